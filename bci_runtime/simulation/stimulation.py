"""What stimulation does to the simulated participant: an artifact in the EEG, and a foot that lifts."""

import math

import numpy as np

from bci_runtime.arrays import Array

_SPIKE_S, _TAIL_S = 0.0012, 0.006
_PULSES_BACK = 4
MOTOR_MA, FULL_MA = 8.0, 30.0
"""The foot starts to lift at the first, and has its whole range at the second."""
_RANGE_DEG, _ANKLE_S = 27.5, 0.15


class Artifact:
    """Each pulse leaves a spike and a tail. They are too brief to sample, so their harmonics alias
    into the decoder's bands. An electrode picks them up as far as its contact differs from the reference's,
    so they are largest at the `worst` one."""

    def __init__(
        self, uv_per_ma: float, channels: int, worst: int, rng: np.random.Generator, sensors: int = 0
    ) -> None:
        mismatch = rng.normal(0.05, 0.05, (2, channels))
        mismatch[:, worst] = 1.0
        self._patterns = np.pad(uv_per_ma * mismatch * [[1.0], [0.4]], ((0, 0), (0, sensors)))

    def at(self, times_s: Array, current_ma: float, frequency_hz: float) -> Array:
        since_s = (times_s % (1 / frequency_hz))[:, None] + np.arange(-1, _PULSES_BACK) / frequency_hz
        spike = np.exp(-0.5 * (since_s / _SPIKE_S) ** 2).sum(axis=1)
        tail = (np.exp(-np.abs(since_s) / _TAIL_S) * (since_s >= 0)).sum(axis=1)
        return np.asarray(current_ma * np.column_stack([spike, tail]) @ self._patterns)


class Ankle:
    def __init__(self) -> None:
        self.angle_deg = 0.0

    def follow(self, current_ma: float, duration_s: float) -> float:
        target_deg = _RANGE_DEG * min(1.0, max(0.0, (current_ma - MOTOR_MA) / (FULL_MA - MOTOR_MA)))
        self.angle_deg += (target_deg - self.angle_deg) * -math.expm1(-duration_s / _ANKLE_S)
        return self.angle_deg
