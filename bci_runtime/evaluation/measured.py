"""Scoring decisions against what was measured beside them: onsets, strides or force."""

from dataclasses import asdict, replace

import numpy as np

from bci_runtime.calibration.cues import spelt_as
from bci_runtime.calibration.ecog.calibrations import ForceCalibration, WalkCalibration
from bci_runtime.calibration.ecog.scores import score_force, score_strides
from bci_runtime.calibration.ecog.sensors import Given, measured_force, measured_strides
from bci_runtime.calibration.inputs import is_channel
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.calibration.triggers.scores import Outcome, score_detections
from bci_runtime.calibration.triggers.timeline import Timeline
from bci_runtime.decoders.contract import STRIDE_HZ, SWING
from bci_runtime.decoders.force import FORCE
from bci_runtime.errors import InputError
from bci_runtime.evaluation.trace import Trace
from bci_runtime.recordings.model import Recording, Signal


def can_be_scored(calibration: StateCalibration) -> bool:
    return isinstance(calibration, TriggerCalibration) or bool(calibration.values)


def with_scores(
    trace: Trace, calibration: StateCalibration, recording: Recording, signal: Signal, given: Given
) -> Trace:
    """Or with a note that says why there are none."""
    if not (can_be_scored(calibration) and len(trace.sample)):
        return trace
    if is_channel(given, recording):
        calibration, given = (
            replace(calibration, protocol=calibration.protocol.changed({"targets.joints": given})),
            None,
        )
    try:
        return replace(trace, scores=_scores(trace, calibration, recording, signal, given))
    except InputError as error:
        if given is not None:
            raise
        return replace(trace, notes=(f"Not scored against measurements. {error.cause}",))


def _scores(
    trace: Trace, calibration: StateCalibration, recording: Recording, signal: Signal, given: Given
) -> dict[str, float]:
    times_s = signal.times_s[trace.sample - 1]
    if isinstance(calibration, ForceCalibration):
        force = measured_force(calibration.protocol, recording, signal, given).at(times_s)[:, 0]
        return asdict(score_force(trace.values[FORCE], force, float(np.ptp(calibration.model.span))))
    if isinstance(calibration, WalkCalibration):
        protocol = calibration.protocol
        strides = measured_strides(protocol, recording, signal, given)(times_s)
        return score_strides(
            trace.values[SWING], trace.values[STRIDE_HZ], strides, protocol.step_s, protocol.stride.memory_s
        )
    assert isinstance(calibration, TriggerCalibration)
    recording = replace(recording, events=spelt_as(recording.events, calibration.protocol.cues))
    timeline = Timeline.of(calibration.protocol, [recording], [signal])
    if not len(timeline.onsets):
        raise InputError("There is no trial.", "")
    good = np.isfinite(trace.p_move)
    fired = np.diff(trace.state, prepend=0) > 0
    outcome = Outcome(trace.p_move[good], trace.p_move[good] > calibration.thresholds.move_above, fired[good])
    return asdict(score_detections(calibration.protocol, [(timeline.labels(trace.sample[good]), outcome)]))
