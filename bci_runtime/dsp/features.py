"""What is measured on each window: band power or amplitude, a spectrum, covariances, or slow potentials."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from bci_runtime import limits
from bci_runtime.arrays import Array
from bci_runtime.dsp.filters import Filter, FilterSettings, check_below_nyquist
from bci_runtime.settings import Settings

Band = tuple[float, float]
Chain = tuple[FilterSettings, ...]
TINY = 1e-12  # keeps logarithms finite
_PHASE_WEIGHT = 0.85  # against the covariance itself


class FeatureSettings(Settings):
    kind: Literal["band_power", "spectrum", "covariance", "median_amplitude", "potentials"] = "covariance"
    bands_hz: Annotated[tuple[Band, ...], Field(min_length=1, max_length=limits.FILTERS)] = (
        (8, 13),
        (13, 20),
        (20, 30),
    )
    order: int = Field(default=2, ge=1, le=10)
    bin_hz: float = Field(default=2.0, ge=0.5)
    log: bool = True
    relative: bool = False
    """Takes their mean from log powers, so that the amplifier's gain does not count."""
    shrinkage: float = Field(default=1e-3, gt=0, le=1)
    phase_channels: int = Field(default=0, ge=0)
    """Up to so many channels, a covariance also says which of two leads. It is then not symmetric."""
    cap_bands: bool = False
    """Whether a fit may cut the bands to what the sampling rate holds."""
    slow: tuple[FilterSettings, ...] = Field(
        default=(
            FilterSettings(kind="highpass", low_hz=0.1, order=1),
            FilterSettings(kind="lowpass", high_hz=3),
        ),
        min_length=1,
        max_length=limits.FILTERS,
    )
    slow_points: int = Field(default=10, ge=1, le=100)
    unit_length: bool = False

    @field_validator("bands_hz")
    @classmethod
    def _bands_rise(cls, bands_hz: tuple[Band, ...]) -> tuple[Band, ...]:
        if not all(0 < low <= high - 0.5 < limits.RATE_HZ for low, high in bands_hz):
            raise ValueError("Each band must be [low, high], above 0 and at least 0.5 Hz wide")
        return bands_hz

    @property
    def logarithmic(self) -> bool:
        return self.log and self.kind in ("band_power", "spectrum")

    def has_phases(self, channels: int) -> bool:
        return self.kind == "covariance" and channels <= self.phase_channels

    def bins_hz(self) -> list[Band]:
        """The bands, which for a spectrum are cut into bins."""
        if self.kind != "spectrum":
            return list(self.bands_hz)
        return [
            edges
            for low, high in self.bands_hz
            for edges in pairwise(np.linspace(low, high, max(1, int((high - low) / self.bin_hz + 1e-9)) + 1))
        ]

    def bank(self, stop_bands: Chain = ()) -> list[Chain]:
        """The filters behind each band. A spectrum needs none, and the slow potentials come first."""
        bands: list[Chain] = [
            (FilterSettings(kind="bandpass", low_hz=low, high_hz=high, order=self.order),)
            for low, high in self.bands_hz
        ]
        if self.kind == "median_amplitude":  # stop bands ring after a spike, so the quieter of the two counts
            return [*bands, *((*stop_bands, *band) for band in bands)]
        return [] if self.kind == "spectrum" else [self.slow] * (self.kind == "potentials") + bands

    def neutral(self, channels: int) -> Array:
        """A measurement of the right shape."""
        bins = len(self.bins_hz()) + self.slow_points * (self.kind == "potentials")
        size = bins * channels ** (1 + (self.kind == "covariance"))
        limits.check_limit(size, limits.WINDOW_VALUES, "features", "The decoder")
        return (
            np.tile(np.eye(channels), (bins, 1, 1)) if self.kind == "covariance" else np.ones(bins * channels)
        )


