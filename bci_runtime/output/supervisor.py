"""The pure state machine that every command passes. Off always wins, and silence means off."""

import math
from dataclasses import dataclass

from pydantic import Field

from bci_runtime.settings import Settings

WAITING = "waiting for the first decision"
STALE = "the data is stale"
UNUSABLE = "the signal is flat, not finite or settling"


class OutputSettings(Settings):
    max_age_s: float = Field(default=0.5, gt=0, le=5)
    """A decision on samples older than this is not acted on."""
    grace_s: float = Field(default=0.2, gt=0, le=5)
    """How late the next decision may be before the output goes off."""


@dataclass(frozen=True)
class Verdict:
    on: bool
    blocked: str
    """Why the output is off whatever the decoder says, or empty."""


class Supervisor:
    """Times are arguments, so every path can be tested without a clock."""

    def __init__(self, settings: OutputSettings, step_s: float) -> None:
        self.ttl_s = step_s + settings.grace_s
        self.expires = -math.inf
        """When the last decision stops counting."""
        self._max_age_s = settings.max_age_s
        self._wanted = False
        self._doubt = WAITING
        self._hold = ""

    def decide(self, move: bool, p_move: float, timestamp: float, now: float) -> Verdict:
        fresh = abs(now - timestamp) <= self._max_age_s
        self._doubt = STALE if not fresh else "" if math.isfinite(p_move) else UNUSABLE
        self._wanted = move and not self._hold
        self.expires = now + self.ttl_s
        return self.verdict(now)

    def hold(self, reason: str, now: float) -> Verdict:
        """Keep the output off until called with no reason. Then it takes a new decision to switch on."""
        self._hold = reason
        self._wanted = self._wanted and not reason
        return self.verdict(now)

    def verdict(self, now: float) -> Verdict:
        expired = STALE if now >= self.expires and self._doubt != WAITING else ""
        blocked = self._hold or expired or self._doubt
        return Verdict(self._wanted and not blocked, blocked)
