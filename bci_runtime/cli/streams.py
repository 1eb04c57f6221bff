from typing import Annotated

from typer import Option

from bci_runtime.cli import options as o
from bci_runtime.cli.reporting import print_json


def command(
    wait: Annotated[float, Option(min=0.1, metavar="SECONDS", help="How long to look.")] = 1.5,
    json: o.Json = False,
) -> None:
    """List LSL streams and serial ports."""
    from serial.tools.list_ports import comports

    from bci_runtime.acquisition.lsl_config import reach
    from bci_runtime.acquisition.lsl_discovery import (
        NOTHING_FOUND_ADVICE,
        OTHER_MACHINE_ADVICE,
        summarise,
        visible_streams,
    )
    from bci_runtime.console.terminal import say, show_table

    streams = [summarise(info) for info in visible_streams(wait)]
    ports = [{"port": port.device, "description": port.description} for port in sorted(comports())]
    if json:
        print_json({"streams": streams, "serial_ports": ports})
        return
    if streams:
        rows = [
            (
                s["name"],
                s["type"],
                s["channel_count"],
                f"{s['rate_hz']:g}" if s["rate_hz"] else "-",
                s["host"],
                s["source_id"],
            )
            for s in streams
        ]
        show_table(["LSL stream", "type", "channels", "Hz", "host", "source_id"], rows)
        say(OTHER_MACHINE_ADVICE, "dim")
    else:
        say(f"No LSL streams. {NOTHING_FOUND_ADVICE}")
    say(reach(), "dim")
    say("")
    if ports:
        show_table(["serial port", "description"], [tuple(port.values()) for port in ports])
    else:
        say("No serial ports.")
