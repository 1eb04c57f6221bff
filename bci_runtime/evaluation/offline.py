"""The decisions that a live run would have made on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.archive import AnyCalibration, Calibration, JointCalibration, as_calibration
from bci_runtime.calibration.protocol import check_suits
from bci_runtime.decoders.contract import Decision
from bci_runtime.dsp.front_end import segments
from bci_runtime.evaluation.offline_joints import JointTrace, decode_joints
from bci_runtime.files import PathLike
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.model import Recording, Signal
from bci_runtime.recordings.reading import as_recording


@dataclass(frozen=True, eq=False)
class Trace:
    """Decisions as columns."""

    sample: Array
    time_s: Array
    """From the start of the recording to the end of the newest sample used."""
    state: Array
    p_move: Array

    def columns(self) -> dict[str, Array]:
        return {"state": self.state, "p_move": self.p_move}

    @staticmethod
    def of(decisions: Sequence[Decision], signal: Signal) -> "Trace":
        sample = np.array([decision.sample for decision in decisions], dtype=int)
        return Trace(
            sample,
            signal.end_time_s(sample),
            np.array([decision.state for decision in decisions], dtype=int),
            np.array([decision.p_move for decision in decisions], dtype=float),
        )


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
    return Trace.of(decide(calibration, signal, 0, len(signal.samples), progress), signal)


def decide(
    calibration: Calibration, signal: Signal, first: int, last: int, progress: Progress | None = None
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
