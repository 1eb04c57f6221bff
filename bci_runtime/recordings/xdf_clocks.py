"""The timestamps of an XDF stream, on the clock of the machine that recorded it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.recordings.model import LEAP_S

_NEVER_S = 1e11  # no clock reads this much
_RESET_S, _NEAR_S, _MOST_RESETS, _POINTS = 1.0, 10.0, 50, 200


def filled(stamps: Array, rate_hz: float) -> Array:
    """A stamp that was left out, or cannot be true, follows from the one before it."""
    known = np.flatnonzero(np.abs(stamps) < _NEVER_S)
    if len(known) == len(stamps):
        return stamps
    rows, period_s = np.arange(len(stamps)), 1 / rate_hz if rate_hz > 0 else 0.0
    if not len(known):
        return rows * period_s
    before = known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]
    return np.asarray(stamps[before] + (rows - before) * period_s)


def as_corrected_live(raw: Array, shifts: Sequence[dict[str, Any]]) -> Array:
    """Our own files keep each source's raw timestamps, and log the corrections that were used."""
    stamps = raw.copy()
    for shift, end in zip(shifts, [*(shift["sample"] for shift in shifts[1:]), len(stamps)], strict=False):
        stamps[shift["sample"] : end] += shift["offset_s"]
    return stamps


def synchronised(raw: Array, offsets: Sequence[tuple[float, float, int]]) -> Array:
    """By a robust line through the clock offsets, and another after each reset of the sender's clock."""
    table = np.array(offsets).reshape(-1, 3)
    table = table[(np.abs(table) < _NEVER_S).all(axis=1)]
    resets = (np.diff(table[:, 0]) < 0) | (np.abs(np.diff(table[:, 1])) > _RESET_S)
    parts = sorted(np.split(table, np.flatnonzero(resets) + 1), key=len, reverse=True)[:_MOST_RESETS]
    parts = [part for part in parts if len(part) >= min(2, len(parts[0])) and len(part)]
    if len(parts) < 2:
        return raw + _line(parts[0], raw) if parts else raw
    stamps, best, rows = raw.copy(), np.full(len(raw), np.inf), np.arange(len(raw))
    for part in parts:
        away_s = np.abs(raw - np.clip(raw, part[0, 0] - _NEAR_S, part[-1, 0] + _NEAR_S))
        # A clock that was reset may read the same twice; then the place in the file decides.
        away_s += 1e-9 * np.abs(rows - np.clip(rows, part[0, 2], part[-1, 2]))
        nearer = away_s < best
        stamps[nearer], best[nearer] = raw[nearer] + _line(part, raw[nearer]), away_s[nearer]
    return stamps


def _line(part: Array, at_s: Array) -> Array:
    """Theil and Sen's: the median of the slopes between pairs."""
    times_s, offsets_s = part[:: 1 + len(part) // _POINTS, :2].T
    apart_s = times_s[:, None] - times_s
    slopes = (offsets_s[:, None] - offsets_s)[apart_s > 1] / apart_s[apart_s > 1]
    slope = np.median(slopes) if len(slopes) else 0.0
    return np.asarray(np.median(offsets_s - slope * (times_s - times_s[0])) + slope * (at_s - times_s[0]))


def never_back(times_s: Array, rate_hz: float) -> Array:
    """Carry on from before a backward leap, and hold still through backward jitter. It works in place."""
    steps_s = np.diff(times_s, prepend=times_s[:1])
    if (steps_s < -LEAP_S).any():
        times_s += np.cumsum(np.where(steps_s < -LEAP_S, 1 / rate_hz - steps_s, 0))
    return np.maximum.accumulate(times_s, out=times_s)
