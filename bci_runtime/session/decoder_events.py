"""Changes to a running decoder, as recorded events. The live loop and `verify` apply them with this code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bci_runtime.decoders.joint_models import head_from
from bci_runtime.decoders.joints import JointDecoder
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import StateDecoder
from bci_runtime.dsp.suppression import Suppression

DECODER_EVENTS = ("restart", "thresholds", "hold", "release", "suppression", "stimulation", "swap")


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
