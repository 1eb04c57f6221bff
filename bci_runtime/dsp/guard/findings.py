"""How far a frame of brain signal is from its profile, in each of the ways that equipment fails.

The body changes some bands: blinks the slowest, rhythms the middle ones, muscles the fastest. Equipment
changes them all, so most findings take the band that changed least. Others try a repair, such as swapping two
channels back, and ask whether the neighbours then predict a channel better.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.frames import STRONGER, WEAKER, decibels, power
from bci_runtime.dsp.guard.profile import SLOW_BANDS, BrainProfile, levels

_RESCALED = np.array([2.0, 0.5, -1.0])[:, None, None]
_SWAP_SUSPECTS, _REPAIRED_DB, _FAR_WEAKER_DB = 8, 12.0, -12.0
_LOOSE = "an electrode seems loose"
_MUSCLE_DB = 10.0  # a larger rise in the fastest band may be a muscle
_ALPHA_DB = 6.0  # closing the eyes raises that band alone


class _Measure(IntEnum):
    """Each is a channel's change from its usual value."""

    OWN = 0  # its level
    RESIDUAL = 1  # the level of what its neighbours do not predict
    UNEXPLAINED = 2  # the second over the first
    OVER_HIGH = 3  # its level over the channels' upper quartile
    OVER_LOW = 4  # over their lower quartile
    OVER_NEXT = 5  # over the second highest
    STRAY = 6  # its residual, less any rise that the channels share
    CLOSER = 7  # how much it has come to equal another channel
    MISPREDICTED = 8  # no change: its residual over its level, above 0 if no prediction would be better
    DOUBLED = 9  # this and the rest are `_repairs_db`
    HALVED = 10
    REVERSED = 11
    SWAPPED = 12


class Finding(NamedTuple):
    says: str
    from_calibration_db: float
    from_run_db: float
    """The limit on a change from the last seconds of the same run, which vary far less."""
    few_channels_db: float = 0.0
    """Divided by the number of channels, it is added to both."""
    under_stimulation: bool = False
    """Whether it holds then too. The artifact only adds to the signal."""
    under_drift: bool = True
    """Whether it holds for a decoder that adapts, under which the channels' gains may drift apart."""


# The more specific come first, since the first that holds is the one that is told.
FINDINGS = {
    "all_weaker": Finding(WEAKER, 3.5, 1.7, 2.4, under_stimulation=True),
    "bridged": Finding("electrodes seem bridged", 17.0, 9.0, under_stimulation=True),
    "unrelated": Finding("the electrodes no longer agree", 6.0, 3.0, 20.0),
    "swapped": Finding("electrodes seem swapped", 1.2, 1.2),
    "reversed": Finding("its sign is reversed", 3.0, 3.0),
    "better_doubled": Finding(WEAKER, 1.5, 1.5, under_drift=False),
    "below_others": Finding(WEAKER, 7.5, 3.5),
    "weaker": Finding(WEAKER, 8.5, 5.5),
    "all_stronger": Finding(STRONGER, 4.5, 3.8, 6.0),
    "better_halved": Finding(STRONGER, 10.5, 8.0, under_drift=False),
    "noisy_alone": Finding(_LOOSE, 6.5, 5.0),
    "detached": Finding(_LOOSE, 5.0, 4.0),
    "hissing_alone": Finding(_LOOSE, 8.5, 7.5),
    "above_others": Finding(STRONGER, 10.0, 7.5),
    "stronger": Finding(STRONGER, 12.0, 10.0),
    "noisy": Finding(_LOOSE, 19.0, 18.0),
    "peak": Finding("there is interference", 15.0, 14.0),
}


