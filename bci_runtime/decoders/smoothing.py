"""From one window's log-odds to the P(move) that meets the thresholds."""

import math
from collections import deque
from typing import Literal

from pydantic import Field

from bci_runtime.settings import Settings

LOG_ODDS_LIMIT = 8.0
"""No single window counts for more than this, so one artifact cannot decide a whole average."""


class SmoothingSettings(Settings):
    decisions: int = Field(default=6, ge=1, le=1000)
    average: Literal["log_odds", "probability"] = "log_odds"


class Smoother:
    def __init__(self, settings: SmoothingSettings) -> None:
        self._settings = settings
        self.reset()

    def reset(self) -> None:
        """An undecided past, so the first window after a start cannot switch on by its full weight."""
        self._recent = deque([0.0] * self._settings.decisions, maxlen=self._settings.decisions)

    def push(self, log_odds: float) -> float:
        if not math.isfinite(log_odds):
            self.reset()
            return math.nan
        self._recent.append(max(-LOG_ODDS_LIMIT, min(LOG_ODDS_LIMIT, log_odds)))
        if self._settings.average == "log_odds":
            return probability(sum(self._recent) / len(self._recent))
        return sum(map(probability, self._recent)) / len(self._recent)


def probability(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))
