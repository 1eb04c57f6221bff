"""The calibration of a move-or-rest decoder."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import BaseCalibration
from bci_runtime.calibration.protocol import Protocol
from bci_runtime.calibration.verdict import Validation
from bci_runtime.decoders.models import Model
from bci_runtime.decoders.thresholds import Thresholds
from bci_runtime.decoders.two_state import TwoStateDecoder
from bci_runtime.dsp.front_end import FrontEnd


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration(BaseCalibration):
    protocol: Protocol
    validation: Validation
    model: Model
    thresholds: Thresholds
    held_out_rest: Array
    """P(move) in held-out rest cues; with `held_out_move`, what the thresholds were chosen from."""
    held_out_move: Array

    def decoder(self, channels: Sequence[str] | None = None) -> TwoStateDecoder:
        """A fresh decoder for chunks whose columns are `channels`; by default, the calibration's own."""
        channels = self.channels if channels is None else channels
        front_end = FrontEnd(self.protocol, self.rate_hz, len(self.channels), self.cleaning)
        columns = self.columns(channels, "The signal")
        return TwoStateDecoder(
            front_end, self.model, self.protocol.smoothing, self.thresholds, columns, len(channels)
        )

    def with_thresholds(self, rest_below: float, move_above: float) -> "Calibration":
        return replace(self, thresholds=Thresholds(rest_below, move_above))

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"thresholds": asdict(self.thresholds)}

    def own_arrays(self) -> dict[str, Array]:
        held_out = {"held_out_rest": self.held_out_rest, "held_out_move": self.held_out_move}
        return held_out | {f"model/{name}": array for name, array in self.model.arrays().items()}

    def try_model(self) -> None:
        self.model.log_odds(self.protocol.features.neutral(len(self.cleaning.outputs))[None])
