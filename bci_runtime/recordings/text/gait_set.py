"""The public set of EEG and joint angles on a treadmill (He and others, 2018): a folder for each trial."""

import re
from collections.abc import Sequence
from pathlib import Path

from bci_runtime.errors import InputError
from bci_runtime.recordings.model import Recording, Stream
from bci_runtime.recordings.options import ReadOptions
from bci_runtime.recordings.text.body import read_body
from bci_runtime.recordings.text.layout import Layout, find_layout, top_lines
from bci_runtime.recordings.text.signals import as_recording, joined
from bci_runtime.recordings.text.time_column import read_timing
from bci_runtime.recordings.units import MICROVOLTS

_RATE_HZ = 100.0
_CAP = (
    "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 P7 P3 Pz P4 P8 PO9 "
    "O1 Oz O2 PO10 AF7 AF3 AF4 AF8 F5 F1 F2 F6 FT9 FT7 FC3 FC4 FT8 FT10 C5 C1 C2 C6 TP7 CP3 CPz CP4 "
    "TP8 P5 P1 P2 P6 PO7 PO3 POz PO4 PO8"
)
_AT_THE_EYES = ("TP9", "TP10", "FT9", "FT10")
_JOINT = re.compile(r"\b[GP][HKA][RL]\b")


def trial_file(folder: Path, name: str = "eeg.txt") -> Path | None:
    return next((file for file in folder.iterdir() if file.name.lower() == name), None)


def is_gait_eeg(lines: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"\W*64 channels\W*", lines[0])) and bool(
        re.match(r"\s*\d", "".join(lines[1:3]))
    )


def read_gait_trial(path: Path, lines: Sequence[str], options: ReadOptions) -> Recording:
    """With the joints that lie beside it. All trials come out at one rate, whatever their mean."""
    names = [f"EOG-{name}" if name in _AT_THE_EYES else name for name in _CAP.split()]
    stream = Stream(path.absolute().parent.name, "EEG", tuple(names), 0, units=(MICROVOLTS,) * len(names))
    note = f"{', '.join(_AT_THE_EYES)} lay around the eyes in this data set, so their names begin with EOG."
    eeg = _read(find_layout(path, lines, header=1), names, stream, options, [note])
    if (beside := trial_file(path.parent, "joints.txt")) is None:
        return eeg
    return joined([eeg, read_gait_joints(beside, top_lines(beside), ReadOptions())])


def is_gait_joints(lines: Sequence[str]) -> bool:
    return "(" in lines[0] and len(_JOINT.findall(lines[0])) == 12


def read_gait_joints(path: Path, lines: Sequence[str], options: ReadOptions) -> Recording:
    if not is_gait_joints(lines):
        raise InputError(
            f"{path} does not begin with the names of 12 joints.", "Restore it, or move it away."
        )
    names = _JOINT.findall(lines[0])
    measured = tuple(name for name in names if name.startswith("G"))
    stream = Stream("joints", "Mocap", measured, 0, units=("degrees",) * len(measured))
    note = f"The predicted angles in {path.name} are no measurements, and were left out."
    return _read(
        find_layout(path, lines, header=2), names, stream, ReadOptions(rate_hz=options.rate_hz), [note]
    )


def _read(
    layout: Layout, names: Sequence[str], stream: Stream, options: ReadOptions, notes: list[str]
) -> Recording:
    layout = layout.named(["time_s", *names])
    body = read_body(layout, [1 + names.index(name) for name in stream.channels], [0])
    timing = read_timing(layout, body, 0, options.rate_hz or _RATE_HZ, irregular=True)
    streams = [(stream, range(len(stream.channels)))]
    return as_recording(layout.path, body, timing, streams, options.unit, notes=notes)
