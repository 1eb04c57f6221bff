"""Fitting a detector, and the outer loop of its cross-validation."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bci_runtime.calibration.artifacts import fit_cleaning
from bci_runtime.calibration.base import Origin, about_signals
from bci_runtime.calibration.signals import channels_and_inputs, columns_of, shared_channels
from bci_runtime.calibration.threshold_choice import unless_given
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.calibration.triggers.intention import train_intention
from bci_runtime.calibration.triggers.onsets import fit_muscles
from bci_runtime.calibration.triggers.scores import (
    DetectionValidation,
    Labels,
    Outcome,
    held_out_rows,
    score_detections,
)
from bci_runtime.calibration.triggers.settings import IntentionProtocol, TriggerProtocol
from bci_runtime.calibration.triggers.timeline import Span, Timeline
from bci_runtime.calibration.triggers.windows import measure_spans, outcome_of
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.trigger import TriggerModel
from bci_runtime.dsp.cleaning import Cleaning
from bci_runtime.errors import InputError, listing
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording, Signal

_RUN_UP_S = 5.0
_MUSCLE_THRESHOLDS = Thresholds(0.33, 0.5)  # half of the threshold in microvolts, and all of it


@dataclass(frozen=True, eq=False)
class Trained:
    cleaning: Cleaning
    model: TriggerModel
    thresholds: Thresholds
    notes: list[str]


class Trials:
    def __init__(
        self, protocol: TriggerProtocol, recordings: Sequence[Recording], signals: Sequence[Signal]
    ) -> None:
        shared, notes = shared_channels(protocol, recordings, signals)
        self._channels, self._inputs, dead = channels_and_inputs(protocol, shared, signals)
        self.protocol, self.timeline = protocol, Timeline.of(protocol, recordings, signals)
        self.notes = [*self.timeline.notes, *notes, *dead]
        if (count := len(self.timeline.onsets)) < (
            needed := max(protocol.fewest_trials, protocol.validation.folds)
        ):
            raise InputError(
                f"There are too few trials: {count} in {listing(r.name for r in recordings)}, "
                f"and {protocol.name} needs {needed}.",
                "Record more movements, each after some seconds of rest, or give more recordings.",
            )

    def train(self, without: Span = (0, 0), both_ways: bool = False) -> Trained:
        """From the artifact stages to the thresholds, all comes from the samples outside `without`."""
        protocol, timeline = self.protocol, self.timeline
        spans = [(0, without[0]), (without[1], timeline.starts[-1])]
        stretches = [
            timeline.signals[index].samples[first:last, columns_of(self._inputs, timeline.signals[index])]
            for span in spans
            for index, first, last in timeline.stretches(span)
            if protocol.artifacts.learns
        ]
        cleaning, notes = fit_cleaning(
            protocol.artifacts, stretches, timeline.rate_hz, self._inputs, self._channels
        )
        windows = measure_spans(timeline, spans, cleaning, both_ways)
        if not isinstance(protocol, IntentionProtocol):
            muscles = fit_muscles(windows.measures, protocol.onset.burst_ratio, listing(cleaning.outputs))
            return Trained(cleaning, muscles, unless_given(protocol, _MUSCLE_THRESHOLDS), notes)
        model, thresholds, rejected = train_intention(protocol, windows, len(cleaning.outputs))
        return Trained(cleaning, model, unless_given(protocol, thresholds), notes + rejected)

    def test(self, span: Span, both_ways: bool = False) -> tuple[Labels, Outcome]:
        """The decoder starts early, to be warm at the first decision. Training keeps clear of that too."""
        run_up = round((self.protocol.settling_s + _RUN_UP_S) * self.timeline.rate_hz)
        seen = (span[0] - run_up, span[1])
        with threadpool_limits(1):
            trained = self.train(seen, both_ways)
        windows = measure_spans(self.timeline, [seen], trained.cleaning, both_ways)
        outcome = outcome_of(
            self.protocol, windows, trained.model.p_move(windows.measures), trained.thresholds
        )
        inside = windows.ends > span[0]
        return Labels(*(each[inside] for each in windows.labels)), Outcome(
            *(each[inside] for each in outcome)
        )


def fit_trigger(
    trials: Trials, progress: Progress | None, subject: str, origins: tuple[Origin, ...]
) -> TriggerCalibration:
    protocol, validation = trials.protocol, trials.protocol.validation
    with threadpool_limits(1):
        whole = trials.train()
    tested = [
        trials.test(span)
        for span in track(trials.timeline.blocks(validation.folds), "Cross-validating", progress)
    ]
    return TriggerCalibration(
        protocol=protocol,
        model=whole.model,
        thresholds=whole.thresholds,
        validation=DetectionValidation(
            **asdict(score_detections(protocol, tested)),
            method="two sparse LDAs under an LDA"
            if isinstance(protocol, IntentionProtocol)
            else "EMG threshold",
            accept_at=validation.accept_at,
            most_false_per_min=2 * validation.false_per_min,
        ),
        held_out=np.vstack([held_out_rows(protocol, *each) for each in tested]),
        subject=subject,
        recordings=origins,
        notes=tuple(dict.fromkeys(trials.notes + whole.notes)),
        **about_signals(
            whole.cleaning, trials.timeline.signals, "emg" if protocol.body_signal == "EMG" else "eeg"
        ),
    )
