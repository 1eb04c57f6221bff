"""Text tables as OpenSim, motion-capture programs and spreadsheets save them: names, units and numbers."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_runtime.arrays import Array
from bci_runtime.errors import InputError
from bci_runtime.files import decode_text, with_newlines

_MISSING = ("", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "-", "-nan(ind)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
_UNIT = re.compile(
    r"[(\[]?(m?s|sec|seconds?|deg(rees?)?|°|rad(ians?)?|[cm]?m|[nuµμm]?v|-|)[)\]]?", re.IGNORECASE
)
_LOOK_AT = 200


@dataclass(frozen=True, eq=False)
class Table:
    names: tuple[str, ...]
    units: tuple[str, ...]
    values: Array
    """(rows, columns), with NaN for an empty cell."""
    lines: Array
    """Each row's line in the file, counted from 1."""
    preamble: str
    notes: tuple[str, ...]


def read_table(path: Path) -> Table:
    text = with_newlines(decode_text(path.read_bytes())[0]).replace("\u2212", "-")
    lines = text.split("\n")
    skip = next((n + 1 for n, line in enumerate(lines[:_LOOK_AT]) if line.lower().startswith("endheader")), 0)
    separator = _separator(lines[skip : skip + _LOOK_AT])
    top = list(_rows(lines[: skip + _LOOK_AT], skip, separator))
    first = _first_row_of_numbers(top, path)
    names, units, named_at = _header(top[:first], path, top[first][1])
    body = [cells for _, cells in top[first:]]
    words = [n for n in range(len(names)) if not names[n] or _is_text([c[n] for c in body if n < len(c)])]
    numbers = [n for n in range(len(names)) if n not in words]
    rows = _rows(lines, top[first][0] - 1, separator)
    values, at = _numbers(rows, names, numbers, path, whole=text.endswith("\n"), last_line=len(lines))
    notes = [f"The column '{names[n]}' of {path.name} is text, and was left out." for n in words if names[n]]
    return Table(
        tuple(names[n] for n in numbers),
        tuple(units[n] for n in numbers),
        values,
        at,
        "\n".join(lines[: named_at - 1]),
        tuple(notes),
    )


def _separator(lines: Sequence[str]) -> str | None:
    """None stands for spaces. Commas come last, since they may be decimal marks."""
    data = [line for line in lines if re.search(r"\d", line)][-20:]
    return next((mark for mark in "\t;|," if sum(mark in line for line in data) > len(data) / 2), None)


def _rows(lines: Sequence[str], skip: int, separator: str | None) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines[skip:], skip + 1):
        if separator and '"' in line:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            cells = line.split(separator)
        if any(map(str.strip, cells)):
            yield number, cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def _is_text(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.strip().lower() not in _MISSING]
    return sum(map(_is_number, filled)) < len(filled) / 2


def _first_row_of_numbers(rows: Sequence[tuple[int, list[str]]], path: Path) -> int:
    """Where the rows begin that have numbers, and no more text than the data. A title may hold a number."""
    words = [sum(not _is_number(c) and c.strip().lower() not in _MISSING for c in cells) for _, cells in rows]
    usual = Counter(words[-20:]).most_common(1)[0][0] if rows else 0
    widths = [len(cells) for _, cells in rows[-20:]]
    for index, (_, cells) in enumerate(rows):
        if words[index] <= usual and any(map(_is_number, cells)) and len(cells) >= np.median(widths) / 2:
            damaged = index > 1 and 0 < 2 * words[index - 1] < len(cells) == words[index - 2]
            return index - damaged  # or it would pass for the names
    raise InputError(f"{path} holds no rows of numbers.", "Save it with a row of names, then one per sample.")


def _header(
    above: Sequence[tuple[int, list[str]]], path: Path, first: Sequence[str]
) -> tuple[list[str], list[str], int]:
    rows = [(number, [cell.strip().lstrip("#%").strip() for cell in cells]) for number, cells in above]
    stated = rows.pop()[1] if len(rows) > 1 and all(map(_UNIT.fullmatch, rows[-1][1])) else []
    if not rows or len(rows[-1][1]) < sum(bool(cell.strip()) for cell in first):
        raise InputError(
            f"{path} does not name each of its columns.",
            "Put a row of names right above the numbers, such as time,hip,knee. "
            "With decimal commas, separate the columns by semicolons.",
        )
    number, cells = rows[-1]
    split = [found.groups() if (found := _WITH_UNIT.fullmatch(cell)) else (cell, "") for cell in cells]
    stated += [""] * len(cells)
    units = [unit.strip() or below.strip("()[]-") for (_, unit), below in zip(split, stated, strict=False)]
    return [name for name, _ in split], units, number


def _numbers(
    rows: Iterator[tuple[int, list[str]]],
    names: Sequence[str],
    columns: Sequence[int],
    path: Path,
    whole: bool,
    last_line: int,
) -> tuple[Array, Array]:
    values = np.empty((last_line, len(columns)))
    lines: list[int] = []
    width = max(columns, default=-1) + 1
    for line, cells in rows:
        if len(cells) < width and line == last_line and not whole:
            break  # the file was cut short
        if len(cells) < width or any(map(str.strip, cells[len(names) :])):
            raise InputError(
                f"Line {line} of {path} has {len(cells)} cells, but there are {len(names)} names.",
                "Correct or delete that line. Leave the cell of a missing value empty.",
            )
        try:
            values[len(lines)] = [float(cells[column]) for column in columns]
        except ValueError:
            values[len(lines)] = [_cell(cells[n], f"'{names[n]}' on line {line} of {path}") for n in columns]
        lines.append(line)
    return values[: len(lines)], np.array(lines)


def _cell(cell: str, where: str) -> float:
    if cell.strip().lower() in _MISSING:
        return np.nan
    if not _is_number(cell):
        raise InputError(f"{where} is '{cell.strip()[:40]}', which is no number.", "Correct or empty it.")
    return float(cell.replace(",", "."))
