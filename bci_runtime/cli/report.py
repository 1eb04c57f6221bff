from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json


def command(
    source: Annotated[
        Path, Argument(metavar="FILE.bci|SESSION", help="A calibration, or the folder that `bci run` wrote.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="By default, beside the calibration or in the folder.")
    ] = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Write a page about a calibration or a session."""
    from bci_runtime.console.terminal import progress_bars, say
    from bci_runtime.reports.writing import write_report

    with progress_bars() as progress:
        path = write_report(source, out, overwrite=overwrite, progress=progress)
    if json:
        print_json({"path": path})
    else:
        say(f"Report: {path}")
