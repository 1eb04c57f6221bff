"""The check of a brain signal whose calibration kept only each channel's amplitude."""

from collections.abc import Sequence

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.frames import Majority, decibels, fourier_rows, level_finding, power
from bci_runtime.dsp.quality import amplitudes

# Blinks and drift make up most of that amplitude, so it varies widely, and half a second holds less of it.
_ALL_DB, _ONE_DB, _FAR_WEAKER_DB = (-12.0, 11.0), (-18.0, 24.0), -24.0
_RELEASE_SHARE = 0.7
_SLOW_HZ = np.arange(
    2.0, 27.0, 2.0
)  # a rise counts only here, since strong mains leaks from so short a frame


class AmplitudeCheck:
    def __init__(self, rms_uv: Array, names: Sequence[str], rate_hz: float) -> None:
        self._usual_db, self._names, self._rate_hz = decibels(rms_uv**2), names, rate_hz
        self._slow = np.concatenate(fourier_rows(_SLOW_HZ, rate_hz))
        self._majority, self._finding = Majority(), ""

    def restart(self) -> None:
        self._majority.clear()
        self._finding = ""

    def judge(self, frame: Array, stimulated: bool) -> str:
        newest = decibels(amplitudes(frame, self._rate_hz)[0] ** 2) - self._usual_db
        rise = 0.0 if stimulated else np.maximum(decibels(power(self._slow @ frame)) - self._usual_db, 0)
        change = self._majority.push(np.minimum(newest, rise))
        change /= _RELEASE_SHARE if self._finding else 1
        middle = np.median(change)
        weak = (change < _ONE_DB[0]) | (middle < _ALL_DB[0]) | (newest.max() < _FAR_WEAKER_DB)
        self._finding = level_finding(self._names, weak, (change > _ONE_DB[1]) | (middle > _ALL_DB[1]))
        return self._finding
