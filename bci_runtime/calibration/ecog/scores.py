"""How well decoded force and strides follow the measured ones."""

import math
from dataclasses import dataclass

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.joints.scores import CHANCE_QUANTILE, score_joints

SWING_FROM = 0.62
"""Of the stride, from heel strike."""
_SHIFTS = np.linspace(0.1, 0.9, 199)


@dataclass(frozen=True)
class ForceScores:
    r: float
    chance_r: float
    """The 95th percentile of r when the estimates are shifted in time."""
    r2: float
    rmse: float
    """As a share of the full force."""


def score_force(decoded: Array, measured: Array, span: float) -> ForceScores:
    scores, *shifted = (
        score_joints(
            ["force"], 1, np.roll(decoded, round(share * len(decoded)))[:, None], measured[:, None], span / 10
        )
        for share in (0, *_SHIFTS)
    )
    chance_r = float(np.quantile([item.mean_r for item in shifted], CHANCE_QUANTILE))
    return ForceScores(scores.mean_r, chance_r, float(scores.r2[0]), float(scores.rmse[0]) / span)


@dataclass(frozen=True)
class ForceValidation(ForceScores):
    """Pooled over contiguous blocks, each decoded by a model that had not been trained on it."""

    method: str
    accept_at: float

    @property
    def accepted(self) -> bool:
        return self.r >= self.accept_at and self.r > self.chance_r and self.r2 > 0

    @property
    def brief(self) -> str:
        return f"r = {self.r:.2f}"

    @property
    def verdict(self) -> str:
        told = f"the decoder followed the force with r = {self.r:.2f} in data that it was not trained on"
        if self.accepted:
            return f"Accepted: {told}."
        if self.r >= max(self.accept_at, self.chance_r):
            return f"Not accepted: {told}, but its errors were larger than those of a constant guess."
        return f"Not accepted: {told}, and over {max(self.accept_at, self.chance_r):.2f} is needed."

    @property
    def advice(self) -> list[str]:
        return ["Record at least 2 min of grips of several strengths, with rest between them."] * (
            not self.accepted
        )


def score_strides(
    swing: Array, rate_hz: Array, strides: Array, step_s: float, memory_s: float
) -> dict[str, float]:
    """Where the measured count of `strides` is not NaN. The true rate is a mean over `memory_s`."""
    walking, rates_hz = np.isfinite(strides), np.diff(strides, prepend=np.nan) / step_s
    known, recent = (rates_hz > 0) & (rates_hz < 3), np.ones(round(memory_s / step_s))
    total, count = (np.convolve(each, recent)[: len(known)] for each in (np.where(known, rates_hz, 0), known))
    rated = known & np.isfinite(rate_hz)
    errors = np.abs(rate_hz[rated] * count[rated] / total[rated] - 1)
    swings, right = strides % 1 >= SWING_FROM, (swing > 0.5) == (strides % 1 >= SWING_FROM)
    told = walking & np.isfinite(swing)
    return {
        "swing_accuracy": (_mean(right[told & swings]) + _mean(right[told & ~swings])) / 2,
        "rate_error": _mean(errors),
        "rate_known": _mean(rated[walking]),
    }


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else math.nan
