"""Which cue is shown when."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import cycle

from bci_runtime.calibration.joints.settings import SIT, STAND, WALK, JointProtocol, TaskSettings
from bci_runtime.calibration.protocol import BREAK, MOVE, REST, AnyProtocol
from bci_runtime.calibration.state_settings import TrialSettings

LEAD_IN_S = 3.0


@dataclass(frozen=True)
class Step:
    label: str
    duration_s: float
    text: str
    place: str
    """Such as "cue 3 of 10"."""
    tones: int = 0


def calibration_plan(protocol: AnyProtocol) -> list[Step]:
    ready = Step(BREAK, LEAD_IN_S, protocol.screen.ready_text, "")
    if isinstance(protocol, JointProtocol):
        return [ready, *(step for kind in protocol.task.kind for step in _task(protocol.task, kind))]
    if isinstance(protocol.cues, TrialSettings):
        return [ready, *_trials(protocol, protocol.cues)]
    return [ready, *_cued(protocol, [protocol.cues.duration_s] * protocol.cues.count)]


def therapy_plan(protocol: AnyProtocol, runs: int) -> list[Step]:
    therapy, screen, plan = protocol.therapy, protocol.screen, []
    for run in range(1, runs + 1):
        place = f"run {run} of {runs}"
        pause = (LEAD_IN_S, screen.ready_text) if run == 1 else (therapy.break_s, screen.break_text)
        plan += [Step(BREAK, *pause, f"before {place}")]
        plan += _cued(protocol, [therapy.duration_s] * therapy.count, f"{place}, ")
    return plan


class CuePlayer:
    """Steps are timed from the start, not from each other, so lateness does not add up. A start at infinity
    waits for `begin`."""

    def __init__(self, plan: Sequence[Step], start: float, speed: float) -> None:
        self.current: Step | None = None
        self.finished = False
        self.due = start if plan else math.inf
        self._steps = iter(plan)
        self._start, self._speed = start, speed
        self._length_s = sum(step.duration_s for step in plan) / speed
        self._interrupted: tuple[Step | None, float, float] | None = None

    @property
    def waiting(self) -> bool:
        return math.isinf(self._start) and self._length_s > 0

    def begin(self, now: float) -> None:
        if self.waiting and not self._interrupted:
            self.due = self._start = now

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
        return min(1.0, max(0.0, now - self._start) / self._length_s) if self._length_s else None


_Pair = tuple[tuple[str, str], tuple[str, str]]


def _cue_pair(protocol: AnyProtocol) -> _Pair:
    """The markers and texts of the two cues that alternate."""
    if isinstance(protocol, JointProtocol):
        return _task_pair(protocol.task, protocol.task.kind[-1])
    return (REST, protocol.cues.rest_text), (MOVE, protocol.cues.move_text)


def _cued(protocol: AnyProtocol, durations_s: Sequence[float], prefix: str = "") -> list[Step]:
    steps = _alternate(_cue_pair(protocol), durations_s, prefix)
    if isinstance(protocol, JointProtocol):
        return steps
    if isinstance(protocol.cues, TrialSettings):
        return [replace(step, tones=1 + (step.label == MOVE)) for step in steps]
    variants = cycle(protocol.cues.variants or [""])
    return [replace(s, text=f"{s.text} {next(variants)}".strip()) if s.label == MOVE else s for s in steps]


def _trials(protocol: AnyProtocol, cues: TrialSettings) -> list[Step]:
    uneven, steps = random.Random(0), []
    for block in range(1, cues.blocks + 1):
        place = f"block {block} of {cues.blocks}"
        durations_s = [
            s for _ in range(cues.count) for s in (cues.rest_s * uneven.uniform(0.9, 1.1), cues.go_s)
        ]
        pause = Step(BREAK, cues.break_s, protocol.screen.break_text, f"before {place}")
        steps += [pause] * (block > 1 and cues.break_s > 0)
        steps += _cued(protocol, durations_s, f"{place}, ")
    return steps


def _task_pair(task: TaskSettings, kind: str) -> _Pair:
    return (STAND, task.stand_text), (SIT, task.sit_text) if kind == "sit-stand" else (WALK, task.walk_text)


def _task(task: TaskSettings, kind: str) -> list[Step]:
    durations_s = [task.stand_s, task.walk_s]
    if kind != "treadmill":
        uneven = random.Random(kind)  # so that nobody, and no decoder, can tell when the next one comes
        apart_s = [uneven.uniform(task.min_apart_s, task.max_apart_s) for _ in range(task.transitions)]
        durations_s = [task.first_s, *apart_s]
    return [step for step in _alternate(_task_pair(task, kind), durations_s, f"{kind}, ") if step.duration_s]


def _alternate(pair: _Pair, durations_s: Sequence[float], prefix: str = "") -> list[Step]:
    return [
        Step(
            pair[number % 2][0],
            duration_s,
            pair[number % 2][1],
            f"{prefix}cue {number + 1} of {len(durations_s)}",
        )
        for number, duration_s in enumerate(durations_s)
    ]
