"""Causal resampling from a source's rate to a calibration's, at any ratio."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_runtime.arrays import Array

USABLE = 0.45
"""The share of a sampling rate that holds signal. Above it, an amplifier's own filter has taken it away."""
_LOBES, _KAISER, _POINTS = 10, 5.0, 2001


def same_rate(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= 1e-4 * other_hz  # files round rates to a few digits


def conversion_delay_s(from_hz: float, to_hz: float) -> float:
    """The same at every frequency. The filter remembers twice as long."""
    return 0.0 if same_rate(from_hz, to_hz) else _LOBES / min(from_hz, to_hz)


class RateConverter:
    """A windowed sinc that cuts at half the lower rate."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._step, self._delay = from_hz / to_hz, conversion_delay_s(from_hz, to_hz) * from_hz
        self.memory = math.ceil(2 * self._delay)
        """In samples of the source."""
        self._ages = np.linspace(0, 2 * self._delay, _POINTS)
        self._kernel = np.sinc(np.linspace(-_LOBES, _LOBES, _POINTS)) * np.kaiser(_POINTS, _KAISER)
        self.reset()

    def reset(self) -> None:
        self._past: Array | None = None
        self._taken = self._given = 0

    def process(self, chunk: Array) -> Array:
        if not len(chunk):
            return chunk
        # As if the first sample had always been there, so an electrode's offset does not ring.
        past = np.repeat(chunk[:1], self.memory, axis=0) if self._past is None else self._past
        known, first = np.concatenate([past, chunk]), self._taken
        self._past, self._taken = known[-self.memory :], first + len(chunk)
        places = np.arange(self._given, int(self._taken / self._step) + 2) * self._step
        places = places[places < self._taken]
        self._given += len(places)
        newest = places.astype(int)
        ages = (places - newest)[:, None] + np.arange(self.memory, -1, -1)
        weights = np.interp(ages, self._ages, self._kernel, right=0)
        weights /= weights.sum(axis=1, keepdims=True)  # or an offset would become a tone
        windows = sliding_window_view(known, self.memory + 1, axis=0)[newest - first]
        return np.asarray(np.matmul(windows, weights[:, :, None])[..., 0])
