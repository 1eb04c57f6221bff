"""A real-time, closed-loop brain-computer interface runtime.

Signals are microvolts, shaped (samples, channels).
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bci_runtime.analysis.running import analyze
    from bci_runtime.calibration.archive import load_calibration
    from bci_runtime.calibration.cleaned import clean
    from bci_runtime.calibration.fitting import fit
    from bci_runtime.calibration.refitting import refit
    from bci_runtime.errors import BciError, InputError
    from bci_runtime.evaluation.cohort import evaluate_cohort
    from bci_runtime.evaluation.crossval import evaluate
    from bci_runtime.evaluation.offline import decode
    from bci_runtime.exports.exporting import export
    from bci_runtime.recordings.reading import read_recording
    from bci_runtime.reports.writing import write_report as report
    from bci_runtime.session.live import Session
    from bci_runtime.session.verify import verify

__all__ = [
    "BciError",
    "InputError",
    "Session",
    "analyze",
    "clean",
    "decode",
    "evaluate",
    "evaluate_cohort",
    "export",
    "fit",
    "load_calibration",
    "read_recording",
    "refit",
    "report",
    "verify",
]

# Imported on first use: `bci --help` and the live processes must not pay for the whole package.
_HOMES = {
    "BciError": "errors",
    "InputError": "errors",
    "Session": "session.live",
    "analyze": "analysis.running",
    "clean": "calibration.cleaned",
    "decode": "evaluation.offline",
    "evaluate": "evaluation.crossval",
    "evaluate_cohort": "evaluation.cohort",
    "export": "exports.exporting",
    "fit": "calibration.fitting",
    "load_calibration": "calibration.archive",
    "read_recording": "recordings.reading",
    "refit": "calibration.refitting",
    "report": "reports.writing",
    "verify": "session.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), "write_report" if name == "report" else name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
