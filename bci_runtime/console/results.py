"""Verdicts and scores, for people."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from bci_runtime.calibration.archive import Calibration
from bci_runtime.console.terminal import note, out, plain, say

SIMULATED = "The data is simulated: these figures say nothing about a real person."
_SCORE_COLUMNS = {
    "r_zero_lag": ("r at\nlag 0", "{:.2f}"),
    "r_best_lag": ("r at\nbest lag", "{:.2f}"),
    "chance_r": ("chance\nr (1%)", "{:.2f}"),
    "best_lag_s": ("best\nlag", "{:.2f} s"),
    "accuracy": ("accuracy\nat lag 0", "{:.0%}"),
    "accuracy_best_lag": ("accuracy\nbest lag", "{:.0%}"),
    "hit_rate": ("hit\nrate", "{:.0%}"),
    "false_activations_per_min": ("false\n/min", "{:.1f}"),
    "onset_delay_s": ("onset\ndelay", "{:.2f} s"),
}


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], numbers_from: int | None = None
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    for index, header in enumerate(headers):
        number = numbers_from is not None and index >= numbers_from
        table.add_column(header, justify="right" if number else "left", overflow="fold", no_wrap=number)
    if numbers_from is None or len(headers) < 8:
        table.padding = (0, 1)
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def show_scores(title: str, rows: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    cells = [
        [
            name,
            *(
                form.format(s[key]) if math.isfinite(s[key]) else "-"
                for key, (_, form) in _SCORE_COLUMNS.items()
            ),
        ]
        for name, s in rows
    ]
    show_table([title, *(header for header, _ in _SCORE_COLUMNS.values())], cells, numbers_from=1)


def show_significance(scores: Mapping[str, Any]) -> None:
    above = "above" if scores["r_best_lag"] > scores["chance_r"] else "not above"
    say(f"The correlation is {above} chance (Monte Carlo, p = {scores['p_value']:.3f}).")


def show_calibration(calibration: Calibration, path: Path) -> None:
    for text in calibration.notes:
        note(text)
    validation, thresholds = calibration.validation, calibration.thresholds
    say(validation.verdict, "bold green" if calibration.accepted else "bold yellow")
    for advice in validation.advice:
        say(f"  - {advice}")
    say(
        f"Decoder: {calibration.protocol.name} ({validation.method}), "
        f"{len(calibration.channels)} channels at {calibration.rate_hz:g} Hz"
    )
    say(
        f"Thresholds on P(move): rest below {thresholds.rest_below:.2f}, "
        f"move above {thresholds.move_above:.2f}"
    )
    if calibration.simulated:
        say(SIMULATED, "yellow")
    say(f"Calibration: {path}")


def show_session(summary: Mapping[str, Any], path: Path) -> None:
    if "decisions" in summary:
        say(
            f"{summary['decisions']} decisions on {summary['duration_s']:.1f} s of signal.\n"
            f"The output came on {summary['activations']} time(s), for {summary['on_s']:.1f} s in all."
        )
    for reason in summary.get("stops", ()):
        say(f"It was stopped: {reason}.", "yellow")
    if (check := summary.get("latch_check")) and check["passed"]:
        say(f"The latch check passed, with {check['patterns']} artifact pattern(s) suppressed.")
    if summary.get("decisions") and math.isfinite(summary["latency_ms"]["median"]):
        say(f"Latency from sample to command: {summary['latency_ms']['median']:.1f} ms at the median.")
    if summary.get("scores"):
        runs = [(f"run {number}", run) for number, run in enumerate(summary["runs"], 1) if run]
        show_scores("", [*(runs if len(runs) > 1 else []), ("session", summary["scores"])])
        show_significance(summary["scores"])
        if any(device.get("control") == "burst" for device in summary["devices"]):
            say("Fixed bursts hold the decoder, which lowers correlation and accuracy.")
    if summary["simulated"]:
        say(SIMULATED, "yellow")
    say(f"Session: {path}")
