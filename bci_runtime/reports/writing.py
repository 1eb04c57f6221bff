"""One self-contained page about a calibration or a session."""

from pathlib import Path

from bci_runtime.calibration.archive import load_calibration
from bci_runtime.errors import InputError
from bci_runtime.files import PathLike, check_writable, write_whole
from bci_runtime.progress import Progress
from bci_runtime.reports.calibration_page import calibration_page
from bci_runtime.reports.page import render
from bci_runtime.reports.session_log import read_session
from bci_runtime.reports.session_page import session_page
from bci_runtime.session.folder import SessionFolder


def write_report(
    source: PathLike,
    out: PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """By default it goes beside a calibration, under its name, or into a session's folder as report.html."""
    source = Path(source)
    if not source.exists():
        raise InputError(
            f"There is no calibration or session {source}.",
            "Give a .bci file, or the folder that `bci run` wrote.",
        )
    path = Path(out) if out else source / "report.html" if source.is_dir() else source.with_suffix(".html")
    if path.suffix.lower() not in (".html", ".htm"):  # which also keeps it off the recordings
        raise InputError(f"A report is a web page, and {path} is no name for one.", "End --out with .html.")
    check_writable(path, overwrite, [source])
    if source.is_dir():
        page = session_page(read_session(SessionFolder(source)), source)
    else:
        page = calibration_page(load_calibration(source), source)
    write_whole(path, render(page, progress), overwrite)
    return path
