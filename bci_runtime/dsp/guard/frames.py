"""The half seconds of signal that the guard judges, and their spectra."""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.errors import listing

FRAME_S, HOP_S = 0.5, 0.25
MAJORITY_OF = 5
"""A finding must hold in most of so many frames. A spike reaches only two."""
WEAKER, STRONGER = "it is weaker", "it is stronger"
_TINY = 1e-30


class Check(Protocol):
    def judge(self, frame: Array, stimulated: bool) -> str:
        """What is wrong with the signal, given its newest frame of (samples, channels), or nothing."""

    def restart(self) -> None:
        """The next frame does not follow from the last."""


def on_channels(names: Sequence[str], chosen: Array) -> str:
    if len(names) > 1 and chosen.all():
        return "on all channels"
    return f"on {listing((name for name, among in zip(names, chosen, strict=True) if among), 4)}"


def level_finding(names: Sequence[str], weak: Array, strong: Array) -> str:
    if weak.any():
        return f"{WEAKER} {on_channels(names, weak)}"
    return f"{STRONGER} {on_channels(names, strong)}" if strong.any() else ""


def power(terms: Array) -> Array:
    """Each channel's sum of squares, from (..., terms, channels)."""
    return np.asarray(np.einsum("...tc,...tc->...c", terms, terms))


def least_differences(terms: Array) -> tuple[Array, Array]:
    """The power of each channel's least difference from another, and its own, from (terms, channels)."""
    products = terms.T @ terms
    own = products.diagonal().copy()
    np.fill_diagonal(products, -own)
    return own + (own - 2 * products).min(axis=1), own


def decibels(powers: Array) -> Array:
    return np.asarray(10 * np.log10(np.maximum(powers, _TINY)))


def fourier_rows(frequencies_hz: Array, rate_hz: float) -> Array:
    """(frequencies, 2, samples): cosines and sines, whose two squared products with a frame add up to its
    power within 1 Hz of that frequency. They are blind to an offset and a drift, and zero past Nyquist."""
    times_s = np.arange(round(FRAME_S * rate_hz)) / rate_hz
    taper = np.sin(np.pi * (np.arange(len(times_s)) + 0.5) / len(times_s)) ** 2
    angles = 2 * np.pi * frequencies_hz[:, None] * times_s
    rows = np.stack([np.cos(angles), np.sin(angles)], axis=1) * taper
    trend = np.vander(times_s, 2)
    tapered = trend * taper[:, None]
    rows -= rows @ trend @ np.linalg.solve(tapered.T @ trend, tapered.T)
    rows[frequencies_hz >= rate_hz / 2] = 0
    return np.asarray(rows * np.sqrt(2 / (len(times_s) * np.sum(taper**2))))


class Majority:
    """The median of the newest few values. Until there are enough, zeros stand in."""

    def __init__(self) -> None:
        self._newest: deque[Array] = deque(maxlen=MAJORITY_OF)

    def clear(self) -> None:
        self._newest.clear()

    def push(self, value: Array) -> Array:
        if not self._newest:
            self._newest.extend([np.zeros_like(value)] * MAJORITY_OF)
        self._newest.append(value)
        # Of five values, by comparisons alone, which is several times quicker than a sort.
        a, b, c, d, e = self._newest
        low = np.maximum(np.minimum(a, b), np.minimum(c, d))
        high = np.minimum(np.maximum(a, b), np.maximum(c, d))
        return np.asarray(np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), e)))
