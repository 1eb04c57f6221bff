"""A table with a time column, as a recording: OpenSim's .sto and .mot, CSV and TSV."""

import re
from pathlib import Path

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.errors import InputError, listing
from bci_runtime.recordings.model import Recording, Signal, Stream, find_breaks
from bci_runtime.recordings.options import ReadOptions
from bci_runtime.recordings.tables import Table, read_table
from bci_runtime.recordings.units import find_scaling, with_unit

_TIME = re.compile(r"(t|time|times|time_?stamps?|seconds)([ _](?P<unit>s|sec|seconds|ms))?", re.IGNORECASE)
_PER_SECOND = {"": 1.0, "s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e3}
_NO_ANGLE = re.compile(r".*(_[tvp]?[xyz]|_moment|_force)", re.IGNORECASE)


def read_table_recording(path: Path, options: ReadOptions) -> Recording:
    unit = options.unit
    table = read_table(path)
    column, times_s = _times_s(table, path)
    others = [index for index in range(len(table.names)) if index != column]
    stream = Stream(
        name=path.stem,
        kind="EMG" if re.search(r"\bEMG\b", table.preamble, re.IGNORECASE) else "Misc",
        channels=tuple(table.names[index] for index in others),
        rate_hz=_rate_hz(times_s),
        units=tuple(table.units[index] or _implied_unit(table, index) for index in others),
    )
    scaling = find_scaling(with_unit(stream, unit), table.values[:0, others])
    breaks = tuple(find_breaks(times_s, stream))
    signal = Signal(scaling.stream, scaling.apply(table.values[:, others]), times_s - times_s[0], breaks)
    notes = list(table.notes)
    if (stated := re.search(r"^nRows=(\d+)", table.preamble, re.MULTILINE)) and int(stated[1]) != len(
        times_s
    ):
        notes.append(f"{path.name} announces {stated[1]} rows, but holds {len(times_s)}.")
    notes += [f"The times of {path.name} leap {len(breaks)} time(s)."] * bool(breaks)
    return Recording((signal,), (), path, notes=tuple(notes), start_s=float(times_s[0]))


def _times_s(table: Table, path: Path) -> tuple[int, Array]:
    found = [(index, match) for index, name in enumerate(table.names) if (match := _TIME.fullmatch(name))]
    if not found or len(table.names) < 2 or len(table.values) < 2:
        raise InputError(
            f"{path} needs a time column, another column and two rows. Its columns of numbers are: "
            f"{listing(table.names)}.",
            "Call the time column `time`, in seconds, or `time_ms`.",
        )
    column, match = found[0]
    unit = (table.units[column] or match["unit"] or "").lower()
    times = table.values[:, column]
    if len(wrong := np.flatnonzero(~np.isfinite(times) | (np.diff(times, prepend=times[0]) < 0))):
        raise InputError(
            f"The time on line {table.lines[wrong[0]]} of {path} is missing, or before the one above it.",
            "Keep one trial in each file, sorted by time.",
        )
    step = (times[-1] - times[0]) / (len(times) - 1)
    if unit not in _PER_SECOND or step == 0 or (not unit and np.median(np.diff(times)) >= 0.5):
        raise InputError(
            f"The unit of the time in {path} is not clear: it rises by {step:g} {unit}".rstrip() + " a row.",
            "Call the column `time_s` or `time_ms`.",
        )
    return column, times / _PER_SECOND[unit]


def _rate_hz(times_s: Array) -> float:
    """Leaving gaps out. Times are rounded, so a rate very near a whole number is that number."""
    steps_s = np.diff(times_s)
    rate_hz = float(1 / steps_s[steps_s < 1.75 * np.median(steps_s[steps_s > 0])].mean())
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) < 1e-3 * rate_hz else round(rate_hz, 3)


def _implied_unit(table: Table, column: int) -> str:
    """OpenSim says in what unit its angles are, but not which columns are angles."""
    stated = re.search(r"^inDegrees\s*=\s*(yes|no)", table.preamble, re.MULTILINE | re.IGNORECASE)
    if not stated or _NO_ANGLE.fullmatch(table.names[column]):
        return "a.u."
    return "degrees" if stated[1].lower() == "yes" else "radians"
