"""Training examples: the windows that the live decoder would have measured, with their cues."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.cues import Cue, check_markers, cue_of, find_cues
from bci_runtime.calibration.protocol import BREAK, END, Protocol
from bci_runtime.dsp.front_end import FrontEnd, segments
from bci_runtime.dsp.quality import typical_rms_uv
from bci_runtime.errors import InputError, listing
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.channels import bind_channels, channel_key, present
from bci_runtime.recordings.model import Recording, Signal, Stream


@dataclass(frozen=True, eq=False)
class Examples:
    """Each array has one row per window. Windows are in order of recording, then time."""

    channels: tuple[str, ...]
    signals: tuple[Signal, ...]
    cues: tuple[tuple[int, Cue], ...]
    """Every cue, with the index of its recording."""
    window: int
    measures: Array
    recording: Array
    end: Array
    cue: Array
    state: Array
    steady: Array
    """Whether the window lies wholly in the part of its cue that is trained on."""
    notes: tuple[str, ...]

    def apart_from(self, held_out: Array, margin: int = 0) -> Array:
        """The windows that share neither a cue nor a sample with those held out, nor with the
        `margin` samples before them."""
        apart = ~np.isin(self.cue, self.cue[held_out])
        for recording in np.unique(self.recording[held_out]):
            same = self.recording == recording
            ends, held = self.end[same], self.end[held_out & same]
            first = np.searchsorted(held, ends - self.window, side="right")
            apart[same] &= first == np.searchsorted(held, ends + self.window + margin)
        return apart

    def rms_uv(self, recordings: Sequence[int]) -> Array:
        each = [
            typical_rms_uv(signal.samples, _columns(self.channels, signal), signal.stream.rate_hz)
            for signal in (self.signals[index] for index in recordings)
        ]
        return np.asarray(np.median(each, axis=0))


def choose_channels(protocol: Protocol, stream: Stream, where: str) -> list[str]:
    wanted: Sequence[str] = list({channel_key(name): name for name in protocol.channels}.values())
    if [name.lower() for name in wanted] == ["all"]:
        # Trigger channels carry the cues, and a decoder would read them instead of the brain.
        voltages = [c for c, unit in zip(stream.channels, stream.units, strict=False) if unit == "microvolts"]
        wanted = voltages or stream.channels
    elif 0 < protocol.min_channels <= len(found := present(wanted, stream.channels)):
        wanted = found
    remedy = "Choose from those with --channels NAME,... or --channels all."
    bind_channels(wanted, stream.channels, where, remedy)
    return list(wanted)


def collect_examples(
    protocol: Protocol, recordings: Sequence[Recording], stream: str | None, progress: Progress | None
) -> Examples:
    signals = [recording.signal(stream) for recording in recordings]
    _check_compatible(recordings, signals)
    check_markers(recordings, protocol.cues)
    channels, notes = _usable_channels(protocol, recordings, signals)
    rate_hz = signals[0].stream.rate_hz
    cues: list[tuple[int, Cue]] = []
    measures: list[Array] = []
    rows: list[tuple[int, int, int, int, bool]] = []
    for index, signal in enumerate(signals):
        own = find_cues(recordings[index].events, signal.sample_at, len(signal.samples), protocol.cues)
        front_end = FrontEnd(protocol, rate_hz, len(channels))
        ends, measured = _measure(
            front_end, signal, channels, f"Filtering {recordings[index].name}", progress
        )
        for end, measure, number in zip(ends, measured, cue_of(np.array(ends), own), strict=True):
            if number >= 0:
                first = own[number].start + round(protocol.cues.skip_start_s * rate_hz) + front_end.window
                last = own[number].end - round(protocol.cues.skip_end_s * rate_hz)
                rows.append((index, end, len(cues) + number, own[number].state, first <= end <= last))
                measures.append(measure)
        cues += [(index, cue) for cue in own]
    recording, end_of, cue, state, steady = np.array(rows, dtype=int).reshape(-1, 5).T
    notes += _cut_cues(protocol, [cue for _, cue in cues])
    notes += [note for item in recordings for note in item.notes]
    return Examples(
        channels=tuple(channels),
        signals=tuple(signals),
        cues=tuple(cues),
        window=front_end.window,
        measures=np.array(measures),
        recording=recording,
        end=end_of,
        cue=cue,
        state=state,
        steady=steady.astype(bool),
        notes=tuple(dict.fromkeys(notes)),
    )


def _measure(
    front_end: FrontEnd, signal: Signal, channels: list[str], task: str, progress: Progress | None
) -> tuple[list[int], list[Array]]:
    columns, ends, measures = _columns(channels, signal), [], []
    for start, end in track(segments(signal), task, progress):
        if start in signal.breaks:
            front_end.restart()
        for tick in front_end.process(signal.samples[start:end, columns]):
            if tick.measure is not None:
                ends.append(tick.sample)
                measures.append(tick.measure)
    return ends, measures


def _columns(channels: Sequence[str], signal: Signal) -> list[int]:
    return bind_channels(channels, signal.stream.channels, signal.stream.name, "")


def _check_compatible(recordings: Sequence[Recording], signals: Sequence[Signal]) -> None:
    if not recordings:
        raise InputError("No recording was given.", "Give at least one.")
    for index, (recording, signal) in enumerate(zip(recordings, signals, strict=True)):
        if not same_rate(signal.stream.rate_hz, signals[0].stream.rate_hz):
            raise InputError(
                f"{recording.name} is sampled at {signal.stream.rate_hz:g} Hz, "
                f"but {recordings[0].name} at {signals[0].stream.rate_hz:g} Hz.",
                "Use recordings of one sampling rate.",
            )
        if any(
            np.array_equal(signal.samples, earlier.samples, equal_nan=True) for earlier in signals[:index]
        ):
            raise InputError(
                f"{recording.name} repeats the samples of another recording.",
                "Give each recording once: a copy would be tested on itself, and score too well.",
            )


def same_rate(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= 1e-4 * other_hz  # files round rates to a few digits


def _usable_channels(
    protocol: Protocol, recordings: Sequence[Recording], signals: Sequence[Signal]
) -> tuple[list[str], list[str]]:
    each = [choose_channels(protocol, s.stream, r.name) for r, s in zip(recordings, signals, strict=True)]
    shared = [name for name in each[0] if all(present([name], others) for others in each[1:])]
    dead = [name for name in shared if any(_is_dead(s.samples[:, _columns([name], s)[0]]) for s in signals)]
    channels = [name for name in shared if name not in dead]
    if not channels:
        raise InputError(
            "No chosen channel carries a signal in every recording.",
            "Check the electrodes with `bci check`, or choose others with --channels.",
        )
    notes = [f"Left out because they are flat or not finite: {listing(dead)}."] * bool(dead)
    if protocol.min_channels and len(shared) < len(protocol.channels):
        notes.append(f"{len(shared)} of the protocol's {len(protocol.channels)} channels are present.")
    return channels, notes


def _is_dead(values: Array) -> bool:
    stretches = np.array_split(values, max(1, min(100, len(values) // 64)))
    return bool(np.mean([not (np.isfinite(part).all() and np.ptp(part) > 0) for part in stretches]) > 0.5)


def _cut_cues(protocol: Protocol, cues: Sequence[Cue]) -> list[str]:
    expected = {"", BREAK, END, *protocol.cues.move, *protocol.cues.rest}
    others = sorted({cue.ended_by for cue in cues} - expected)
    note = (
        f"Cues were taken to end at the markers {listing(others)}. If they go on, set cues.ignore to those."
    )
    return [note] * bool(others)
