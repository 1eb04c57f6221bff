"""The decisions that a live run would have made on a recording."""

from bci_runtime.calibration.archive import AnyCalibration, JointCalibration, as_calibration
from bci_runtime.calibration.protocol import check_suits
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.decoders.contract import Decision
from bci_runtime.dsp.front_end import segments
from bci_runtime.evaluation.measured import with_scores
from bci_runtime.evaluation.offline_joints import JointTrace, decode_joints
from bci_runtime.evaluation.trace import Trace
from bci_runtime.files import PathLike
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording, Signal
from bci_runtime.recordings.reading import as_recording


def decode(
    calibration: AnyCalibration | PathLike,
    recording: Recording | PathLike,
    *,
    stream: str | None = None,
    targets: Recording | PathLike | None = None,
    progress: Progress | None = None,
) -> Trace | JointTrace:
    calibration, recording = as_calibration(calibration), as_recording(recording)
    signals = [recording.signal(stream)] if stream else [s for s in recording.signals if len(s.samples)]
    signal = (signals or [recording.signal()])[calibration.choose_stream([s.stream for s in signals])]
    if isinstance(calibration, JointCalibration):
        return decode_joints(calibration, recording, signal, targets, progress)
    check_suits(calibration.protocol, ["targets"] * bool(targets))
    trace = Trace.of(decide(calibration, signal, 0, len(signal.samples), progress), signal)
    return with_scores(trace, calibration, recording, signal, targets)


def decide(
    calibration: StateCalibration, signal: Signal, first: int, last: int, progress: Progress | None = None
) -> list[Decision]:
    """Run a fresh decoder over the samples from `first` up to `last`."""
    decoder = calibration.decoder(signal.stream.channels)
    decoder.restart(first)
    decisions = []
    for start, end in track(segments(signal), "Decoding", progress):
        if start in signal.breaks:
            decoder.restart()
        decisions += decoder.process(signal.samples[max(start, first) : min(end, last)])
    return decisions
