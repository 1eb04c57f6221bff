"""Short losses of contact, bridged by a straight line. That needs their end, so the signal comes out late."""

import numpy as np

from bci_runtime.arrays import Array

_JUMP_RMS = 6.0


class Bridge:
    """A sample is lost if it is not finite, exactly zero, or far from its channel's last good one.

    A loss that lasts longer than the delay comes out as NaN, as do the first rows.
    """

    def __init__(self, delay: int, rms_uv: Array) -> None:
        self.delay, self._usual_jump_uv = delay, _JUMP_RMS * rms_uv
        self.reset()

    def reset(self) -> None:
        self._waiting = np.full((self.delay, len(self._usual_jump_uv)), np.nan)
        self._last = np.full(len(self._usual_jump_uv), np.nan)
        self._lost_for = np.zeros(len(self._usual_jump_uv), int)

    def process(self, chunk: Array, stimulated: bool = False) -> Array:
        """Jumps are no losses while `stimulated`: each pulse makes one."""
        if not len(chunk):
            return chunk
        jump_uv = self._usual_jump_uv + (np.inf if stimulated else 0)
        rows = np.concatenate([self._waiting, chunk])
        new, before = rows[self.delay :], self._last.copy()
        with np.errstate(invalid="ignore"):
            doubtful = ~(np.abs(np.diff(new, axis=0, prepend=before[None])) <= jump_uv) | (new == 0)
        self._last = new[-1].copy()
        for column in np.flatnonzero(doubtful.any(axis=0) | (self._lost_for > 0)).tolist():
            self._mend(rows[:, column], column, before[column], doubtful[:, column], jump_uv[column])
        self._waiting = rows[len(chunk) :]
        return rows[: len(chunk)]

    def _mend(self, values: Array, column: int, last: float, doubtful: Array, jump_uv: float) -> None:
        lost_for, at = int(self._lost_for[column]), self.delay
        starts = np.append(np.flatnonzero(doubtful) + self.delay, len(values))
        while at < len(values):
            value = float(values[at])
            if not np.isfinite(value) or value == 0 or abs(value - last) > jump_uv:
                values[at], lost_for = np.nan, lost_for + 1
                if lost_for > self.delay:  # whatever level comes next is the new one
                    last = np.nan
                at += 1
                continue
            if 0 < lost_for <= self.delay:
                values[at - lost_for : at] = np.linspace(last, value, lost_for + 2)[1:-1]
            at = int(starts[starts.searchsorted(at, "right")])
            last, lost_for = float(values[at - 1]), 0
        self._last[column], self._lost_for[column] = last, lost_for
