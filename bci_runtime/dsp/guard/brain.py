"""The check of EEG and ECoG: against the calibration's profile, and against the run's own last seconds."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.dsp.guard.findings import FINDINGS, all_weaker_db, deviations_db, far_weaker, findings_db
from bci_runtime.dsp.guard.frames import MAJORITY_OF, WEAKER, Majority, on_channels
from bci_runtime.dsp.guard.profile import Bands, BrainProfile, bands_held, own_weights

FEWEST_GROUPS = 6
"""Of `MAJORITY_OF` frames, to make a profile from."""
_BANDS = len(own_weights())
_OWN_QUANTILE, _OVER_OWN_DB, _MOST_FOR_OWN_DB = 0.95, 1.2, 12.0
_MISSING_BAND_SHARE = 0.12  # of a limit: the least of fewer bands is larger
_RELEASE_SHARE = 0.6  # of its limit, below which a finding ends
_LONGEST_WARY = 40
_BASELINE_LAG, _BASELINE_FEWEST, _BASELINE_MEMORY = 8, 12, 60  # frames
_ALL_WEAKER, _BELOW_CALIBRATION_DB = list(FINDINGS).index("all_weaker"), 1.5
_ADAPTING_DB = 10.0
_LEARNT_FRAMES, _LEARNT_DB = 30, 1.0


def brain_profile(weights: Array, groups: Array) -> BrainProfile:
    """`groups` are `Bands.terms`, shaped (groups, `MAJORITY_OF` frames in a row, bands, terms, channels)."""
    profile = BrainProfile.of(weights, groups.reshape(-1, *groups.shape[2:]))
    usual = (np.median([deviations_db(profile, terms) for terms in group], axis=0) for group in groups)
    own_db = [findings_db(each, -each).max(axis=1) for each in usual]
    return replace(profile, own_db=np.quantile(own_db, _OWN_QUANTILE, axis=0, method="lower"))


class BrainCheck:
    def __init__(
        self,
        profile: BrainProfile,
        names: Sequence[str],
        rate_hz: float,
        adapts: bool = False,
        learnt: bool = False,
    ) -> None:
        """If the decoder `adapts`, the signal may drift further. A profile that was `learnt` in this run is
        too rough to judge anything by but a sudden change."""
        self._profile, self._names = profile.at_rate(rate_hz), names
        self._bands = Bands(self._profile.weights, rate_hz)
        self._says = [finding.says for finding in FINDINGS.values()]
        self._always = np.array([[finding.under_stimulation] for finding in FINDINGS.values()])
        limits_db = _limits_db(self._profile, len(names))
        if learnt:
            limits_db += np.array([np.inf, _LEARNT_DB])[:, None, None]
        if adapts:
            limits_db[:, [not finding.under_drift for finding in FINDINGS.values()]] = np.inf
        self._limits_db = limits_db
        self._drift_db = _ADAPTING_DB if adapts else 0.0
        self._all, self._unstimulated = Majority(), Majority()
        self._waiting: deque[Array] = deque()
        self._baseline, self._baseline_frames = np.zeros(1), _BASELINE_FEWEST if learnt else 0
        self.restart()

    def restart(self) -> None:
        """The baseline stays, since an amplifier's settings often change across a gap."""
        self._all.clear()
        self._unstimulated.clear()
        self._waiting.clear()
        self._shares = np.zeros((len(FINDINGS), len(self._names)))
        """Of their limits."""
        self._wary = np.zeros(self._shares.shape, int)
        """For how many more frames the lower limit holds. The longer a finding has lasted, the more."""
        self._since_stimulated = MAJORITY_OF

    def judge(self, frame: Array, stimulated: bool) -> str:
        newest = deviations_db(self._profile, self._bands.terms(frame))
        deviations = self._all.push(newest)
        shares = self._shares_of_limits(deviations)
        self._since_stimulated = 0 if stimulated else self._since_stimulated + 1
        if stimulated:
            shares = np.where(self._always, shares, self._shares)
        else:
            # Frames from before a burst count, so that short gaps between bursts add up.
            deviations = self._unstimulated.push(newest)
            if self._since_stimulated < MAJORITY_OF:
                shares = np.where(self._always, shares, self._shares_of_limits(deviations))
        self._shares, found = shares, shares > np.where(self._wary, _RELEASE_SHARE, 1)
        self._wary = np.where(found, np.minimum(self._wary + 1, _LONGEST_WARY), np.maximum(self._wary - 1, 0))
        if far_weaker(newest):
            return f"{WEAKER} {on_channels(self._names, np.ones(len(self._names), bool))}"
        if found.any():
            self._waiting.clear()
            first = int(found.any(axis=1).argmax())
            return f"{self._says[first]} {on_channels(self._names, found[first])}"
        if not (stimulated or self._wary.any()):
            self._learn(deviations)
        return ""

    def _shares_of_limits(self, deviations: Array) -> Array:
        from_calibration = findings_db(deviations, -deviations)
        if self._baseline_frames < _BASELINE_FEWEST:
            return np.asarray(from_calibration / self._limits_db[0])
        # A return towards the calibration is no change for the worse.
        from_run = findings_db(
            deviations - np.maximum(self._baseline, 0), np.minimum(self._baseline, 0) - deviations
        )
        if all_weaker_db(-deviations)[1] > _BELOW_CALIBRATION_DB:
            # Then the whole fall counts, or tense muscles would hide it in the fast bands.
            from_run[_ALL_WEAKER] = all_weaker_db(self._baseline - deviations)[0]
        return np.asarray(
            np.maximum(
                from_calibration / (self._limits_db[0] + self._drift_db), from_run / self._limits_db[1]
            )
        )

    def _learn(self, deviations: Array) -> None:
        """Late, so that the first frames of a fault are not learnt."""
        self._waiting.append(deviations)
        if len(self._waiting) > _BASELINE_LAG:
            self._baseline_frames = min(self._baseline_frames + 1, _BASELINE_MEMORY)
            step = (self._waiting.popleft() - self._baseline) / self._baseline_frames
            self._baseline = self._baseline + step


