"""What other thresholds would have done on a calibration's held-out data."""

import math
from dataclasses import dataclass

import numpy as np

from bci_runtime.calibration.ecog.calibrations import ForceCalibration
from bci_runtime.calibration.state_calibration import Calibration, StateCalibration
from bci_runtime.calibration.therapy_scores import therapy_scores
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.trigger import detections, period


@dataclass(frozen=True)
class Effects:
    hits: int
    movements: int
    false_per_min: float
    idle_on: float
    delay_s: float = math.nan
    """From a cue to its hit. NaN without a hit, and where the calibration did not keep the cues' times."""
    enough_rest: bool = True
    """False if there is known to be too little true rest to trust `false_per_min`."""


def threshold_effects(calibration: StateCalibration, thresholds: Thresholds | None = None) -> Effects | None:
    """Of its own `thresholds` by default. None for a calibration that kept no held-out decisions."""
    thresholds = thresholds or calibration.thresholds
    p_move, target, movement = calibration.held_out.T
    if not ((target == 0).any() and (target == 1).any()):
        return None
    step_s, rows = calibration.protocol.step_s, np.arange(len(p_move))
    state = thresholds.states(p_move)
    if isinstance(calibration, Calibration) and calibration.schedule:
        scores = therapy_scores(state, calibration.schedule, step_s)
        return Effects(
            scores.hits,
            scores.attempts,
            scores.false_starts_per_min,
            scores.idle_on,
            scores.delay_s,
            scores.enough_rest,
        )
    switched_on = np.diff(state, prepend=0) > 0
    if isinstance(calibration, TriggerCalibration):
        apart = period(calibration.protocol.trigger, 1 / step_s)
        switched_on = np.isin(rows, detections(rows, p_move, rows == 0, thresholds, apart))
    # A decoded force may rise just before the measured one.
    hit = state > 0 if isinstance(calibration, ForceCalibration) else switched_on
    return Effects(
        len(np.unique(movement[hit & (target == 1)])),
        len(np.unique(movement[target == 1])),
        float(np.sum(switched_on & (target == 0)) / (np.sum(target == 0) * step_s / 60)),
        float(state[target == 0].mean()),
    )
