"""An amplifier that sends old samples again. No signal from the body repeats to the last bit."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.frames import HOP_S, on_channels

MEMORY_S = 60.0
_LONGEST_MARK, _CHANGING_SHARE = 32, 0.4
# In how many of the last so many frames. A recording that was joined from epochs repeats a moment once.
_SEEN_ONCE, _ONCE_OF = 8, 10
_SEEN_TWICE, _TWICE_OF = 2, 4


class RepeatCheck:
    """Each frame leaves two marks for each channel: a hash of the samples up to its steepest rise, and up to
    its steepest fall. The signal itself places the marks, so they recur however the frames cut a buffer."""

    def __init__(self, names: Sequence[str], rate_hz: float) -> None:
        # The fewest new samples in a frame, so that no two frames can mark the same sample.
        self._names, self._hop = names, max(2, int(HOP_S * rate_hz) - 1)
        self._back = np.arange(min(_LONGEST_MARK, self._hop))[:, None, None]
        self._factors = np.random.default_rng(0).integers(2**63, size=self._back.shape, dtype=np.uint64) | 1
        self._marks = np.zeros((round(MEMORY_S / HOP_S), 2, len(names)), np.uint64)
        self._seen: deque[Array] = deque(maxlen=_ONCE_OF)
        self._frames = 0

    def restart(self) -> None:
        self._marks[:] = 0
        self._seen.clear()

    def judge(self, frame: Array, stimulated: bool) -> str:
        steps = np.diff(frame[-self._hop - 1 :], axis=0)
        ends = len(frame) - len(steps) + np.array([steps.argmax(axis=0), steps.argmin(axis=0)])
        bits = frame[ends - self._back, np.arange(frame.shape[1])].view(np.uint64)
        marks = ((bits ^ (bits >> 32)) * self._factors).sum(axis=0)
        # A quiet channel on a coarse converter has few values, which can recur by chance.
        varied = (bits[1:] != bits[:-1]).mean(axis=0) >= _CHANGING_SHARE
        self._seen.append(((self._marks == marks).sum(axis=0) * varied).max(axis=0))
        self._marks[self._frames % len(self._marks)] = marks
        self._frames += 1
        seen = np.array(self._seen)
        repeating = ((seen > 0).sum(axis=0) >= _SEEN_ONCE) | (
            (seen[-_TWICE_OF:] > 1).sum(axis=0) >= _SEEN_TWICE
        )
        if 2 * repeating.sum() > len(repeating):
            repeating[:] = True  # the others' marks lay badly
        return f"old samples come again {on_channels(self._names, repeating)}" if repeating.any() else ""
