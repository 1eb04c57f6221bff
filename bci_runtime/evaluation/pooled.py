"""Cross-validation of the detectors and of the force decoder, whose scores are pooled over the folds."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bci_runtime.calibration.ecog.force import Grips
from bci_runtime.calibration.ecog.scores import ForceScores, score_force
from bci_runtime.calibration.triggers.fitting import Trials
from bci_runtime.calibration.triggers.scores import DetectionScores, score_detections
from bci_runtime.calibration.triggers.settings import IntentionProtocol
from bci_runtime.progress import Progress, track


@dataclass(frozen=True)
class PooledEvaluation:
    protocol: str
    folds: tuple[tuple[str, DetectionScores | ForceScores], ...]
    """What was held out, and its scores."""
    mean: DetectionScores | ForceScores
    zero_phase: DetectionScores | None
    """The same with filters that read the future, which no live run can."""
    simulated: bool
    notes: tuple[str, ...]

    def describe(self) -> dict[str, Any]:
        return asdict(self) | {"folds": [{"held_out": name, **asdict(scores)} for name, scores in self.folds]}


def evaluate_trigger(trials: Trials, names: Sequence[str], progress: Progress | None) -> PooledEvaluation:
    """Holds out each of the recordings, whose `names` these are, or each block of the only one."""
    protocol, timeline = trials.protocol, trials.timeline
    spans = list(pairwise(timeline.starts)) if len(names) > 1 else timeline.blocks(protocol.validation.folds)
    tested = [trials.test(span) for span in track(spans, "Fitting and testing", progress)]
    both_ways = [
        trials.test(span, both_ways=True)
        for span in (
            track(spans, "The same, zero-phase", progress) if isinstance(protocol, IntentionProtocol) else ()
        )
    ]
    return PooledEvaluation(
        protocol.name,
        tuple(
            zip(
                _names(names, len(spans)),
                [score_detections(protocol, [part]) for part in tested],
                strict=True,
            )
        ),
        score_detections(protocol, tested),
        score_detections(protocol, both_ways) if both_ways else None,
        any(signal.stream.simulated for signal in timeline.signals),
        tuple(dict.fromkeys(trials.notes)),
    )


def evaluate_force(grips: Grips, names: Sequence[str], progress: Progress | None) -> PooledEvaluation:
    whole = [grips.known & (grips.rows.recording == index) for index in range(len(names))]
    folds = whole if len(names) > 1 and all(map(np.any, whole)) else grips.blocks()
    decoded = [grips.held_out_force(fold) for fold in track(folds, "Fitting and testing", progress)]
    each = [
        score_force(force, grips.force[fold], grips.span) for force, fold in zip(decoded, folds, strict=True)
    ]
    return PooledEvaluation(
        grips.protocol.name,
        tuple(zip(_names(names if folds is whole else [], len(folds)), each, strict=True)),
        score_force(np.concatenate(decoded), grips.force[grips.known], grips.span),
        None,
        any(signal.stream.simulated for signal in grips.signals),
        grips.notes,
    )


def _names(recordings: Sequence[str], folds: int) -> Sequence[str]:
    return recordings if len(recordings) > 1 else [f"block {number}" for number in range(1, folds + 1)]
