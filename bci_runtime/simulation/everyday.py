"""What a simulated participant's talking and looking around add to the EEG."""

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.filters import Filter, FilterSettings

_JAW_UV, _JAW_FROM_HZ, _SYLLABLES_HZ = 40.0, 20.0, 4.0
_GAZE_UV, _SACCADES_PER_S, _SACCADE_S = 120.0, 1.5, 0.02


class Jaw:
    """The EMG of the left and right jaw muscles, in bursts at the pace of syllables."""

    def __init__(self, rate_hz: float, rng: np.random.Generator) -> None:
        self._filter = Filter(FilterSettings(kind="highpass", low_hz=_JAW_FROM_HZ), rate_hz)
        self._rng = rng

    def talk(self, times_s: Array) -> Array:
        """Microvolts, shaped (samples, 2)."""
        syllables = np.abs(np.sin(np.pi * _SYLLABLES_HZ * times_s))[:, None]
        return np.asarray(
            _JAW_UV * syllables * self._filter.process(self._rng.standard_normal((len(times_s), 2)))
        )


class Gaze:
    """The eyes' potential. It leaps with each saccade, and is 0 when they look ahead."""

    def __init__(self, rate_hz: float, rng: np.random.Generator) -> None:
        self._rate_hz, self._rng = rate_hz, rng
        self._at_uv = self._aim_uv = np.zeros(2)

    def follow(self, count: int, wandering: bool) -> Array:
        """Microvolts, shaped (samples, 2): to the right, and up."""
        if not wandering:
            self._aim_uv = np.zeros(2)
        elif self._rng.random() < _SACCADES_PER_S * count / self._rate_hz:
            self._aim_uv = self._rng.uniform(-_GAZE_UV, _GAZE_UV, 2)
        left = np.exp(-np.arange(1, count + 1) / self._rate_hz / _SACCADE_S)[:, None]
        path: Array = self._aim_uv + (self._at_uv - self._aim_uv) * left
        self._at_uv = path[-1]
        return path
