"""The supervisor's share for a robot: from whatever the decoder says, set points within every limit.

It is pure, and counts time in set points.
"""

import math
from collections import deque
from collections.abc import Mapping

from bci_runtime.output.contract import SETPOINT_S, Limits, RobotSettings
from bci_runtime.output.joint_plan import JointPlan

TOLERANCE_DEG = 3.0
"""How far a measured angle may lie outside its range, for a sensor's error and a soft joint."""
_ROUNDING_DEG = 1e-9  # the last step of braking may end this far past the range
_MAY_LAG_S = 0.25
_PACE_HZ_PER_S = 0.25


class _Axis:
    """It can always still brake before the end of its range, because it can before every goal within it."""

    def __init__(self, limits: Limits, angle_deg: float) -> None:
        self.angle_deg = self.start_deg = angle_deg
        self.speed_deg_s = 0.0
        self.recent: deque[float] = deque([angle_deg], round(_MAY_LAG_S / SETPOINT_S))
        self._limits, self._change = limits, limits.max_accel_deg_s2 * SETPOINT_S

    def clipped(self, angle_deg: float) -> float:
        return min(max(angle_deg, self._limits.min_deg), self._limits.max_deg)

    def approach(self, goal_deg: float) -> None:
        # The speed v from which one more step, then braking, just reaches the goal: v h + v² / 2a = distance.
        away = goal_deg - self.angle_deg
        safe = math.sqrt(self._change**2 + 2 * self._limits.max_accel_deg_s2 * abs(away)) - self._change
        self.accelerate_to(math.copysign(min(safe, self._limits.max_speed_deg_s), away))

    def accelerate_to(self, speed_deg_s: float) -> None:
        self.speed_deg_s = min(
            max(speed_deg_s, self.speed_deg_s - self._change), self.speed_deg_s + self._change
        )
        moved_deg = self.angle_deg + self.speed_deg_s * SETPOINT_S
        rounding = abs(moved_deg - self.clipped(moved_deg)) < _ROUNDING_DEG
        self.angle_deg = self.clipped(moved_deg) if rounding else moved_deg
        self.recent.append(self.angle_deg)


class Motion:
    def __init__(self, plan: JointPlan, settings: RobotSettings) -> None:
        self.plan, self._settings = plan, settings
        self._axes: dict[str, _Axis] = {}
        self._active_s = 0.0
        self._from: dict[str, float] = {}
        self._to: dict[str, float] = {}
        self._share = self._share_per_step = 1.0
        self._strides = 0.0
        self.stride_hz: float | None = None
        """None unless the decoder gives the rate."""

    @property
    def moving(self) -> bool:
        return bool(self._axes)

    def aim(self, values: Mapping[str, float], over_s: float) -> None:
        """Head for a decision, so as to arrive when the next is due. What is not finite changes nothing."""
        self._from = {name: self._between(name) for name in self._to}
        for name, source in self.plan.follows.items():
            if math.isfinite(values[source]):
                limits = self.plan.limits[name]
                self._to[name] = min(max(values[source], limits.min_deg), limits.max_deg)
        self._share, self._share_per_step = 0.0, SETPOINT_S / max(over_s, SETPOINT_S)

    def pace(self, stride_hz: float, over_s: float, active: bool) -> None:
        """Each walk starts at the device file's rate, and goes gradually to the decoded one."""
        settings, now_hz = self._settings, self.stride_hz
        if now_hz is None or not active:
            self.stride_hz = 1 / settings.stride_s
        elif math.isfinite(stride_hz):
            longest_s, shortest_s = (
                max(settings.max_stride_s, settings.stride_s),
                min(settings.min_stride_s, settings.stride_s),
            )
            wanted_hz, change_hz = min(max(stride_hz, 1 / longest_s), 1 / shortest_s), _PACE_HZ_PER_S * over_s
            self.stride_hz = min(max(wanted_hz, now_hz - change_hz), now_hz + change_hz)

    def step(self, active: bool, measured_deg: Mapping[str, float]) -> dict[str, float] | None:
        """The next set points. Not active, the joints brake; once they are at rest there are none."""
        if not active:
            return self._brake()
        if self.plan.own_gait:
            return None
        if not self._axes:
            self._axes = {
                name: _Axis(limits, measured_deg[name]) for name, limits in self.plan.limits.items()
            }
        if not self._active_s:
            for axis in self._axes.values():
                axis.start_deg = axis.clipped(axis.angle_deg)
        self._active_s += SETPOINT_S
        self._strides += SETPOINT_S * (self.stride_hz or 1 / self._settings.stride_s)
        self._share = min(1.0, self._share + self._share_per_step)
        eased = (1 - math.cos(math.pi * min(1.0, self._active_s / self._settings.ease_s))) / 2
        for name, axis in self._axes.items():
            axis.approach(axis.clipped(axis.start_deg + eased * (self._goal(name, axis) - axis.start_deg)))
        return self._set_points()

    def stalled(self) -> None:
        """Set points have not gone out for a while, so the joints have come to rest at the last."""
        for axis in self._axes.values():
            axis.speed_deg_s = 0.0

    def objection(self, measured_deg: Mapping[str, float]) -> str:
        """Why the joints must not be driven from here, or nothing."""
        for name, limits in self.plan.limits.items():
            angle, axis = measured_deg[name], self._axes.get(name)
            if not limits.min_deg - TOLERANCE_DEG <= angle <= limits.max_deg + TOLERANCE_DEG:
                return f"{name} is outside its range of {limits.min_deg:g} to {limits.max_deg:g}°"
            if (
                axis
                and max(min(axis.recent) - angle, angle - max(axis.recent)) > self._settings.max_error_deg
            ):
                return f"{name} does not follow its commands"
        return ""

    def _goal(self, name: str, axis: _Axis) -> float:
        if stride := self.plan.strides_deg.get(name):
            place = self._strides * len(stride)
            before, after = (stride[(int(place) + ahead) % len(stride)] for ahead in (0, 1))
            return axis.clipped(before + place % 1 * (after - before))
        return self._between(name) if name in self._to else axis.start_deg

    def _between(self, name: str) -> float:
        start = self._from.get(name, self._to[name])
        return start + self._share * (self._to[name] - start)

    def _brake(self) -> dict[str, float] | None:
        self._active_s = self._strides = 0.0
        if not any(axis.speed_deg_s for axis in self._axes.values()):
            self._axes = {}
            return None
        for axis in self._axes.values():
            axis.accelerate_to(0.0)
        return self._set_points()

    def _set_points(self) -> dict[str, float]:
        return {name: axis.angle_deg for name, axis in self._axes.items()}
