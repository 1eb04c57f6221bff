"""Simulated legs that stand, walk and sit when told. Angles follow OpenSim: knee flexion is negative."""

import threading

import numpy as np

from bci_runtime.arrays import Array

_RATE_HZ = 100.0
_STANDING_DEG = np.tile([3.0, -4.0, 2.0], 2)
_SITTING_DEG = np.tile([80.0, -85.0, 10.0], 2)
# A stride is a base angle and some bumps: height in degrees, then place and width as shares of the stride.
_STRIDE = (
    (5.0, ((22, 0.93, 0.17), (-20, 0.52, 0.12))),
    (-5.0, ((-14, 0.15, 0.08), (-56, 0.72, 0.11))),
    (1.0, ((-6, 0.06, 0.05), (12, 0.43, 0.12), (-19, 0.64, 0.06))),
)
STRIDE_S, _REACT_S = 1.15, 0.35
_VARY_S, _PACE_SD, _SIZE_SD = 3.0, 0.05, 0.08
_BLOCK = 10


class Gait:
    """Pace and size wander, as a person's do."""

    def __init__(self, rng: np.random.Generator, walking: bool = True) -> None:
        self._rng = rng
        self._lock = threading.Lock()  # the EEG and the goniometers ask from their own threads
        self._rows = np.empty((1000, 8))
        self._made = 0
        self._cues: list[tuple[float, str, float]] = []
        self._wanted, self._pace = np.array([walking, 0.0]), 1.0
        self._blend = np.array([self._wanted, self._wanted])
        self._phase, self._varied = rng.uniform(), np.zeros(7)

    def cue(self, label: str, time_s: float, pace: float = 1.0) -> None:
        with self._lock:
            self._cues.append((time_s, label, pace))

    def at(self, times_s: Array) -> tuple[Array, Array, Array]:
        """The six angles, the count of strides so far, and how fully it walks."""
        with self._lock:
            place = np.maximum(times_s, 0) * _RATE_HZ
            while self._made < place.max(initial=0) + 2:
                self._extend()
            before, share = place.astype(int), (place % 1)[:, None]
            rows = (1 - share) * self._rows[before] + share * self._rows[before + 1]
        return rows[:, :6], rows[:, 6], rows[:, 7]

    def _extend(self) -> None:
        while self._cues and self._cues[0][0] <= self._made / _RATE_HZ:
            _, label, self._pace = self._cues.pop(0)
            self._wanted = np.array([label in ("walk", "move"), label == "sit"], float)
        if self._made + _BLOCK > len(self._rows):
            self._rows = np.concatenate([self._rows, np.empty_like(self._rows)])
        block_s, share = _BLOCK / _RATE_HZ, (np.arange(1, _BLOCK + 1) / _BLOCK)[:, None]
        was, kept = np.concatenate([self._blend[1], self._varied]), np.exp(-block_s / _VARY_S)
        self._varied = kept * self._varied + np.sqrt(1 - kept**2) * self._rng.standard_normal(7)
        self._blend += (np.array([self._wanted, self._blend[0]]) - self._blend) * block_s / _REACT_S
        now = was + share * (np.concatenate([self._blend[1], self._varied]) - was)
        walking, sitting, pace, sizes = now[:, :1], now[:, 1:2], now[:, 2], now[:, 3:]
        phase = self._phase + self._pace * np.cumsum(1 + _PACE_SD * pace) / (STRIDE_S * _RATE_HZ)
        swing = np.hstack([_leg_deg(phase), _leg_deg(phase + 0.5)]) - _STANDING_DEG
        angles = (
            _STANDING_DEG
            + walking * swing * (1 + _SIZE_SD * sizes)
            + sitting * (_SITTING_DEG - _STANDING_DEG)
        )
        self._rows[self._made : self._made + _BLOCK] = np.column_stack([angles, phase, walking])
        self._phase, self._made = phase[-1], self._made + _BLOCK


def _leg_deg(phase: Array) -> Array:
    def bump(height: float, place: float, width: float) -> Array:
        return np.asarray(
            height * np.exp((np.cos(2 * np.pi * (phase - place)) - 1) / (2 * np.pi * width) ** 2)
        )

    return np.column_stack([base + sum(bump(*each) for each in bumps) for base, bumps in _STRIDE])
