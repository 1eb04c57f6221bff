"""Scores against onsets, strides and force, for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from bci_runtime.console.terminal import note, say, show_table
from bci_runtime.reports.score_columns import MEASURED, figure, is_known


def show_measured(rows: Sequence[tuple[str, Mapping[str, Any]]], title: str = "") -> None:
    """The columns are those that the last row has, and its chance levels follow it."""
    last = rows[-1][1]
    keys = [key for key in MEASURED if is_known(last.get(key))]
    chance = {key: last[f"chance_{key}"] for key in keys if f"chance_{key}" in last}
    cells = [
        [name, *(figure(MEASURED[key].form, scores[key]) if key in scores else "" for key in keys)]
        for name, scores in [*rows, *[("chance (5%)", chance)] * bool(chance)]
    ]
    if keys:
        show_table([title, *(MEASURED[key].header for key in keys)], cells, numbers_from=1)


def show_pooled_evaluation(report: Mapping[str, Any]) -> None:
    for text in report["notes"]:
        note(text)
    show_measured(
        [*((fold["held_out"], fold) for fold in report["folds"]), ("all, causal", report["mean"])], "held out"
    )
    if report["zero_phase"]:
        say("\nWith zero-phase filters, which read the future and cannot run live:")
        show_measured([("all", report["zero_phase"])])
