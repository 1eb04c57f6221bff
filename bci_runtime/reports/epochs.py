"""Stretches of rest and of the task in a recording, of which only so many are ever read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.archive import AnyCalibration, JointCalibration
from bci_runtime.calibration.cues import Cue, find_cues, spelt_as
from bci_runtime.calibration.ecog.calibrations import ForceCalibration
from bci_runtime.calibration.ecog.sensors import Given, measured_force
from bci_runtime.calibration.joints.settings import SIT, STAND, WALK
from bci_runtime.calibration.signals import columns_of
from bci_runtime.calibration.state_settings import BREAK, EVERYDAY, MOVE, REST, CueSettings
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.calibration.triggers.onsets import find_movements
from bci_runtime.decoders.contract import State
from bci_runtime.dsp.bad_data import runs
from bci_runtime.dsp.reference import reference_kind
from bci_runtime.recordings.channels import present
from bci_runtime.recordings.model import Recording, Signal
from bci_runtime.recordings.rows import on_demand
from bci_runtime.recordings.xdf_writer import CUES
from bci_runtime.reports.drawing import spread_evenly
from bci_runtime.reports.scalp import scalp_positions

BASELINE_S, AROUND_ONSET_S = (-4.0, -2.0), (-1.0, 1.0)
SEARCHED_S = 1800.0
"""Of each recording, for movements and grips, since finding those takes whole channels."""
_RESTING, _GRIPPING, _SHORTEST_S = 0.1, 0.25, 0.5


@dataclass(frozen=True, eq=False)
class Trial:
    recording: Recording
    signal: Signal
    given: Given = None
    """Where the joints or the force are, if not in the recording."""


@dataclass(frozen=True, eq=False)
class Stretch:
    signal: Signal
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Epochs:
    channels: Sequence[str]
    """A whole cap, also where the decoder uses a part of it. Otherwise, the decoder's."""
    used: Sequence[str]
    averaged: bool
    """Whether the mean of the `used` ones is the reference."""
    rate_hz: float
    rest: Sequence[Stretch]
    task: Sequence[Stretch]
    onsets: Sequence[tuple[Signal, int]]

    def read(self, stretch: Stretch) -> Array | None:
        """(channels, samples), or None if a part is missing."""
        signal, start, end = stretch.signal, stretch.start, stretch.end
        if start < 0 or end > len(signal.samples) or any(start < edge < end for edge in signal.breaks):
            return None
        samples = signal.samples[start:end, columns_of(self.channels, signal)].T.astype(float)
        used, whole = np.isin(self.channels, self.used), np.isfinite(samples).all(axis=1)
        if not whole[used].all():
            return None
        samples[~whole] = 0
        return samples - samples[used].mean(axis=0) if self.averaged else samples

    def pieces(self, stretches: Sequence[Stretch], length: int, most: int) -> Iterator[Array]:
        """Of one length, from all over the recordings."""
        starts = [
            (s.signal, start) for s in stretches for start in range(s.start, s.end - length + 1, length)
        ]
        for signal, start in (starts[index] for index in spread_evenly(len(starts), most)):
            if (samples := self.read(Stretch(signal, start, start + length))) is not None:
                yield samples

    def usual_length(self, most: float) -> int:
        """In samples: what most stretches of either kind can give."""
        lengths = ([item.end - item.start for item in kind] for kind in (self.rest, self.task))
        return int(min(most, *(np.quantile(each, 0.25, method="lower") for each in lengths)))


def cues_of(calibration: AnyCalibration, trial: Trial) -> list[Cue]:
    """Those that this package showed or, without any, the markers that the protocol names."""
    events, settings = trial.recording.events, getattr(calibration.protocol, "cues", None)
    own = [event for event in events if event.stream == CUES.name]
    if isinstance(calibration, JointCalibration):
        settings = CueSettings(move=(WALK, SIT), rest=(STAND,))
    elif any(event.label == BREAK for event in own) or not isinstance(settings, CueSettings):
        events, settings = tuple(own), CueSettings()
    else:
        events = spelt_as(events, settings)
        if {MOVE, REST} <= {event.label for event in events} - {*settings.move, *settings.rest}:
            settings = CueSettings()
    return find_cues(events, trial.signal.sample_at, len(trial.signal.samples), settings)


