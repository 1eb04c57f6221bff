"""Which cue is shown when."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bci_runtime.calibration.protocol import BREAK, MOVE, REST, Protocol

LEAD_IN_S = 3.0


@dataclass(frozen=True)
class Step:
    label: str
    duration_s: float
    text: str
    place: str
    """Such as "cue 3 of 10"."""


def calibration_plan(protocol: Protocol) -> list[Step]:
    return [
        Step(BREAK, LEAD_IN_S, "GET READY", ""),
        *_alternate(protocol, protocol.cues.count, protocol.cues.duration_s),
    ]


def therapy_plan(protocol: Protocol, runs: int) -> list[Step]:
    therapy, plan = protocol.therapy, []
    for run in range(1, runs + 1):
        place = f"run {run} of {runs}"
        pause = (LEAD_IN_S, "GET READY") if run == 1 else (therapy.break_s, "BREAK")
        plan += [Step(BREAK, *pause, f"before {place}")]
        plan += _alternate(protocol, therapy.count, therapy.duration_s, f"{place}, ")
    return plan


class CuePlayer:
    """Steps are timed from the start, not from each other, so lateness does not add up."""

    def __init__(self, plan: Sequence[Step], start: float, speed: float) -> None:
        self.current: Step | None = None
        self.finished = False
        self.due = start if plan else math.inf
        self._steps = iter(plan)
        self._start, self._speed = start, speed
        self._length_s = sum(step.duration_s for step in plan) / speed
        self._interrupted: tuple[Step | None, float, float] | None = None

    def advance(self, now: float) -> bool:
        """Whether a step has begun, or the last one has ended."""
        if now < self.due or self.finished or self._interrupted:
            return False
        self.current = next(self._steps, None)
        self.finished = self.current is None
        if self.current:
            duration_s = self.current.duration_s / self._speed
            # After a long stall, go on from now; racing through the missed cues would mislabel the signal.
            self.due = (self.due if now - self.due < duration_s / 2 else now) + duration_s
        return True

    def interrupt(self, step: Step, now: float) -> None:
        """Show this until `resume`. The plan waits."""
        self._interrupted = (self.current, self.due, now)
        self.current, self.due = step, now + step.duration_s / self._speed

    def resume(self, now: float) -> None:
        if self._interrupted:
            self.current, due, since = self._interrupted
            self.due, self._start = due + now - since, self._start + now - since
            self._interrupted = None

    def share_done(self, now: float) -> float | None:
        now = self._interrupted[2] if self._interrupted else now
        return min(1.0, (now - self._start) / self._length_s) if self._length_s else None


def _alternate(protocol: Protocol, count: int, duration_s: float, prefix: str = "") -> list[Step]:
    kinds = ((REST, protocol.cues.rest_text), (MOVE, protocol.cues.move_text))
    return [
        Step(kinds[number % 2][0], duration_s, kinds[number % 2][1], f"{prefix}cue {number + 1} of {count}")
        for number in range(count)
    ]
