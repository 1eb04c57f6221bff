"""The `bci` command. Each command imports what it needs only when it runs, which keeps `--help` quick."""

import io
import signal
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from bci_runtime import __version__
from bci_runtime.errors import BciError

_COMMANDS = (
    "demo", "streams", "check", "calibrate", "fit", "find-current", "run", "stop", "replay", "decode",
    "evaluate", "verify", "info", "emulate",
)  # fmt: skip

app = typer.Typer(
    help="A real-time, closed-loop brain-computer interface runtime. Start with `bci demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name in _COMMANDS:
    app.command(_name)(import_module(f"{__name__}.{_name.replace('-', '_')}").command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bci-runtime {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page cannot write every name
            stream.reconfigure(errors="replace", line_buffering=True)
    # Being terminated, or losing the terminal, ends a session as tidily as Ctrl-C does.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # respect nohup
            signal.signal(number, signal.default_int_handler)
    try:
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
