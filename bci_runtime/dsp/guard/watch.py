"""The guard: it cuts the samples into frames, has them checked, and says whether to abstain."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.bad_data import FLAT_S, BadRows
from bci_runtime.dsp.guard.frames import FRAME_S, HOP_S, Check

UNLIKE = "the signal is unlike the calibration's"
REMEDY = (
    "Check those electrodes, the cap, the amplifier's gain and --unit. "
    "If the change is meant, calibrate again."
)
_LASTING_FRAMES = 14
_FORGOTTEN = 0.25  # of a doubtful frame, by each good one, so that a fault that comes and goes adds up
_CLEAR_FRAMES = 2  # until the decoder's own window is past it too
_RETOLD_FRAMES = 6  # so that the reason stays long enough to be read
_BETWEEN_DECISIONS = 0.7  # of a hop, so that the guard's work delays no decision


class Doubt(NamedTuple):
    """Why a decoder abstains."""

    reason: str
    lasting: bool
    """Whether it has gone on for long enough to be a fault."""


class Guard:
    """Frames end at fixed counts of samples, so `doubt` does not depend on how the chunks are cut.

    Samples that are flat or not finite are left to the decoder, which does not decide on them anyway.
    """

    def __init__(
        self, checks: Sequence[Check], channels: int, rate_hz: float, flat_s: float = FLAT_S
    ) -> None:
        self.doubt: Doubt | None = None
        self.stimulated_until = -math.inf
        self._doubtful, self._clear, self._told_for = 0.0, 0, 0
        self._checks, self._hop = checks, HOP_S * rate_hz
        self._bad = BadRows(channels, rate_hz, flat_s)
        self._length = round(FRAME_S * rate_hz)
        self._samples = np.zeros((self._length + math.ceil(self._hop) + 1, channels))
        self.restart(0)

    def restart(self, at_sample: int) -> None:
        self._sample = self._good_from = at_sample
        self._frames = max(0, int(at_sample / self._hop) - 2)
        self._due = -1
        while self._due <= at_sample:
            self._schedule()
        self._filled = self._length
        self._bad.reset()
        self.doubt, self._doubtful = None, 0.0
        for check in self._checks:
            check.restart()

    def take(self, chunk: Array) -> None:
        """(samples, channels), in microvolts."""
        while len(chunk) >= (missing := self._due - self._sample):
            self._append(chunk[:missing])
            self._end_frame()
            chunk = chunk[missing:]
        self._append(chunk)

    def doubts_at(self, chunk: Array, counts: Sequence[int]) -> list[Doubt | None]:
        """Takes the chunk, and gives the `doubt` as it was at each of these counts of samples."""
        first, doubts = self._sample, []
        for count in counts:
            self.take(chunk[self._sample - first : count - first])
            doubts.append(self.doubt)
        self.take(chunk[self._sample - first :])
        return doubts

    def _append(self, piece: Array) -> None:
        self._samples[self._filled : self._filled + len(piece)] = piece
        self._filled += len(piece)
        self._sample += len(piece)

    def _schedule(self) -> None:
        self._due = round((self._frames + _BETWEEN_DECISIONS) * self._hop)
        self._frames += 1

    def _end_frame(self) -> None:
        new = self._samples[self._length : self._filled]
        if len(bad := self._bad.find(new)):
            self._good_from = self._sample - len(new) + int(bad[-1]) + 1
            self.doubt = None  # the evidence stays, so that such samples cannot hide another fault
        frame = self._samples[: self._length]
        frame[:] = self._samples[len(new) : self._filled]
        self._filled = self._length
        self._schedule()
        if (start := self._sample - self._length) >= self._good_from:
            findings = [check.judge(frame, start < self.stimulated_until) for check in self._checks]
            self._conclude(next(filter(None, findings), ""))

    def _conclude(self, finding: str) -> None:
        if finding:
            self._doubtful, self._clear = min(self._doubtful + 1, _LASTING_FRAMES), 0
            lasting, self._told_for = self._doubtful == _LASTING_FRAMES, self._told_for + 1
            if not self.doubt or lasting > self.doubt.lasting or self._told_for >= _RETOLD_FRAMES:
                self.doubt, self._told_for = Doubt(f"{UNLIKE}: {finding}", lasting), 0
            return
        self._doubtful, self._clear = max(0.0, self._doubtful - _FORGOTTEN), self._clear + 1
        if self._clear >= _CLEAR_FRAMES:
            self.doubt = None
