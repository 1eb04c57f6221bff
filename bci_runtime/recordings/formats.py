"""Which reader opens which file. Each imports its own library, which takes up to a second."""

from pathlib import Path

from bci_runtime.errors import InputError
from bci_runtime.recordings.model import Recording
from bci_runtime.recordings.options import ReadOptions
from bci_runtime.recordings.table_reader import read_table_recording

KNOWN = "XDF, EDF, BDF, GDF, BrainVision (.vhdr), EEGLAB or FIF, or a table in .sto, .mot, .csv or .tsv"


def read_file(path: Path, options: ReadOptions) -> Recording:
    if path.name.lower().endswith((".xdf", ".xdfz", ".xdf.gz")):
        from bci_runtime.recordings.xdf_reader import read_xdf

        return read_xdf(path, options.unit)
    if path.suffix.lower() in (".sto", ".mot", ".trc", ".csv", ".tsv", ".txt"):
        return read_table_recording(path, options)
    from bci_runtime.recordings.mne_reader import read_with_mne

    return read_with_mne(path, options)


def locate(path: Path) -> Path:
    """The file that a path stands for, which may be a folder's."""
    if path.is_dir() and len(inside := list(path.glob("*.xdf"))) == 1:
        return inside[0]
    if path.is_dir() and not path.suffix:  # some formats are folders with an extension
        raise InputError(f"{path} is a folder without a single XDF file.", "Name the recording inside it.")
    return path
