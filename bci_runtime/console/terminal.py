"""The terminal: results on standard output; progress, notes and errors on standard error."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.progress import Progress as Bars
from rich.table import Table
from rich.text import Text

from bci_runtime.progress import Progress

# Without markup, a name such as "[red]" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def plain(text: object, style: str = "") -> Text:
    """Names come from files and from the network; escape sequences in them must not reach the terminal."""
    return Text(_CONTROL.sub("?", str(text)), style)


def say(text: str, style: str = "", console: Console = out) -> None:
    with suppress(OSError):  # a terminal that has been closed must not keep a session from ending properly
        console.print(plain(text, style), soft_wrap=True)


def note(text: str) -> None:
    say(f"Note: {text}", "yellow", err)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    tasks: dict[str, TaskID] = {}
    bars = Bars(*columns, console=err, transient=True)

    def progress(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(plain(task).plain)
        bars.update(tasks[task], completed=done, total=total, visible=done < total)

    if not err.is_terminal:
        yield lambda *_: None
        return
    with bars:
        yield progress


def show_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], numbers_from: int | None = None
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=0)
    for index, header in enumerate(headers):
        number = numbers_from is not None and index >= numbers_from
        table.add_column(header, justify="right" if number else "left", overflow="fold", no_wrap=number)
    if numbers_from is None or len(headers) < 8:
        table.padding = (0, 1)
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def level(p_move: float) -> str:
    """A threshold, which can lie very close to 1."""
    return f"{p_move:.2f}" if p_move <= 0.9 else f"{p_move:.4g}"


def figure(form: str, value: float) -> str:
    return form.format(value) if math.isfinite(value) else "-"
