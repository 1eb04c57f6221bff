"""What a stimulator's device file asks for, and the limits that it must stay within."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bci_runtime.output.supervisor import Dose
from bci_runtime.settings import Settings

HOLD_S = 10.0
"""How long a person may hold a movement, unless the therapy's cues are longer."""


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


_Channels = Annotated[tuple[Annotated[int, Field(strict=True, ge=1)], ...], BeforeValidator(_one_or_more)]
_Currents = Annotated[
    tuple[Annotated[float, Field(strict=True, gt=0, le=130)], ...], BeforeValidator(_one_or_more)
]


class StimulatorSettings(Settings):
    """A driver subclasses this to say what its device can do."""

    channel_count: ClassVar[int] = 1
    step_ma: ClassVar[float | None] = None
    """None if the current is set by hand, on the stimulator."""

    port: str = Field(min_length=1)
    channel: _Channels = Field(default=(1,), min_length=1)
    max_current_ma: _Currents = Field(description="It is this person's limit, and has no default.")
    current_ma: _Currents = Field(description="`bci find-current` finds it.")
    pulse_width_us: int = Field(default=300, ge=20, le=500)
    frequency_hz: float = Field(default=35.0, ge=1, le=100)
    ramp_s: float = Field(default=0.5, ge=0, le=5)
    control: Literal["burst", "continuous", "unprotected"] = "burst"
    burst_s: float = Field(default=3.0, ge=0.2)
    settle_s: float = Field(default=0.75, ge=0.25, le=10)
    min_level: float = Field(default=0.4, ge=0, le=1)

    ceiling_ma: float = Field(default=50.0, gt=0, le=130)
    max_pulse_width_us: int = Field(default=400, ge=20, le=500)
    max_frequency_hz: float = Field(default=50.0, ge=1, le=100)
    min_ramp_s: float = Field(default=0.2, ge=0, le=5)
    max_burst_s: float = Field(default=10.0, ge=0.2, le=30)
    min_rest_s: float = Field(default=2.0, ge=0.2, le=600)
    max_total_s: float = Field(default=1200.0, ge=0.2, le=3600)

    connect_s: float = Field(default=5.0, gt=0, le=60)
    ack_s: float = Field(default=0.25, ge=0.1, le=1)

    @model_validator(mode="after")
    def _suits_the_device(self) -> Self:
        if len(set(self.channel)) < len(self.channel) or max(self.channel) > self.channel_count:
            raise ValueError(f"channel must be from 1 to {self.channel_count}, each at most once")
        for name in ("current_ma", "max_current_ma"):
            if len(getattr(self, name)) not in (1, len(self.channel)):
                raise ValueError(f"{name} must be one number, or one for each channel")
        if not all(self.currents_ma().values()):
            raise ValueError(f"current_ma is below this device's smallest step, {self.step_ma:g} mA")
        return self

    @model_validator(mode="after")
    def _within_the_limits(self) -> Self:
        pairs = zip(self.each(self.current_ma).values(), self.each(self.max_current_ma).values(), strict=True)
        limits = [
            *(("current_ma", asked, "max_current_ma", most) for asked, most in pairs),
            ("current_ma", max(self.current_ma), "ceiling_ma", self.ceiling_ma),
            ("pulse_width_us", self.pulse_width_us, "max_pulse_width_us", self.max_pulse_width_us),
            ("frequency_hz", self.frequency_hz, "max_frequency_hz", self.max_frequency_hz),
            ("min_ramp_s", self.min_ramp_s, "ramp_s", self.ramp_s),
            ("ramp_s", self.ramp_s, "max_burst_s", self.max_burst_s),
        ]
        if self.control == "burst":
            limits.append(("ramp_s", self.ramp_s, "burst_s", self.burst_s))
            if "burst_s" in self.model_fields_set:  # the default is simply cut to the limit
                limits.append(("burst_s", self.burst_s, "max_burst_s", self.max_burst_s))
        for name, asked, limit, most in limits:
            if asked > most:
                raise ValueError(f"{name} = {asked:g} is more than {limit} = {most:g}")
        return self

    def each(self, values: tuple[float, ...]) -> dict[int, float]:
        """By channel."""
        return dict(zip(self.channel, values * len(self.channel), strict=False))

    def currents_ma(self, level: float = 1.0) -> dict[int, float]:
        """By channel, rounded down to what the device can give. No `level` gives more than `current_ma`."""
        level = min(level, 1.0) if level > 0 else 0.0
        step = self.step_ma
        return {
            channel: math.floor(level * current / step + 1e-9) * step if step else current
            for channel, current in sorted(self.each(self.current_ma).items())
        }

    @property
    def period_ms(self) -> float:
        """Rounded up to half a millisecond, so the pulses never come faster than was asked."""
        return math.ceil(2000 / self.frequency_hz - 1e-9) / 2

    @property
    def dose(self) -> Dose:
        return Dose(
            ramp_s=self.ramp_s,
            burst_s=self.burst_s if self.control == "burst" else None,
            max_burst_s=self.max_burst_s,
            min_rest_s=self.min_rest_s,
            max_total_s=self.max_total_s,
            max_cut_offs=2 if self.control == "continuous" else math.inf,
            min_level=self.min_level,
            max_hold_s=HOLD_S if self.control == "burst" else math.inf,
        )

    def describe(self) -> str:
        if self.step_ma is None:
            return f"set by hand to {self.current_ma[0]:g} mA"
        currents = ", ".join(f"{ma:g} mA on channel {channel}" for channel, ma in self.currents_ma().items())
        return f"{currents}, {self.pulse_width_us} µs, {1000 / self.period_ms:.3g} Hz"
