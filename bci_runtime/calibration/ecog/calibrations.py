"""The calibrations of `ecog-walk` and `ecog-force`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bci_runtime.arrays import Array
from bci_runtime.calibration.base import scores_from, under
from bci_runtime.calibration.ecog.scores import ForceValidation
from bci_runtime.calibration.state_calibration import Calibration, StateCalibration
from bci_runtime.calibration.state_settings import ForceProtocol, WalkProtocol
from bci_runtime.decoders.contract import LEVEL, STRIDE_HZ, SWING
from bci_runtime.decoders.force import FORCE, ForceDecoder, ForceModel
from bci_runtime.decoders.history import History
from bci_runtime.decoders.strides import StrideModel, StrideTracker, WalkDecoder
from bci_runtime.decoders.two_state import TwoStateDecoder


@dataclass(frozen=True, eq=False, kw_only=True)
class WalkCalibration(Calibration):
    protocol: WalkProtocol
    strides: StrideModel | None
    """None if no hip was measured, or its strides could not be decoded."""
    stride_scores: dict[str, float]

    @property
    def values(self) -> tuple[str, ...]:
        return (SWING, STRIDE_HZ) if self.strides else ()

    def decoder(self, channels: Sequence[str] | None = None, rate_hz: float | None = None) -> TwoStateDecoder:
        if not self.strides:
            return super().decoder(channels, rate_hz)
        tracker = StrideTracker(self.strides, self.protocol.stride, self.protocol.step_s)
        return WalkDecoder(
            self._intake(channels, rate_hz), self.thresholds, self.model, self.protocol.smoothing, tracker
        )

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"stride_scores": self.stride_scores}

    def own_arrays(self) -> dict[str, Array]:
        strides = vars(self.strides) if self.strides else {}
        return super().own_arrays() | {f"strides/{name}": array for name, array in strides.items()}

    @classmethod
    def own_fields(cls, manifest: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
        strides = under("strides/", arrays)
        return super().own_fields(manifest, arrays) | {
            "strides": StrideModel(**strides) if strides else None,
            "stride_scores": scores_from(manifest["stride_scores"]),
        }

    def try_model(self) -> None:
        super().try_model()
        if self.strides:
            StrideTracker(self.strides, self.protocol.stride, self.protocol.step_s).push(self._neutral, True)


@dataclass(frozen=True, eq=False, kw_only=True)
class ForceCalibration(StateCalibration):
    protocol: ForceProtocol
    validation: ForceValidation
    model: ForceModel

    @property
    def values(self) -> tuple[str, ...]:
        return FORCE, LEVEL

    def decoder(self, channels: Sequence[str] | None = None, rate_hz: float | None = None) -> ForceDecoder:
        return ForceDecoder(
            self._intake(channels, rate_hz), self.thresholds, self.model, self.protocol.force.lags
        )

    def own_arrays(self) -> dict[str, Array]:
        return super().own_arrays() | {f"model/{name}": array for name, array in vars(self.model).items()}

    @classmethod
    def own_fields(cls, manifest: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
        return super().own_fields(manifest, arrays) | {
            "model": ForceModel(**under("model/", arrays)),
            "validation": ForceValidation(**scores_from(manifest["scores"])),
        }

    def try_model(self) -> None:
        self.model.force(self.model.share(History(self.protocol.force.lags).push(self._neutral)))
