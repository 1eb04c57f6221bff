"""Reading the recordings that a command was given."""

from collections.abc import Sequence
from pathlib import Path

from bci_runtime.errors import InputError
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording
from bci_runtime.recordings.reading import read_recording


def read_all(
    paths: Sequence[Path],
    unit: str | None,
    rate_hz: float | None,
    events: Sequence[str | None] | None,
    labels: str,
    rename: Sequence[str] | None,
    progress: Progress | None = None,
) -> list[Recording]:
    """The samples stay on disk. A column's name may stand for the events of all; a table is one's own."""
    events = events or [None]
    if len(events) == 1 and not Path(events[0] or "").is_file():
        events = [events[0]] * len(paths)
    if len(events) != len(paths):
        raise InputError(
            f"There are {len(paths)} recording(s), but --events is given {len(events)} time(s).",
            "Give it once for each recording, in the same order.",
        )
    return [
        read_recording(
            path, unit=unit, rate_hz=rate_hz, events=own, labels=labels, rename=rename or (), in_memory=False
        )
        for path, own in track(list(zip(paths, events, strict=True)), "Reading", progress)
    ]
