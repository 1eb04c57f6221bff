"""What a brain signal usually looks like: each channel's level in a few bands, and how channels agree."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.frames import decibels, fourier_rows, least_differences, power
from bci_runtime.dsp.rate_conversion import USABLE

GRID_HZ = np.arange(2.0, 65.0, 2.0)
_BANDS_HZ = ((4, 8), (10, 14), (16, 20), (22, 28), (30, 42))
_NEIGHBOURS, _RIDGE = 8, 0.003
SLOW_BANDS = 3
"""The first so many, which muscles reach least."""


def own_weights() -> Array:
    return np.array([(low <= GRID_HZ) & (high >= GRID_HZ) for low, high in _BANDS_HZ], float)


def bands_held(weights: Array, rate_hz: float) -> Array:
    """Which of the bands a signal of this rate holds."""
    return np.asarray(weights[:, USABLE * rate_hz > GRID_HZ].sum(axis=1) > 0.95 * weights.sum(axis=1))


class Bands:
    """From frames to (..., bands, terms, channels). The squares of a band's terms add up to its power."""

    def __init__(self, weights: Array, rate_hz: float) -> None:
        used = weights.any(axis=0)
        self._rows = np.concatenate(fourier_rows(GRID_HZ[used], rate_hz))
        doubled = np.repeat(weights[:, used], 2, axis=1)
        self._picks = np.argsort(-doubled, axis=1, kind="stable")[:, : (doubled > 0).sum(axis=1).max()]
        self._gains = np.sqrt(np.take_along_axis(doubled, self._picks, axis=1))[..., None]

    def terms(self, frames: Array) -> Array:
        return np.asarray((self._rows @ frames)[..., self._picks, :] * self._gains)


@dataclass(frozen=True, eq=False)
class BrainProfile:
    weights: Array
    """(bands, `GRID_HZ`): the share of each frequency's power that a band takes."""
    residuals: Array
    """(bands, channels, channels): from a band's terms to what each channel's neighbours do not predict."""
    usual_db: Array
    """(2, bands, channels): the median levels of the channels, and of their residuals."""
    nearest_db: Array
    """(2, channels): the median of `nearest`."""
    own_db: Array
    """How far each finding went in the calibration itself."""

    @classmethod
    def of(cls, weights: Array, terms: Array) -> Self:
        """From the `Bands.terms` of many frames."""
        profile = cls(weights, _residuals(terms), *np.zeros((3, 1)))
        profile = replace(profile, usual_db=np.median(levels(terms, terms @ profile.residuals), axis=0))
        nearest_db = np.median([profile.nearest(frame) for frame in terms[:: -(-len(terms) // 60)]], axis=0)
        return replace(profile, nearest_db=nearest_db)

    @property
    def has_own_bands(self) -> bool:
        """Those of a decoder's filters are fewer, and all lie where a movement changes the signal."""
        return np.array_equal(self.weights, own_weights()[: len(self.weights)])

    def nearest(self, terms: Array) -> Array:
        """The level of each channel's least difference from another: as it is, and over its own level."""
        scales = 10 ** (-self.usual_db[0, :SLOW_BANDS].mean(axis=1) / 20)
        slow = (terms[:SLOW_BANDS] * scales[:, None, None]).reshape(-1, terms.shape[-1])
        apart, own = least_differences(slow)
        apart = np.maximum(apart, 1e-9 * own)
        return decibels(np.array([apart, apart / (own + 1e-30)]))

    def at_rate(self, rate_hz: float) -> Self:
        """Without the bands that a slower source does not hold."""
        held = bands_held(self.weights, rate_hz)
        return replace(
            self, weights=self.weights[held], residuals=self.residuals[held], usual_db=self.usual_db[:, held]
        )


def levels(terms: Array, residuals: Array) -> Array:
    """(..., 2, bands, channels), in decibels."""
    return decibels(np.stack([power(terms), power(residuals)], axis=-3))


def _residuals(terms: Array) -> Array:
    """Ridge regression of each channel on the few that are most like it."""
    _, bands, _, channels = terms.shape
    powers = power(terms)
    scale = np.sqrt(np.median(powers, axis=0)) + 1e-15
    # A loud frame weighs no more than a quiet one.
    loudness = np.sqrt(np.mean(powers / scale**2, axis=2)) + 1e-15
    even = (terms / scale[:, None] / loudness[..., None, None]).swapaxes(0, 1).reshape(bands, -1, channels)
    covariances = even.mT @ even / len(terms) + _RIDGE * np.eye(channels)
    spread = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    alike = np.abs(covariances / spread[:, None] / spread[..., None]).mean(axis=0) - 2 * np.eye(channels)
    near, own = np.argsort(-alike, axis=1)[:, : min(_NEIGHBOURS, channels - 1)], np.arange(channels)[:, None]
    slopes = np.linalg.solve(
        covariances[:, near[:, :, None], near[:, None]], covariances[:, near, own, None]
    )[..., 0]
    residuals = np.tile(np.eye(channels), (bands, 1, 1))
    residuals[:, near, own] = -slopes
    return np.asarray(residuals / scale[..., None] * scale[:, None])