class LearningCheck:
    """For a calibration that kept no profile: one is learnt from the run's first seconds."""

    def __init__(self, names: Sequence[str], rate_hz: float, weights: Array, adapts: bool) -> None:
        self._names, self._rate_hz, self._weights, self._adapts = names, rate_hz, weights, adapts
        self._bands = Bands(weights, rate_hz)
        self._frames: list[Array] = []
        self._check: BrainCheck | None = None

    def restart(self) -> None:
        if self._check:
            self._check.restart()

    def judge(self, frame: Array, stimulated: bool) -> str:
        if self._check:
            return self._check.judge(frame, stimulated)
        if not stimulated:
            self._frames.append(frame.copy())
        if len(self._frames) == _LEARNT_FRAMES:
            terms = self._bands.terms(np.array(self._frames))
            profile = replace(BrainProfile.of(self._weights, terms), own_db=np.zeros(len(FINDINGS)))
            self._check = BrainCheck(profile, self._names, self._rate_hz, self._adapts, learnt=True)
            self._frames.clear()
        return ""


def weights_at(rate_hz: float) -> Array:
    """The guard's own bands, as far as a signal of this rate holds them."""
    return np.asarray(own_weights()[bands_held(own_weights(), rate_hz)])


def _limits_db(profile: BrainProfile, channels: int) -> Array:
    """(from the calibration or from the run, findings, 1)"""
    limits = np.array(
        [
            np.array([finding.from_calibration_db, finding.from_run_db]) + finding.few_channels_db / channels
            for finding in FINDINGS.values()
        ]
    ).T
    limits *= 1 + _MISSING_BAND_SHARE * (_BANDS - len(profile.weights))
    if not profile.has_own_bands:  # then no band tells a muscle from a loose electrode
        limits[:, list(FINDINGS).index("detached")] = np.inf
    return np.asarray(np.clip(profile.own_db + _OVER_OWN_DB, limits, limits + _MOST_FOR_OWN_DB)[..., None])
