"""One door for every kind of recording."""

from pathlib import Path

from bci_runtime.errors import BciError, InputError
from bci_runtime.files import PathLike
from bci_runtime.recordings.model import Recording
from bci_runtime.recordings.table_reader import read_table_recording


def read_recording(path: PathLike, *, unit: str | None = None) -> Recording:
    """Read an XDF file, a session folder, a table with a time column, or any file that MNE reads.

    `unit` replaces the unit that an XDF file or a table states, or fails to.
    """
    file = _locate(Path(path))
    try:
        # Each reader imports its own library, which takes up to a second.
        if file.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")):
            from bci_runtime.recordings.xdf_reader import read_xdf

            return read_xdf(file, unit)
        if file.suffix.lower() in (".sto", ".mot", ".csv", ".tsv", ".txt"):
            return read_table_recording(file, unit)
        from bci_runtime.recordings.mne_reader import read_with_mne

        return read_with_mne(file, unit)
    except BciError:
        raise
    except Exception as error:  # the libraries raise almost anything on a damaged file
        reason = str(error).strip().split("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read {file}: {reason}.",
            "Check that it is a whole recording in XDF, EDF, BDF, GDF, BrainVision (.vhdr), EEGLAB or FIF, "
            "or a table in .sto, .mot, .csv or .tsv.",
        ) from error


def as_recording(recording: Recording | PathLike, unit: str | None = None) -> Recording:
    return recording if isinstance(recording, Recording) else read_recording(recording, unit=unit)


def _locate(path: Path) -> Path:
    if not path.exists():
        raise InputError(f"There is no file {path}.", "Check the path.")
    if path.is_dir() and len(inside := list(path.glob("*.xdf"))) == 1:
        return inside[0]
    if path.is_dir() and not path.suffix:  # some formats are folders with an extension
        raise InputError(f"{path} is a folder without a single XDF file.", "Name the recording inside it.")
    return path
