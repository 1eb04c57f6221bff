"""What other thresholds would have done on a calibration's held-out data."""

from dataclasses import dataclass

import numpy as np

from bci_runtime.calibration.ecog.calibrations import ForceCalibration
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.decoders.trigger import detections, period


@dataclass(frozen=True)
class Effects:
    hits: int
    movements: int
    false_per_min: float


def threshold_effects(calibration: StateCalibration) -> Effects | None:
    """None for a calibration that kept no held-out decisions."""
    p_move, target, movement = calibration.held_out.T
    if not ((target == 0).any() and (target == 1).any()):
        return None
    step_s, rows = calibration.protocol.step_s, np.arange(len(p_move))
    state = calibration.thresholds.states(p_move)
    switched_on = np.diff(state, prepend=0) > 0
    if isinstance(calibration, TriggerCalibration):
        apart = period(calibration.protocol.trigger, 1 / step_s)
        switched_on = np.isin(rows, detections(rows, p_move, rows == 0, calibration.thresholds, apart))
    # A decoded force may rise just before the measured one.
    hit = state > 0 if isinstance(calibration, ForceCalibration) else switched_on
    return Effects(
        len(np.unique(movement[hit & (target == 1)])),
        len(np.unique(movement[target == 1])),
        float(np.sum(switched_on & (target == 0)) / (np.sum(target == 0) * step_s / 60)),
    )
