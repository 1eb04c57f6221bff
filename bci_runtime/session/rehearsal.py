"""The two halves of `bci demo`: a simulated calibration recording, and a simulated live run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from uuid import uuid4

import numpy as np

from bci_runtime.acquisition.lsl_outlet import Broadcast
from bci_runtime.calibration.archive import Calibration
from bci_runtime.calibration.protocol import END, Protocol
from bci_runtime.output.contract import Emulator
from bci_runtime.plugins import load_plugin
from bci_runtime.progress import Progress, track
from bci_runtime.recordings.xdf_writer import CUES, XdfWriter, text_row
from bci_runtime.session.cue_plan import LEAD_IN_S, calibration_plan
from bci_runtime.session.live import Session
from bci_runtime.simulation.participant import Participant, ParticipantSettings
from bci_runtime.simulation.source import SimulatedSource, SimulationSettings

_LIVE_CUES = 4


def simulate_calibration(
    protocol: Protocol, settings: ParticipantSettings, path: Path, progress: Progress | None = None
) -> None:
    """What `bci calibrate` would record of the simulated participant, without waiting for it."""
    participant, writer = Participant(settings), XdfWriter(path)
    eeg, cues = writer.add_stream(participant.stream), writer.add_stream(CUES)
    for stream_id in (eeg, cues):
        writer.clock_offset(stream_id, 0.0, 0.0)
    for step in track(calibration_plan(protocol), "Simulating the calibration", progress):
        times_s = (
            writer.count(eeg) + np.arange(round(step.duration_s * settings.rate_hz))
        ) / settings.rate_hz
        participant.cue(step.label, times_s[0])
        writer.write(cues, times_s[:1], text_row(step.label))
        writer.write(eeg, times_s, participant.generate(len(times_s)))
        writer.flush()
    writer.write(cues, [writer.count(eeg) / settings.rate_hz], text_row(END))
    writer.close()


@contextmanager
def simulated_run(
    calibration: Calibration, seed: int, duration_s: float, out: Path
) -> Iterator[tuple[Session, Emulator]]:
    """A session, not yet started, from the simulated participant over LSL to an emulated LED."""
    source = SimulatedSource(SimulationSettings(seed=seed))
    source.stream = replace(source.stream, source_id=f"bci-demo-{uuid4().hex}")
    cue_s = max(1.0, (duration_s - LEAD_IN_S) / _LIVE_CUES)
    protocol = calibration.protocol.changed({"therapy.count": _LIVE_CUES, "therapy.duration_s": cue_s})
    with load_plugin("emulator", "led")() as led, Broadcast([source], [{}], wait=True):
        spec = f"lsl:source_id={source.stream.source_id}"
        shortened = replace(calibration, protocol=protocol)
        yield Session(shortened, spec, f"led:{led.address}", out=out, runs=1, on_cue=source.cue), led
