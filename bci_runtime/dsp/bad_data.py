"""Samples that nothing may be decided on."""

import math
from operator import eq

import numpy as np

from bci_runtime.arrays import Array

FLAT_S = 0.25
"""A channel that holds one value for this long is dead or railed."""
LARGEST = 1e12  # larger values would overflow when squared


class BadRows:
    def __init__(self, channels: int, rate_hz: float, flat_s: float = FLAT_S) -> None:
        """One channel may be flat for `flat_s`, but all at once only for `FLAT_S`."""
        self._channels, self._flat = channels, max(2, round(flat_s * rate_hz))
        self._all_flat = max(2, round(FLAT_S * rate_hz))
        self._none_held, self._no_rows = np.zeros(channels, dtype=int), np.empty(0, dtype=int)
        self.reset()

    def reset(self) -> None:
        self._previous = [math.nan] * self._channels
        self._held, self._longest = self._none_held, 0

    def find(self, piece: Array) -> Array:
        """Samples that are not finite, or that carry on a flat stretch in any channel."""
        previous, newest = self._previous, piece[-2:].tolist()
        last_but_one, last = [previous, *newest][-2:]
        self._previous = last
        too_short = self._longest + len(piece) < min(self._flat, self._all_flat)
        if too_short and not any(map(eq, last_but_one, last)) and np.vdot(piece, piece) < LARGEST**2:
            self._held, self._longest = self._none_held, 0
            return self._no_rows
        changed = piece != np.concatenate([[previous], piece[:-1]])
        plausible = np.abs(piece) < LARGEST  # false for NaN too
        if changed.all() and plausible.all():
            self._held, self._longest = self._none_held, 0
            return self._no_rows
        rows = np.arange(len(piece))[:, None]
        held = rows - np.maximum.accumulate(np.where(changed, rows, -1 - self._held), axis=0)
        self._held, self._longest = held[-1], int(held[-1].max())
        return np.flatnonzero(
            (~plausible | (held >= self._flat)).any(axis=1) | (held >= self._all_flat).all(axis=1)
        )


def runs(mask: Array, shortest: int = 1) -> list[tuple[int, int]]:
    """Start and end of each stretch in which it is true."""
    edges = np.flatnonzero(np.concatenate([mask, [False]]) != np.concatenate([[False], mask])).tolist()
    return [
        (start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if end - start >= shortest
    ]


def finite_rows(rows: Array) -> Array:
    return np.asarray(np.isfinite(rows).all(axis=1))
