"""The `bci` command."""

import io
import os
import signal
import sys
from typing import NoReturn

from bci_runtime.errors import BciError
from bci_runtime.tuning import ONE_THREAD, collect_seldom


def main() -> None:
    os.environ.update(ONE_THREAD | dict(os.environ))
    collect_seldom()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page cannot write every name
            stream.reconfigure(errors="replace", line_buffering=True)
    # Being terminated, or losing the terminal, ends a session as tidily as Ctrl-C does.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # respect nohup
            signal.signal(number, signal.default_int_handler)
    try:
        if sys.argv[1:] == ["stop"]:  # loading the parser would make an emergency stop several times slower
            from bci_runtime.cli.stop import command

            command()
        else:
            from bci_runtime.cli.app import app

            app(prog_name="bci")
    except BciError as error:
        _fail(error)


def _fail(error: BciError) -> NoReturn:
    from bci_runtime.cli import reporting
    from bci_runtime.console.terminal import err, say

    if "--json" in sys.argv and not reporting.json_printed():
        reporting.print_json({"error": {"cause": error.cause, "remedy": error.remedy}})
    say(f"Error: {error.cause}", "bold red", err)
    say(error.remedy, console=err)
    sys.exit(error.exit_status)
