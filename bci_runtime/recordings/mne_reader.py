"""Every format that MNE reads: EDF, BDF, GDF, BrainVision, EEGLAB, FIF and more."""

from collections import Counter
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.recordings.model import Event, Recording, Signal, Stream, marker_label
from bci_runtime.recordings.options import ReadOptions
from bci_runtime.recordings.units import MICROVOLTS, with_unit

_BLOCK_VALUES = 4_000_000  # MNE hands out float64; reading in blocks keeps one float32 copy in memory
_VOLTAGE_TYPES = ("eeg", "ecog", "seeg", "dbs", "emg", "eog", "ecg", "bio")


def read_with_mne(path: Path, options: ReadOptions) -> Recording:
    unit = options.unit
    with mne.use_log_level("error"):
        raw = mne.io.read_raw(path)
        samples = _read_samples(raw)
        events = sorted(_annotations(raw) + _triggers(raw, samples), key=lambda event: event.time_s)
    types = raw.get_channel_types()
    kinds = Counter(kind for kind in types if kind in _VOLTAGE_TYPES).most_common(1)
    stream = Stream(
        name=path.stem,
        kind=kinds[0][0].upper().replace("ECOG", "ECoG") if kinds else "Misc",
        channels=tuple(raw.ch_names),
        rate_hz=float(raw.info["sfreq"]),
        units=tuple(MICROVOLTS if kind in _VOLTAGE_TYPES else "a.u." for kind in types),
    )
    notes: tuple[str, ...] = ()
    if unit is not None:
        with_unit(stream, unit)  # a misspelt unit is still an error
        notes = (f"{path.name} states its own units, so --unit was not applied to it.",)
    times_s = np.arange(len(samples)) / stream.rate_hz
    signal = Signal(stream, samples, times_s)
    return Recording((signal,), tuple(events), path, notes=notes)


def _read_samples(raw: Any) -> Array:
    factors = np.array([1e6 if kind in _VOLTAGE_TYPES else 1.0 for kind in raw.get_channel_types()])
    samples = np.empty((raw.n_times, len(factors)), np.float32)
    step = max(1, _BLOCK_VALUES // len(factors))
    for start in range(0, raw.n_times, step):
        samples[start : start + step] = (
            raw.get_data(start=start, stop=min(start + step, raw.n_times)).T * factors
        )
    return samples


def _annotations(raw: Any) -> list[Event]:
    # Formats that know no duration store one sample; that is an onset, not a very short cue.
    instant_s = 1.5 / raw.info["sfreq"]
    return [
        Event(
            marker_label(item["description"]),
            float(item["onset"] - raw.first_time),
            float(item["duration"]) if item["duration"] > instant_s else 0.0,
            "annotations",
        )
        for item in raw.annotations
    ]


def _triggers(raw: Any, samples: Array) -> list[Event]:
    """Each step of a trigger channel is an event, except the step back to idle."""
    events = []
    for column, kind in enumerate(raw.get_channel_types()):
        if kind == "stim" and len(codes := samples[:, column]):
            values, counts = np.unique(codes, return_counts=True)
            # Some amplifiers idle at another value than 0; a channel that holds each cue's code has no idle.
            idle = values[counts.argmax()] if counts.max() > 0.8 * len(codes) else 0
            steps = np.flatnonzero((np.diff(codes, prepend=idle) != 0) & (codes != idle) & (codes != 0))
            events += [
                Event(marker_label(codes[step]), float(step / raw.info["sfreq"]), stream=raw.ch_names[column])
                for step in steps
            ]
    return events
