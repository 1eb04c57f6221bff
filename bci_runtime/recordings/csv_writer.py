"""Columns of numbers as CSV."""

import csv
import io
from collections.abc import Mapping

from bci_runtime.arrays import Array


def as_text(cell: str) -> str:
    """A spreadsheet would run a user's text that looks like a formula."""
    return "'" * cell.lstrip().startswith(("=", "+", "-", "@")) + cell


def csv_bytes(columns: Mapping[str, Array]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue().encode()
