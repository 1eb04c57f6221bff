"""The decisions that a live run would have made on a recording."""

from collections.abc import Iterator
from dataclasses import replace

from bci_runtime.calibration.archive import AnyCalibration, JointCalibration, as_calibration
from bci_runtime.calibration.protocol import check_suits
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.calibration.suitability import recording_notes
from bci_runtime.decoders.abstentions import Abstentions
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
    calibration, recording = as_calibration(calibration), as_recording(recording, in_memory=False)
    signals = [recording.signal(stream)] if stream else [s for s in recording.signals if len(s.samples)]
    signal = (signals or [recording.signal()])[calibration.choose_stream([s.stream for s in signals])]
    trace: Trace | JointTrace
    abstentions = Abstentions()
    if isinstance(calibration, JointCalibration):
        trace = decode_joints(calibration, recording, signal, targets, abstentions, progress)
    else:
        check_suits(calibration.protocol, ["targets"] * bool(targets))
        decisions = decide(calibration, signal, 0, len(signal.samples), progress)
        trace = Trace.of(abstentions.counting(decisions), signal)
        trace = with_scores(trace, calibration, recording, signal, targets)
    return replace(
        trace, notes=(*recording_notes(calibration, signal), *abstentions.notes(signal), *trace.notes)
    )


def decide(
    calibration: StateCalibration, signal: Signal, first: int, last: int, progress: Progress | None = None
) -> Iterator[Decision]:
    """Run a fresh decoder over the samples from `first` up to `last`."""
    decoder = calibration.decoder(signal.stream.channels, signal.stream.rate_hz)
    decoder.restart(first)
    for start, end in track(segments(signal), "Decoding", progress):
        if start in signal.breaks:
            decoder.restart()
        yield from decoder.process(signal.samples[max(start, first) : min(end, last)])
