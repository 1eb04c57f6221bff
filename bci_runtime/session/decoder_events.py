"""Changes to a running decoder, as recorded events. The live loop and `verify` apply them with this code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_runtime.calibration.base import BaseCalibration
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.calibration.triggers.calibration import TriggerCalibration
from bci_runtime.decoders.joint_models import head_from
from bci_runtime.decoders.joints import JointDecoder
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import StateDecoder
from bci_runtime.dsp.suppression import Suppression
from bci_runtime.output.stimulation import StimulatorSettings
from bci_runtime.output.supervisor import MARGIN_S

DECODER_EVENTS = ("restart", "thresholds", "hold", "release", "suppression", "stimulation", "swap")
ARTIFACT_LASTS_S = 0.5


class BurstEvents:
    """What a decoder is told of stimulation. Fixed bursts hold it until it remembers nothing of the burst."""

    def __init__(
        self, calibration: BaseCalibration, stimulator: StimulatorSettings | None, rate_hz: float
    ) -> None:
        self.blind_until = 0.0
        self._artifact, self._blind = round(ARTIFACT_LASTS_S * rate_hz), 0
        if stimulator and stimulator.control == "burst" and isinstance(calibration, StateCalibration):
            blind_s = stimulator.settle_s + calibration.protocol.memory_s
            blind_s += 2 * calibration.resampling_delay_s(rate_hz)
            if isinstance(calibration, TriggerCalibration):
                blind_s = max(
                    blind_s, calibration.protocol.trigger.refractory_s, stimulator.min_rest_s + 2 * MARGIN_S
                )
            self._blind = round(blind_s * rate_hz)

    def switched(self, on: bool, sample: int) -> list[dict[str, Any]]:
        events: list[dict[str, Any]] = [
            {"event": "stimulation", "until": None if on else sample + self._artifact}
        ]
        if self._blind:
            self.blind_until = math.inf if on else sample + self._blind
            events.append({"event": "hold"} if on else {"event": "release", "resume_at": self.blind_until})
        return events


def apply_event(decoder: StateDecoder | JointDecoder, event: Mapping[str, Any]) -> None:
    if event["event"] == "restart":
        decoder.restart(event["resume_at"])
    elif isinstance(decoder, JointDecoder):
        decoder.swap(head_from(event["head"]))
    elif event["event"] == "hold":
        decoder.hold()
    elif event["event"] == "release":
        decoder.release(event["resume_at"])
    elif event["event"] == "stimulation":
        decoder.stimulated(event["until"] or math.inf)
    elif event["event"] == "suppression":
        arrays = [np.array(event[name], float, order="C") for name in ("filters", "patterns", "at_rest")]
        decoder.suppress(Suppression(*arrays) if arrays[0].size else None)
    else:
        decoder.thresholds = Thresholds(event["rest_below"], event["move_above"])
