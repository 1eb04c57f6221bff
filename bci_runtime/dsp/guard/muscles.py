"""The check of EMG. Effort changes its level as a gain does, so only what no effort explains is found."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.frames import (
    Majority,
    decibels,
    fourier_rows,
    least_differences,
    level_finding,
    on_channels,
    power,
)
from bci_runtime.dsp.rate_conversion import USABLE

RELAXES_WITHIN = 40
"""Frames, which make 10 s."""
_RAW_HZ = np.array([*range(24, 45, 4), *range(68, 93, 4), *range(128, 141, 4)], float)  # clear of the mains
_LOUD_FRAMES, _LOUD_OF = 4, 12  # a muscle that works in bursts is loud in only some
_OVER_LOUDEST_DB, _UNDER_QUIETEST_DB, _OVER_RELAXED_DB = 12.0, 12.0, 9.0
_SILENT_DB = 60.0  # under the loudest
_SAME_DB = -30.0
_ENVELOPE_DB = 10.0  # an envelope's level may be this far above its variation


class MuscleLevels:
    """From frames to each channel's level in decibels."""

    def __init__(self, envelopes: bool, rate_hz: float, calibrated_hz: float) -> None:
        # A slower source holds all of these, since it is refused unless it holds what is decoded.
        at_hz = _RAW_HZ[USABLE * calibrated_hz > _RAW_HZ]
        self._rows = None if envelopes or not len(at_hz) else np.concatenate(fourier_rows(at_hz, rate_hz))

    def terms(self, frames: Array) -> Array:
        return np.asarray(frames / np.sqrt(frames.shape[-2]) if self._rows is None else self._rows @ frames)

    def of(self, frames: Array) -> Array:
        return decibels(power(self.terms(frames)))


@dataclass(frozen=True, eq=False)
class MuscleProfile:
    """A level in decibels for each channel."""

    quietest_db: Array
    relaxed_db: Array
    """What it falls to within any 10 s."""
    loudest_db: Array

    @classmethod
    def of(cls, stretches_db: Sequence[Array], envelopes: bool) -> Self:
        """From the levels of frames in a row. An envelope may rest at zero, so it has no quietest."""
        lows = [
            sliding_window_view(levels, min(RELAXES_WITHIN, len(levels)), axis=0).min(axis=-1)
            for levels in stretches_db
        ]
        quietest, loudest = np.quantile(np.concatenate(stretches_db), [0.02, 0.99], axis=0)
        relaxed = np.maximum(np.quantile(np.concatenate(lows), 0.95, axis=0), loudest - _SILENT_DB)
        return cls(decibels(np.zeros(len(loudest))) if envelopes else quietest, relaxed, loudest)

    @classmethod
    def from_amplitude(cls, loudest_uv: Array, envelopes: bool) -> Self:
        """For a calibration that kept nothing else."""
        loudest = decibels(loudest_uv**2) + (_ENVELOPE_DB if envelopes else 0.0)
        return cls(decibels(0 * loudest_uv), loudest, loudest)


class MuscleCheck:
    def __init__(self, profile: MuscleProfile, names: Sequence[str], levels: MuscleLevels) -> None:
        self._profile, self._names, self._levels = profile, names, levels
        self._quiet, self._same = Majority(), Majority()
        self._unstimulated: deque[Array] = deque(maxlen=RELAXES_WITHIN)

    def restart(self) -> None:
        self._quiet.clear()
        self._same.clear()
        self._unstimulated.clear()

    def judge(self, frame: Array, stimulated: bool) -> str:
        profile, level = self._profile, self._levels.of(frame)
        if not stimulated:
            self._unstimulated.append(level)
        recent = np.array(self._unstimulated).reshape(-1, len(level))
        weak = self._quiet.push(level - profile.quietest_db) < -_UNDER_QUIETEST_DB
        weak |= (level < profile.loudest_db - _SILENT_DB).all() and (level < profile.relaxed_db - 20).all()
        strong = (recent[-_LOUD_OF:] > profile.loudest_db + _OVER_LOUDEST_DB).sum(axis=0) >= _LOUD_FRAMES
        bridged = self._same.push(self._nearest_db(frame)) < _SAME_DB
        if finding := level_finding(self._names, weak, strong):
            return finding
        if bridged.any():
            return f"electrodes seem bridged {on_channels(self._names, bridged)}"
        # One muscle among several may well stay tense, as in faster walking.
        tense = (recent > profile.relaxed_db + _OVER_RELAXED_DB).sum(axis=0) == RELAXES_WITHIN
        return f"it no longer falls to rest {on_channels(self._names, tense)}" if tense.all() else ""

    def _nearest_db(self, frame: Array) -> Array:
        """Each channel's least difference from another, over its own level."""
        apart, own = least_differences(self._levels.terms(frame - frame.mean(axis=0)))
        return np.asarray(decibels(apart) - decibels(own))
