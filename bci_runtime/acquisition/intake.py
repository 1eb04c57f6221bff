"""Between a source and its ring: labels, microvolts and local time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_runtime import clock
from bci_runtime.acquisition.contract import Chunk, EndOfStream, Source, open_sources
from bci_runtime.acquisition.stream_clock import StreamClock
from bci_runtime.arrays import Array
from bci_runtime.errors import InputError
from bci_runtime.recordings.units import find_scaling, unstated_columns, with_unit

_SAMPLE_FOR_UNIT_S = 0.5


@dataclass(frozen=True)
class SourceOptions:
    """`labels` and `unit` apply to the first signal."""

    specs: tuple[str, ...]
    labels: tuple[str, ...] = ()
    unit: str | None = None
    wait_s: float = 10.0

    @staticmethod
    def of(
        specs: str | Sequence[str], labels: str | Sequence[str], unit: str | None, wait_s: float
    ) -> "SourceOptions":
        names = labels.split(",") if isinstance(labels, str) and labels else labels
        return SourceOptions(
            (specs,) if isinstance(specs, str) else tuple(specs),
            tuple(name.strip() for name in names),
            unit,
            wait_s,
        )


class Intake:
    def __init__(self, source: Source, labels: Sequence[str] = (), unit: str | None = None) -> None:
        self.source = source
        stream = with_unit(source.stream, unit)
        if labels and len(labels) != len(stream.channels):
            raise InputError(
                f"--labels gives {len(labels)} names; '{stream.name}' has {len(stream.channels)} channels.",
                "Give one name for each channel, in the stream's order.",
            )
        self._stated = replace(stream, channels=tuple(labels) or stream.channels)
        self.scaling = find_scaling(self._stated, np.empty((0, len(stream.channels))))
        self._clock = StreamClock(stream)
        self._waiting: list[tuple[Chunk, Array]] = []
        self._count = 0
        self.gaps: list[tuple[int, int]] = []
        """In what was read last: each loss's first sample, counted from the start, and its length."""

    def prime(self, wait_s: float) -> None:
        """Wait for samples, since a stream stays advertised when its headset is off. They are kept."""
        stream = self._stated
        if stream.is_markers:
            return
        needed = _SAMPLE_FOR_UNIT_S * stream.rate_hz if unstated_columns(stream) else 1
        deadline = clock.now() + wait_s
        while sum(len(stamps) for _, stamps in self._waiting) < needed and clock.now() < deadline:
            try:
                self._waiting += filter(None, [self._pull(0.1)])
            except EndOfStream:
                break
        if not self._waiting:
            raise InputError(
                f"The stream '{stream.name}' is there, but sent no samples in {wait_s:g} s.",
                "Switch the amplifier on and start its streaming.",
            )
        self.scaling = find_scaling(stream, np.concatenate([chunk.samples for chunk, _ in self._waiting]))

    def read(self, timeout_s: float) -> tuple[Array, Array, Array] | None:
        """Samples, their raw stamps and their local stamps."""
        pulled = self._waiting.pop(0) if self._waiting else self._pull(timeout_s)
        if pulled is None:
            return None
        (samples, raw, gaps), local = pulled
        self.gaps = [(self._count + row, count) for row, count in gaps]
        self._count += len(raw)
        return samples if self._stated.is_markers else self.scaling.apply(samples), raw, local

    def _pull(self, timeout_s: float) -> tuple[Chunk, Array] | None:
        chunk = self.source.read(timeout_s)
        if chunk is None or not len(chunk.stamps):
            return None
        chunk = chunk._replace(stamps=np.where(np.isfinite(chunk.stamps), chunk.stamps, 0.0))
        return chunk, self._clock.localise(chunk.stamps, self.source.clock_offset_s(), clock.now())


def open_intakes(options: SourceOptions) -> list[Intake]:
    sources: list[Source] = []
    for spec in dict.fromkeys(options.specs):
        for source in open_sources(spec, options.wait_s):
            # A replay brings its markers along, and the user may have named them as well.
            if source.stream.source_id and any(source.stream == other.stream for other in sources):
                source.close()
            else:
                sources.append(source)
    first = next((source for source in sources if not source.stream.is_markers), None)
    if first is None:
        raise InputError("No source carries a signal.", "Add the amplifier's stream with --source.")
    return [Intake(s, options.labels, options.unit) if s is first else Intake(s) for s in sources]
