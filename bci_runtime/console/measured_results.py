"""Scores against onsets, strides and force, for people."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bci_runtime.console.terminal import figure, note, say, show_table

_COLUMNS = {
    "trials": ("trials", "{}"),
    "true_positive_rate": ("true\npositives", "{:.0%}"),
    "false_per_min": ("false\n/min", "{:.1f}"),
    "detection_time_s": ("after\nonset", "{:+.2f} s"),
    "correct_trials": ("correct\ntrials", "{:.0%}"),
    "window_auc": ("window\nAUC", "{:.2f}"),
    "r": ("r", "{:.2f}"),
    "r2": ("R²", "{:.2f}"),
    "rmse": ("RMSE\n(of full)", "{:.0%}"),
    "swing_accuracy": ("swing\naccuracy", "{:.0%}"),
    "rate_error": ("stepping rate\nerror", "{:.1%}"),
    "rate_known": ("rate known\nwhile walking", "{:.0%}"),
}


def show_measured(rows: Sequence[tuple[str, Mapping[str, Any]]], title: str = "") -> None:
    """The columns are those that the last row has, and its chance levels follow it."""
    last = rows[-1][1]
    keys = [key for key in _COLUMNS if math.isfinite(last.get(key, math.nan))]
    chance = {key: last[f"chance_{key}"] for key in keys if f"chance_{key}" in last}
    cells = [
        [name, *(figure(_COLUMNS[key][1], scores[key]) if key in scores else "" for key in keys)]
        for name, scores in [*rows, *[("chance (5%)", chance)] * bool(chance)]
    ]
    if keys:
        show_table([title, *(_COLUMNS[key][0] for key in keys)], cells, numbers_from=1)


def show_pooled_evaluation(report: Mapping[str, Any]) -> None:
    for text in report["notes"]:
        note(text)
    show_measured(
        [*((fold["held_out"], fold) for fold in report["folds"]), ("all, causal", report["mean"])], "held out"
    )
    if report["zero_phase"]:
        say("\nWith zero-phase filters, which read the future and cannot run live:")
        show_measured([("all", report["zero_phase"])])
