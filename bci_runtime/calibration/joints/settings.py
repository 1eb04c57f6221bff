"""The protocol of a joint-angle decoder."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_runtime.calibration.common_settings import CommonSettings
from bci_runtime.dsp.filters import FilterSettings
from bci_runtime.dsp.resampling import ROWS_HZ, Input
from bci_runtime.settings import Names, Settings, split_names

STAND, WALK, SIT = "stand", "walk", "sit"
"""The markers that this package sends."""
Task = Literal["treadmill", "sit-stand", "start-stop"]


def _numbers(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else split_names(value)


_Lags = Annotated[tuple[Annotated[int, Field(ge=0, le=300)], ...], BeforeValidator(_numbers)]


class DecoderSettings(Settings):
    kind: Literal["wiener", "ukf"]
    order: int = Field(default=1, ge=1, le=50)
    lags: _Lags = Field(default=(), max_length=100)
    """Empty leaves them to the kind of input."""
    variance: float = Field(default=0.99, gt=0, le=1)
    ridge: float = Field(default=1e-3, gt=0, le=100)


class TargetSettings(Settings):
    joints: Names = ()
    positions: Names = ()
    unit: Literal["auto", "degrees", "radians"] = "auto"
    lowpass_hz: float = Field(default=3.0, gt=0, lt=ROWS_HZ / 2)
    max_gap_s: float = Field(default=0.1, ge=0, le=2)
    offset_s: float = 0.0
    sync: Names = Field(default=(), max_length=2)


class TaskSettings(Settings):
    kind: Annotated[tuple[Task, ...], BeforeValidator(split_names)] = Field(
        default=("treadmill",), min_length=1
    )
    stand_s: float = Field(default=120.0, ge=0)
    walk_s: float = Field(default=300.0, gt=0)
    first_s: float = Field(default=15.0, ge=0)
    transitions: int = Field(default=20, ge=2, le=1000)
    min_apart_s: float = Field(default=10.0, gt=0)
    max_apart_s: float = Field(default=15.0, gt=0)
    stand_text: str = "STAND"
    walk_text: str = "WALK"
    sit_text: str = "SIT DOWN"

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min_apart_s > self.max_apart_s:
            raise ValueError("min_apart_s must not be more than max_apart_s")
        return self


class AdaptationSettings(Settings):
    enabled: bool = False
    interval_s: float = Field(default=60.0, ge=10, le=3600)
    memory_s: float = Field(default=180.0, ge=10, le=3600)
    held_out: float = Field(default=0.25, ge=0.1, le=0.5)


class JointValidationSettings(Settings):
    folds: int = Field(default=5, ge=2, le=50)
    accept_at: float = Field(default=0.4, ge=0, le=1)
    surrogates: int = Field(default=19, ge=0, le=10_000)

    @model_validator(mode="after")
    def _enough_for_a_percentile(self) -> Self:
        if 0 < self.surrogates < 19:
            raise ValueError("surrogates must be 0, or at least 19 to give a 95th percentile")
        return self


class JointProtocol(CommonSettings):
    decoder: DecoderSettings
    input: Literal["auto"] | Input = "auto"
    exclude: Names = ()
    step_s: float = Field(default=0.25, ge=0.01, le=5)
    warm_up_s: float = Field(default=1.0, ge=0, le=30)
    stages: tuple[FilterSettings, ...] = (FilterSettings(kind="bandpass", low_hz=0.1, high_hz=3, order=2),)
    targets: TargetSettings = TargetSettings()
    task: TaskSettings = TaskSettings()
    adaptation: AdaptationSettings = AdaptationSettings()
    validation: JointValidationSettings = JointValidationSettings()

    @model_validator(mode="after")
    def _stages_suit_the_rows(self) -> Self:
        if any((stage.high_hz or stage.low_hz or 0) >= ROWS_HZ / 2 for stage in self.stages):
            raise ValueError(f"the stages run at {ROWS_HZ:g} Hz, so they must stay below {ROWS_HZ / 2:g} Hz")
        return self

    @property
    def settled_input(self) -> Input:
        """Fitting replaces `auto` by what it finds."""
        assert self.input != "auto"
        return self.input

    @property
    def settling_s(self) -> float:
        """How much good signal comes before the first estimate."""
        return self.warm_up_s + (max(self.decoder.lags, default=0) + 4) / ROWS_HZ

    @property
    def method(self) -> str:
        order = self.decoder.order
        return (
            "Wiener filter" if self.decoder.kind == "wiener" else f"unscented Kalman filter of order {order}"
        )