def everyday_rest_in(recording: Recording, signal: Signal, named: Sequence[str] = ()) -> list[Cue]:
    """The stretches of everyday rest, which are no baseline, but for those whose markers are `named`."""
    settings = CueSettings.model_construct(move=(), rest=tuple(n for n in EVERYDAY if n not in named))
    return find_cues(recording.events, signal.sample_at, len(signal.samples), settings)


def find_epochs(calibration: AnyCalibration, trials: Sequence[Trial]) -> Epochs:
    stretches: dict[State, list[Stretch]] = {State.REST: [], State.MOVE: []}
    onsets, rate_hz = [], trials[0].signal.stream.rate_hz
    for trial in trials:
        cues, starts = _states(calibration, trial)
        onsets += [(trial.signal, start) for start in starts]
        for cue in cues:
            if cue.end - cue.start >= int(_SHORTEST_S * rate_hz):
                stretches[cue.state].append(Stretch(trial.signal, cue.start, cue.end))
    used = calibration.cleaning.outputs
    cap = [] if calibration.body_signal else list(scalp_positions(trials[0].signal.stream.channels))
    others = [
        name
        for name in cap
        if not present([name], used) and all(present([name], t.signal.stream.channels) for t in trials)
    ]
    averaged = reference_kind(calibration.protocol.artifacts.reference) == "average"
    return Epochs(
        [*used, *others], used, averaged, rate_hz, stretches[State.REST], stretches[State.MOVE], onsets
    )


def _states(calibration: AnyCalibration, trial: Trial) -> tuple[list[Cue], list[int]]:
    """With the samples at which the movements, or their cues, begin."""
    signal = trial.signal
    if isinstance(calibration, TriggerCalibration):
        early = _beginning(trial)
        recording = replace(
            early.recording, events=spelt_as(early.recording.events, calibration.protocol.cues)
        )
        onsets_s = find_movements(calibration.protocol, recording, early.signal).onsets_s
        cues = [
            Cue(state, signal.sample_at(onset_s + first_s), signal.sample_at(onset_s + last_s))
            for onset_s in onsets_s
            for state, (first_s, last_s) in ((State.REST, BASELINE_S), (State.MOVE, AROUND_ONSET_S))
        ]
        return cues, list(map(signal.sample_at, onsets_s))
    if isinstance(calibration, ForceCalibration):
        early = _beginning(trial)
        sensor = measured_force(calibration.protocol, early.recording, early.signal, trial.given)
        force, level = sensor.at(early.signal.times_s)[:, 0], calibration.model.force
        masks = {State.REST: force < level(_RESTING), State.MOVE: force > level(_GRIPPING)}
        return [Cue(state, *run) for state, mask in masks.items() for run in runs(mask)], []
    cues, settings = cues_of(calibration, trial), getattr(calibration.protocol, "cues", CueSettings())
    late, soon = (round(s * signal.stream.rate_hz) for s in (settings.skip_start_s, settings.skip_end_s))
    steady = [replace(cue, start=cue.start + late, end=cue.end - soon) for cue in cues]
    everyday, before = everyday_rest_in(trial.recording, signal), -BASELINE_S[0] * signal.stream.rate_hz
    starts = [cue.start for cue in cues if cue.state is State.MOVE]
    return steady, [start for start in starts if not any(0 <= start - rest.end < before for rest in everyday)]


def _beginning(trial: Trial) -> Trial:
    def cut(signal: Signal) -> Signal:
        count, whole = signal.sample_at(SEARCHED_S), signal.samples
        samples = on_demand((count, whole.shape[1]), whole.dtype, lambda start, stop: whole[start:stop])
        return Signal(
            signal.stream, samples, signal.times_s[:count], tuple(b for b in signal.breaks if b < count)
        )

    signals = tuple(map(cut, trial.recording.signals))
    events = tuple(event for event in trial.recording.events if event.time_s < SEARCHED_S)
    recording = replace(trial.recording, signals=signals, events=events)
    return Trial(recording, signals[trial.recording.signals.index(trial.signal)], trial.given)
