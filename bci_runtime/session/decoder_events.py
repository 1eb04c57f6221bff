"""Changes to a running decoder, as recorded events. The live loop and `verify` apply them with this code."""

from collections.abc import Mapping
from typing import Any

from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import TwoStateDecoder

DECODER_EVENTS = ("restart", "thresholds")


def apply_event(decoder: TwoStateDecoder, event: Mapping[str, Any]) -> None:
    if event["event"] == "restart":
        decoder.restart(event["resume_at"])
    else:
        decoder.thresholds = Thresholds(event["rest_below"], event["move_above"])
