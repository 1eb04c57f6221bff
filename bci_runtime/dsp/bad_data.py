"""Samples that nothing may be decided on."""

import numpy as np

from bci_runtime.arrays import Array

FLAT_S = 0.25
"""A channel that holds one value for this long is dead or railed."""


class BadRows:
    def __init__(self, channels: int, rate_hz: float, flat_s: float = FLAT_S) -> None:
        """One channel may be flat for `flat_s`, but all at once only for `FLAT_S`."""
        self._channels, self._flat = channels, max(2, round(flat_s * rate_hz))
        self._all_flat = max(2, round(FLAT_S * rate_hz))
        self.reset()

    def reset(self) -> None:
        self._previous = np.full((1, self._channels), np.nan)
        self._held = np.zeros(self._channels, dtype=int)

    def find(self, piece: Array) -> Array:
        """Samples that are not finite, or that carry on a flat stretch in any channel."""
        changed = piece != np.concatenate([self._previous, piece[:-1]])
        self._previous = piece[-1:].copy()
        plausible = np.abs(piece) < 1e12  # false for NaN too; larger values would overflow when squared
        if changed.all() and plausible.all():
            self._held[:] = 0
            return np.empty(0, dtype=int)
        rows = np.arange(len(piece))[:, None]
        held = rows - np.maximum.accumulate(np.where(changed, rows, -1 - self._held), axis=0)
        self._held = held[-1]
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
