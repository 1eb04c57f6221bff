"""Who `bci demo` simulates for a protocol, and which device it drives."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from bci_runtime.calibration.archive import AnyCalibration
from bci_runtime.calibration.joints.settings import JointProtocol
from bci_runtime.calibration.protocol import AnyProtocol, Protocol
from bci_runtime.calibration.state_settings import ForceProtocol, WalkProtocol
from bci_runtime.calibration.triggers.settings import EmgProtocol, IntentionProtocol, TriggerProtocol
from bci_runtime.errors import InputError
from bci_runtime.output.contract import Emulator
from bci_runtime.session import rehearsal
from bci_runtime.session.cue_plan import with_seed
from bci_runtime.session.live import Session
from bci_runtime.simulation.participant import ParticipantSettings
from bci_runtime.simulation.source import person_settings

_SMALL_GRID = "channels=16,rate_hz=1024"
_CASTS: dict[type, tuple[str, str, float]] = {  # the participant, the device, and the run's length in seconds
    Protocol: ("", "led", 23),
    JointProtocol: ("walker", "exo", 31),
    IntentionProtocol: ("self-paced", "fes", 39),
    EmgProtocol: ("self-paced", "fes", 39),
    WalkProtocol: (f"ecog-walk,{_SMALL_GRID}", "exo", 51),
    ForceProtocol: (f"ecog-force,{_SMALL_GRID}", "fes", 23),
}
_SHAKEN = "link_uv=0,step_artifact_uv=30"
_CYTON_S, _SELF_PACED_S, _BLOCKS = 35.0, 27.0, 2


def simulated_source(protocol: AnyProtocol) -> str:
    return f"sim:{_CASTS[type(protocol)][0]}"


class Scenario:
    def __init__(
        self,
        protocol: AnyProtocol,
        seed: int,
        fes: bool | None,
        control: str | None,
        artifact: float,
        shaken: bool,
    ) -> None:
        person, self._device, self._duration_s = _CASTS[type(protocol)]
        joints = isinstance(protocol, JointProtocol)
        if fes is not None or control or protocol.name == "bci-fes":
            self._device = "led" if fes is False else "fes"
        if (joints and self._device != "exo") or (shaken and not joints):
            raise InputError(
                f"{'--fes or --led' if joints else '--step-artifact'} does not go with {protocol.name}.",
                "The gait presets drive an exoskeleton, and only they have a control with step artifact.",
            )
        person = f"{person},{_SHAKEN * shaken}"
        self.calibrated = person_settings(f"{person},seed={seed}")
        self._source = f"{person},seed={seed + 1},artifact_uv_per_ma={artifact}"
        self._control = control or ("continuous" if isinstance(protocol, ForceProtocol) else "burst")
        self._by_cyton = self._device == "fes" and type(protocol) is Protocol
        if self._by_cyton and (
            len(protocol.channels) > len(rehearsal.CYTON_MONTAGE) or protocol.all_channels
        ):
            protocol = protocol.changed({"channels": rehearsal.CYTON_MONTAGE})
        if isinstance(protocol, IntentionProtocol):
            protocol = protocol.changed({"cues.blocks": min(protocol.cues.blocks, _BLOCKS)})
        if isinstance(protocol, JointProtocol) and "start-stop" in protocol.task.kind:
            protocol = protocol.changed({"task.kind": "start-stop"})  # the EEG does not keep a seated pose
        self.protocol = with_seed(protocol, seed)

    @property
    def route(self) -> str:
        routes = {
            "led": "over LSL to the LED",
            "exo": "over LSL to the exoskeleton",
            "fes": "to the RehaStim 2",
        }
        return "from the Cyton " * self._by_cyton + routes[self._device]

    def run(
        self, calibration: AnyCalibration, duration_s: float | None, out: Path
    ) -> AbstractContextManager[tuple[Session, Emulator]]:
        person, device = person_settings(self._source), {"control": self._control}
        if self._by_cyton and isinstance(person, ParticipantSettings):
            return rehearsal.simulated_therapy(calibration, person, duration_s or _CYTON_S, out, device)
        duration_s = duration_s or self._duration_s
        if isinstance(self.protocol, TriggerProtocol):  # a cue must outlast the participant's wait
            duration_s = max(duration_s, _SELF_PACED_S)
        if self._device == "fes":
            return rehearsal.simulated_stimulation(
                calibration, f"sim:{self._source},ankle=true", duration_s, out, device
            )
        run = rehearsal.simulated_walk if self._device == "exo" else rehearsal.simulated_run
        return run(calibration, person, duration_s, out)

    def effects(self, device: Emulator, session: Path) -> dict[str, Any]:
        times = sum(device.changes)
        if self._device == "fes":
            return {"bursts": times, **rehearsal.therapy_effects(session)}
        return (
            {"walks": times, **rehearsal.walk_effects(session)}
            if self._device == "exo"
            else {"led_lit": times}
        )
