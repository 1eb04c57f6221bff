import time
from contextlib import suppress
from datetime import datetime
from typing import Annotated

from typer import Argument, Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json


def command(
    device: Annotated[str, Argument(metavar="DEVICE", help="led or zmq.")],
    port: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Where to listen: socket://HOST:PORT for led, an endpoint for zmq."),
    ] = None,
    json: o.Json = False,
) -> None:
    """Start a device emulator, and print its port."""
    from bci_runtime.console.terminal import err, say
    from bci_runtime.plugins import load_plugin

    def show(on: bool) -> None:
        say(f"{datetime.now():%H:%M:%S.%f}"[:-3] + f"  {device} {'ON' if on else 'off'}", "bold green" * on)

    with (
        suppress(KeyboardInterrupt),
        load_plugin("emulator", device)(port, None if json else show) as emulator,
    ):
        if json:
            print_json({"device": device, "port": emulator.address})
        else:
            say(emulator.address)
            say(f"Use it with --device {device}:{emulator.address}  Ctrl-C stops.", "dim", err)
        while True:
            time.sleep(1)
