"""One self-contained page about a calibration or a session."""

import json
from pathlib import Path

from bci_runtime.calibration.archive import load_calibration
from bci_runtime.files import PathLike, check_writable, write_whole
from bci_runtime.progress import Progress
from bci_runtime.reports.page import Page, Section, render
from bci_runtime.reports.score_tables import calibration_scores, session_scores
from bci_runtime.reports.verdicts import session_verdict


def write_report(
    source: PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    source = Path(source)
    path = Path(out) if out else source / "report.html" if source.is_dir() else source.with_suffix(".html")
    check_writable(path, overwrite, [source])
    if source.is_dir():
        summary = json.loads((source / "summary.json").read_bytes())
        verdict, scores = session_verdict(summary), session_scores(summary)
    else:
        calibration = load_calibration(source)
        verdict, scores = calibration.validation.verdict, calibration_scores(calibration)
    page = Page(
        title="Report",
        subject="",
        facts=[],
        verdict=verdict,
        tone="plain",
        simulated="",
        sections=[Section("Scores", scores)],
    )
    write_whole(path, render(page), overwrite)
    return path
