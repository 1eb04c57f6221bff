"""A finished session's decisions against the onsets, strides or force in its own recording."""

from pathlib import Path
from typing import Any

from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.decoders.log import DecisionLog
from bci_runtime.evaluation.measured import can_be_scored, with_scores
from bci_runtime.evaluation.trace import Trace
from bci_runtime.recordings.reading import read_recording

_LARGEST_BYTES = 300e6


def measured_scores(
    calibration: StateCalibration,
    path: Path,
    main: int,
    decided: DecisionLog,
    stimulated: bool,
    notes: list[str],
) -> dict[str, Any]:
    """For the summary. A stimulated muscle says nothing of what the person meant, so it is not scored."""
    by_markers = not calibration.values and calibration.protocol.cues.move
    if not (can_be_scored(calibration) and decided) or (stimulated and not by_markers):
        return {}
    if path.stat().st_size > _LARGEST_BYTES:
        notes.append("The recording is too large to score now. `bci decode` does that.")
        return {}
    recording = read_recording(path, in_memory=False)
    signal = recording.signals[main]
    trace = with_scores(Trace.of(decided, signal), calibration, recording, signal, None)
    notes += trace.notes
    return {"measured_scores": trace.scores}