class Features:
    """`split` runs on every chunk as it arrives, and `sums` as far ahead of a decision as it can."""

    def __init__(
        self, settings: FeatureSettings, rate_hz: float, window: int, stop_bands: Chain = ()
    ) -> None:
        self._settings = settings
        self._bank = [Filter(chain, rate_hz) for chain in settings.bank(stop_bands)]
        # A band's phase turns by this much from one sample to the next.
        turns = 2 * np.pi * np.mean(settings.bands_hz, axis=1) / rate_hz
        self._phase_scale = (_PHASE_WEIGHT / 2 / np.sin(turns))[:, None, None]
        self._slow_at = window - 1 - np.arange(settings.slow_points) * window // settings.slow_points
        if settings.kind == "spectrum":
            self._taper = np.hanning(window)
            self._points = max(window, int(np.ceil(2 * rate_hz)))  # at least one point per 0.5 Hz
            check_below_nyquist(max(high for _, high in settings.bands_hz), rate_hz)
            at_hz = np.fft.rfftfreq(self._points, 1 / rate_hz).round(9)
            self._bins = np.array(
                [(at_hz >= low) & (at_hz < high) for low, high in settings.bins_hz()], float
            )
            self._bins *= 2 / (self._points * np.sum(self._taper**2))

    def reset(self) -> None:
        for band in self._bank:
            band.reset()

    def split(self, chunk: Array) -> Array:
        """(samples, channels) to (bands, channels, samples)."""
        bands = np.empty((len(self._bank) or 1, *chunk.shape[::-1]))
        bands[:] = chunk.T
        for index, band in enumerate(self._bank if len(chunk) else ()):
            band.in_place(bands[index])
        return bands

    def sums(self, part: Array) -> Array | None:
        """Of products, over a part of a window, if that is what is measured."""
        if self._settings.has_phases(part.shape[1]):
            # What is not symmetric in the products with the sample before is the cross-spectrum's
            # imaginary part.
            lagged = part[..., 1:] @ part[..., :-1].mT
            return np.asarray(part @ part.mT + self._phase_scale * (lagged - lagged.mT))
        if self._settings.kind == "covariance":
            return np.asarray(part @ part.mT)
        return np.asarray(np.vecdot(part, part)) if self._settings.kind == "band_power" else None

    def from_sums(self, sums: Array, samples: int) -> Array:
        if self._settings.kind == "covariance":
            return _shrunk_covariances(sums, samples, self._settings.shrinkage)
        return self._scaled(sums / samples)

    def measure(self, window: Array) -> Array:
        """A vector of powers in square microvolts (or their logs), or one covariance matrix per band."""
        if (sums := self.sums(window)) is not None:
            return self.from_sums(sums, window.shape[-1])
        if self._settings.kind == "median_amplitude":
            middle = window.shape[-1] // 2
            medians = np.partition(np.abs(window), middle, axis=-1)[..., middle]
            return np.asarray(medians.reshape(2, -1).min(axis=0))
        if self._settings.kind == "potentials":
            parts = [
                window[0][:, self._slow_at].ravel(),
                np.log(np.mean(window[1:] ** 2, axis=-1) + TINY).ravel(),
            ]
            if self._settings.unit_length:
                parts = [part / (np.linalg.norm(part) + TINY) for part in parts]
            return np.concatenate(parts)
        centred = window[0] - window[0].mean(axis=-1, keepdims=True)
        return self._scaled(self._bins @ (np.abs(np.fft.rfft(centred * self._taper, self._points)) ** 2).T)

    def _scaled(self, power: Array) -> Array:
        if not self._settings.log:
            return np.ravel(power)
        logs = np.log(power + TINY).ravel()
        return np.asarray(logs - logs.mean() if self._settings.relative else logs)


def _shrunk_covariances(sums: Array, samples: int, shrinkage: float) -> Array:
    bands, channels, _ = sums.shape
    covariances = sums * ((1 - shrinkage) / samples)
    diagonals = covariances.reshape(bands, -1)[:, :: channels + 1]
    diagonals += (sums.trace(axis1=1, axis2=2) * (shrinkage / (channels * samples)) + TINY)[:, None]
    return covariances
