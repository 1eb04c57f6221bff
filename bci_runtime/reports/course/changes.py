"""Clinical outcomes against the mean of their baselines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

from bci_runtime.reports.course.measures import Measure
from bci_runtime.reports.course.outcome_table import Entry, Readings

BASELINES = 3
"""The thresholds were published for the mean of so many."""
_ROUNDING = 1e-9  # in floats, 0.57 - 0.51 is a little less than 0.06
_FLAGS = {
    -2: "important deterioration",
    -1: "detectable deterioration",
    0: "no detectable change",
    1: "detectable gain",
    2: "important gain",
    None: "not judged",
}


@dataclass(frozen=True)
class Change:
    day: date
    value: float
    change: float
    share: float
    """Of the baseline. NaN without one above 0."""
    level: int | None
    """1 if detectable and 2 if important; negative for a deterioration."""

    @property
    def flag(self) -> str:
        return _FLAGS[self.level]


@dataclass(frozen=True)
class Outcome:
    measure: Measure
    label: str
    baselines: Sequence[Entry]
    baseline: float
    changes: Sequence[Change]

    @property
    def latest_level(self) -> int | None:
        return self.changes[-1].level if self.changes else None

    @property
    def deteriorations(self) -> list[Change]:
        return [change for change in self.changes if (change.level or 0) < 0]


def judge(columns: Sequence[Readings]) -> list[Outcome]:
    """Those that are worse now come first, then those that were, then the largest gains."""

    def urgency(outcome: Outcome) -> tuple[int, bool, int]:
        level = outcome.latest_level or 0
        return min(level, 0), not outcome.deteriorations, -level

    return sorted((_outcome(column) for column in columns if column.measure.detectable), key=urgency)


def _outcome(column: Readings) -> Outcome:
    baselines = [entry for entry in column.entries if entry.baseline]
    mean = fmean(entry.value for entry in baselines) if baselines else math.nan
    # Where rows are marked, an unmarked one from before them, such as a screening, is no change from them.
    later = [e for e in column.entries if not e.baseline and not (baselines and e.day < baselines[0].day)]
    changes = [_change(column.measure, entry, mean) for entry in later]
    return Outcome(column.measure, column.label, baselines, mean, changes)


def _change(measure: Measure, entry: Entry, baseline: float) -> Change:
    change = entry.value - baseline
    share = change / baseline if baseline > 0 else math.nan
    size = share if measure.relative and change else change
    passed = sum(abs(size) >= limit - _ROUNDING for limit in (measure.detectable, measure.important) if limit)
    level = None if math.isnan(size) else int(math.copysign(passed, size))
    return Change(entry.day, entry.value, change, share, level)