def deviations_db(profile: BrainProfile, terms: Array) -> Array:
    """Of one frame, as (measures, bands, channels)."""
    residuals = terms @ profile.residuals
    found = levels(terms, residuals)
    own, residual = found - profile.usual_db
    ranked, last = np.sort(own, axis=1).T[..., None], own.shape[1] - 1
    result = np.empty((len(_Measure), *own.shape))
    result[_Measure.OWN], result[_Measure.RESIDUAL] = own, residual
    result[_Measure.UNEXPLAINED] = residual - own
    result[_Measure.OVER_HIGH] = own - ranked[last - last // 4]
    result[_Measure.OVER_LOW] = own - ranked[last // 4]
    result[_Measure.OVER_NEXT] = own - ranked[max(0, last - 1)]
    result[_Measure.STRAY] = residual - np.maximum(ranked[last // 2], 0)
    result[_Measure.CLOSER] = (profile.nearest_db - profile.nearest(terms)).min(axis=0)
    result[_Measure.MISPREDICTED] = found[1] - found[0]
    result[_Measure.DOUBLED :] = _repairs_db(profile, terms[:SLOW_BANDS], residuals[:SLOW_BANDS])[:, None]
    return result


def findings_db(rise: Array, fall: Array) -> Array:
    """(findings, channels), from how far the `deviations_db` lie above and below what is usual."""
    own, least_rise, least_fall = rise[_Measure.OWN], rise.min(axis=1), fall.min(axis=1)
    all_rise = _middle(rise[: _Measure.UNEXPLAINED + 1])
    peaks = own[1:-1] - np.maximum(np.maximum(own[0], own[-1]), 0)
    peaks[:1] -= _ALPHA_DB
    detached = (least_rise[_Measure.MISPREDICTED] > -1) & (own[-1] < _MUSCLE_DB)
    found = {
        "all_weaker": all_weaker_db(fall)[0],
        "bridged": least_rise[_Measure.CLOSER],
        "swapped": least_rise[_Measure.SWAPPED],
        "reversed": least_rise[_Measure.REVERSED],
        "better_doubled": least_rise[_Measure.DOUBLED],
        "below_others": np.minimum(least_fall[_Measure.OVER_HIGH], fall[_Measure.OWN].mean(axis=0)),
        "weaker": least_fall[_Measure.OWN],
        "unrelated": all_rise[_Measure.UNEXPLAINED].min(),
        "all_stronger": all_rise[: _Measure.RESIDUAL + 1].min(),
        "better_halved": least_rise[_Measure.HALVED],
        # A muscle reaches several electrodes.
        "noisy_alone": np.minimum(least_rise[_Measure.STRAY], rise[_Measure.OVER_NEXT, -2:].min(axis=0)),
        "detached": np.where(detached, least_rise[_Measure.UNEXPLAINED], 0),
        "hissing_alone": np.minimum(rise[_Measure.STRAY, 1:].min(axis=0), rise[_Measure.OVER_NEXT, -1]),
        "above_others": np.minimum(least_rise[_Measure.OVER_LOW], own.mean(axis=0)),
        "stronger": least_rise[_Measure.OWN],
        "noisy": least_rise[_Measure.STRAY],
        "peak": peaks.max(axis=0, initial=0),
    }
    result = np.empty((len(FINDINGS), own.shape[1]))
    for row, name in enumerate(FINDINGS):
        result[row] = found[name]
    return result


def all_weaker_db(fall: Array) -> tuple[float, float]:
    """Of the middle channel's level and residual in each band: the least fall but one, and the middle one."""
    ranked = np.sort(_middle(fall[: _Measure.RESIDUAL + 1]), axis=None)
    return float(ranked[1]), float(ranked[len(ranked) // 2])


def far_weaker(deviations: Array) -> bool:
    """So far that one frame is enough, as with volts for microvolts."""
    return bool(deviations[_Measure.OWN].max() < _FAR_WEAKER_DB)


def _middle(values: Array) -> Array:
    """The median over the channels, without the cost of `np.median`."""
    ranked, count = np.sort(values, axis=-1), values.shape[-1]
    return np.asarray((ranked[..., count // 2] + ranked[..., (count - 1) // 2]) / 2)


def _repairs_db(profile: BrainProfile, terms: Array, residuals: Array) -> Array:
    """How much each channel's residual falls if it is doubled, halved, reversed, or swapped with another."""
    scale = 10 ** (-profile.usual_db[1, :SLOW_BANDS, None] / 20)
    channels = terms.shape[-1]
    residuals = residuals * scale
    flat, own = residuals.reshape(-1, channels), (terms * scale).reshape(-1, channels)
    before = power(flat)
    rescaled = flat + (_RESCALED - 1) * own
    repairs = np.zeros((4, channels))
    repairs[:3] = decibels(before) - decibels(power(rescaled))
    suspects = np.argsort(before)[-_SWAP_SUSPECTS:]
    # Swapping i with j adds (x_j - x_i) (1 - the weight of j in the residual of i) to the residual of i.
    weights = profile.residuals[:SLOW_BANDS, suspects[None], suspects[:, None]]
    some = terms[..., suspects]
    change = (some[..., None, :] - some[..., None]) * ((1 - weights) * scale[:, 0, suspects, None])[:, None]
    after = np.sum((residuals[..., suspects, None] + change) ** 2, axis=(0, 1))
    benefit = decibels(before[suspects, None]) - decibels(after)
    # Strong interference can have any pattern. A true swap, once undone, leaves a residual like the usual.
    benefit = np.minimum(benefit, _REPAIRED_DB - decibels(after / len(terms)))
    repairs[3, suspects] = np.minimum(benefit, benefit.T).max(axis=1)
    return repairs
