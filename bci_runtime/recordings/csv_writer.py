"""Columns of numbers as CSV."""

import csv
import io
from collections.abc import Mapping

from bci_runtime.arrays import Array


def csv_bytes(columns: Mapping[str, Array]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # Names come from users' files, and a spreadsheet would run one that looks like a formula.
    writer.writerow("'" * name.lstrip().startswith(("=", "+", "-", "@")) + name for name in columns)
    writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue().encode()
