"""The calibration of a detector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import scores_from, under
from bci_runtime.calibration.state_calibration import StateCalibration
from bci_runtime.calibration.triggers.scores import DetectionValidation
from bci_runtime.calibration.triggers.settings import TriggerProtocol
from bci_runtime.decoders.trigger import TriggerDecoder, TriggerModel, trigger_model


@dataclass(frozen=True, eq=False, kw_only=True)
class TriggerCalibration(StateCalibration):
    protocol: TriggerProtocol
    validation: DetectionValidation
    model: TriggerModel

    def decoder(self, channels: Sequence[str] | None = None, rate_hz: float | None = None) -> TriggerDecoder:
        return TriggerDecoder(
            self._intake(channels, rate_hz),
            self.thresholds,
            self.model,
            self.protocol.trigger,
            self.source_hz(rate_hz),
        )

    @property
    def rest_and_move(self) -> tuple[Array, Array]:
        """Of each movement only its highest, since one decision is enough to detect it."""
        p_move, target, movement = self.held_out.T
        timely = target == 1
        peaks = [p_move[timely & (movement == number)].max() for number in np.unique(movement[timely])]
        return p_move[target == 0], np.array(peaks)

    def own_arrays(self) -> dict[str, Array]:
        return super().own_arrays() | {f"model/{name}": array for name, array in vars(self.model).items()}

    @classmethod
    def own_fields(cls, manifest: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
        return super().own_fields(manifest, arrays) | {
            "model": trigger_model(under("model/", arrays)),
            "validation": DetectionValidation(**scores_from(manifest["scores"])),
        }

    def try_model(self) -> None:
        self.model.p_move(self._neutral[None])
