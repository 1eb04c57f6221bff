"""A course as tidy tables: one observation a row, at full precision."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from bci_runtime.reports.course.results import Results
from bci_runtime.reports.course.scores import DOSE, PERFORMANCE
from bci_runtime.reports.course.weeks import Series

_Rows = Iterator[dict[str, Any]]


def tidy_tables(results: Results) -> dict[str, list[dict[str, Any]]]:
    """Every row says whose it is, so that several participants' tables can be stacked."""
    who = {"participant": results.course.subject, "data": results.course.origin}
    return {name: [who | row for row in rows(results)] for name, rows in TABLES.items()}


def _sessions(results: Results) -> _Rows:
    course = results.course
    for session in course.sessions:
        means = {q.key: np.mean(session.values.get(q, np.nan)) for q in (*DOSE, *PERFORMANCE)}
        yield {
            "session": session.name,
            "left_out": "",
            "started": session.started.isoformat(),
            "week": course.week_of(session.day),
            "protocol": session.calibration.protocol.name,
            "outcome": session.outcome,
            "above_chance": session.above_chance,
            "bursts": session.bursts,
            "current_ma": max(session.currents_ma, default=None),
            **means,
        }
    yield from ({"session": item.name, "left_out": item.why} for item in course.left_out)


def _about(results: Results, series: Series) -> dict[str, str]:
    channel = results.rhythms.channel if results.rhythms and series.quantity.each == "epoch" else ""
    return {"quantity": series.quantity.key, "channel": channel, "each": series.quantity.each}


def _values(results: Results) -> _Rows:
    for series in results.all_series:
        for sample in series.samples:
            where = {"week": sample.week, "date": sample.day, "recording": sample.source}
            for number, value in enumerate(sample.values, 1):
                yield {**_about(results, series), **where, "number": number, "value": value}


def _weeks(results: Results) -> _Rows:
    for series in results.all_series:
        for number, week in series.weeks.items():
            yield {
                **_about(results, series),
                "week": number,
                "n": len(week.values),
                "mean": np.mean(week.values),
                **dict(zip(("q1", "median", "q3"), np.quantile(week.values, [0.25, 0.5, 0.75]), strict=True)),
                "u": week.u,
                "p": week.p,
                "p_ratios": week.p_independent,
                "p_bonferroni": week.p_corrected,
                "result": week.result,
            }


def _changes(results: Results) -> _Rows:
    for outcome in results.outcomes:
        about = {"outcome": outcome.label, "unit": outcome.measure.unit.replace("°", "deg")}
        rows = [(entry.day, entry.value, np.nan, np.nan, "baseline") for entry in outcome.baselines]
        rows += [(item.day, item.value, item.change, item.share, item.flag) for item in outcome.changes]
        for day, value, change, share, flag in rows:
            yield about | {
                "date": day,
                "week": results.course.week_of(day),
                "value": value,
                "baseline": outcome.baseline,
                "change": round(change, 12),
                "change_percent": round(100 * share, 10),
                "flag": flag,
            }


def _motivation(results: Results) -> _Rows:
    against = results.motivation.against
    for item in results.motivation.relations:
        about = {"scale": item.scale, "quantity": against.key if against else "", "n": len(item.pairs)}
        yield about | {"r": item.r, "p": item.p, "p_holm": item.p_holm, "result": item.result}


TABLES: Mapping[str, Callable[[Results], _Rows]] = {
    "sessions": _sessions,
    "values": _values,
    "weeks": _weeks,
    "changes": _changes,
    "correlations": _motivation,
}
