"""Is a calibration good enough to use, and if not, what should be done?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, Self

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.calibration.examples import Examples
from bci_runtime.calibration.therapy_scores import ENOUGH_REST_S, TherapyScores
from bci_runtime.decoders.smoothing import LOG_ODDS_LIMIT

ALPHA = 0.01


@dataclass(frozen=True)
class Validation:
    """Scores on cues that the model had not been trained on."""

    method: str
    accuracy: float
    """The share of cues told correctly, as the mean of the two classes' shares."""
    move_accuracy: float
    rest_accuracy: float
    window_accuracy: float
    move_cues: int
    rest_cues: int
    accept_at: float
    untested: bool = False
    """It was recentred on rest alone, so the scores are of earlier visits. Noise would get the same."""
    therapy: TherapyScores | None = None
    """At the calibration's thresholds. Formats 1 and 2 have none."""

    @classmethod
    def from_stored(cls, scores: Mapping[str, Any]) -> Self:
        return cls(**{**scores, "therapy": TherapyScores.from_described(scores.get("therapy"))})

    @property
    def accepted(self) -> bool:
        return self._accurate and self._beyond_luck and not self.untested

    @property
    def gated_only(self) -> bool:
        """Short of acceptance, but clearly beyond chance."""
        return self._beyond_luck and not (self.accepted or self.untested)

    @property
    def brief(self) -> str:
        return f"{self.accuracy:.1%}" + " on earlier visits' cues" * self.untested

    @property
    def verdict(self) -> str:
        told = (
            f"told move from rest in {self.accuracy:.1%} of {self.move_cues + self.rest_cues} cues "
            "that it was not trained on"
        )
        if self.therapy:
            told = f"{self.therapy.told}. It {told}"
        if self.accepted:
            return f"Accepted: the decoder {told}."
        if self.untested:
            return f"Not accepted: no movement of this visit has tested the decoder. It scored {self.brief}."
        if self._accurate:
            return f"Not accepted: the decoder {told}, but with so few cues that could be luck."
        if self.gated_only:
            return (
                f"Not accepted, but fit for gated runs: the decoder {told}, and {self.accept_at:.0%} is "
                "needed. That is clearly beyond chance, so it can arm a stimulator or a robot in runs that "
                "are gated by cue."
            )
        return f"Not accepted: the decoder {told}, and {self.accept_at:.0%} is needed."

    @property
    def advice(self) -> list[str]:
        if self.untested:
            return ["It can give feedback as it is. For a stimulator or a robot, warm-start with cues."]
        advice = []
        if self.therapy and not self.therapy.enough_rest:
            advice.append(
                f"To know the false starts, add {ENOUGH_REST_S:.0f} s or more of unbroken rest. "
                "If the participant rested outside the cues, --set cues.unmarked=rest counts that time."
            )
        if self.accepted:
            return advice
        if min(self.move_cues, self.rest_cues) < 20:
            advice.append("Record more cues: at least 20 each of move and rest.")
        if self.move_accuracy < self.rest_accuracy - 0.15:
            advice.append("Most errors were in move cues: ask for a steady effort until the cue ends.")
        if self.rest_accuracy < self.move_accuracy - 0.15:
            advice.append(
                "Most errors were in rest cues: ask the participant to let go fully and keep still."
            )
        return [*advice, "Check the electrodes with `bci check`, then repeat the calibration."]

    @property
    def _accurate(self) -> bool:
        return self.accuracy >= self.accept_at - 1e-9

    @property
    def _beyond_luck(self) -> bool:
        """A binomial test, on as many cues as the rarer class can balance."""
        cues = 2 * min(self.move_cues, self.rest_cues)
        lucky: int = sum(comb(cues, right) for right in range(round(self.accuracy * cues), cues + 1))
        return lucky / (1 << cues) < ALPHA


def validate_method(
    method: str, examples: Examples, log_odds: Array, accept_at: float, recentred: Sequence[Array] = ()
) -> Validation:
    """Each of the `recentred` folds is split where the other folds put the middle between the classes.

    That is for a regression. It overfits the rarer class more, so its own zero leans towards the other.
    """
    scored = examples.steady & np.isfinite(log_odds)
    cued = scored & ~examples.in_pause
    if (examples.state[cued] == 0).any():  # pauses stand in only where there are no rest cues
        scored = cued
    cue, state = examples.cue[scored], examples.state[scored]
    centred = log_odds.copy()
    for fold in recentred:
        others = [log_odds[scored & ~fold & (examples.state == value)] for value in (0, 1)]
        if all(map(len, others)):
            centred[fold] -= (others[0].mean() + others[1].mean()) / 2
    evidence = np.clip(centred[scored], -LOG_ODDS_LIMIT, LOG_ODDS_LIMIT)
    cues, first = np.unique(cue, return_index=True)
    called = np.bincount(cue, evidence)[cues] > 0
    rest, move = (called[state[first] == value] == value for value in (0, 1))
    return Validation(
        method=method,
        accuracy=float((move.mean() + rest.mean()) / 2),
        move_accuracy=float(move.mean()),
        rest_accuracy=float(rest.mean()),
        window_accuracy=float(np.mean([np.mean((evidence[state == v] > 0) == v) for v in (0, 1)])),
        move_cues=len(move),
        rest_cues=len(rest),
        accept_at=accept_at,
    )
