"""One JSON object per ZMQ message, from a DEALER (the runtime) to a ROUTER (the controller) and back."""

import json
from typing import Any

from bci_runtime.output.contract import Command

VERSION = 1
DRIVERS = {1: "zmq", 2: "exo"}
"""The kind of device that speaks each version."""


def encode(kind: str, version: int = VERSION, **fields: object) -> bytes:
    return json.dumps({"type": kind, "version": version, **fields}).encode()


def encode_command(command: Command) -> bytes:
    return encode("command", seq=command.seq, state=int(command.on), ttl_s=command.ttl_s)


def decode(frame: bytes) -> dict[str, Any]:
    """What is no JSON object comes back empty."""
    try:
        message = json.loads(frame)
    except (ValueError, RecursionError):
        return {}
    return message if isinstance(message, dict) else {}
