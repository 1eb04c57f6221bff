"""The runtime's end of the socket, and the handshake that every version of the protocol begins with."""

import time
from contextlib import suppress
from typing import Any

import zmq

from bci_drivers.controller import protocol
from bci_runtime.errors import InputError


class Link:
    def __init__(self, endpoint: str, version: int, connect_s: float, hint: str = "") -> None:
        """`hint` ends the remedy when nobody answers."""
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.immediate = True  # never queue for a peer that is away: it would get old commands later
        try:
            self.welcome = self._handshake(endpoint, version, connect_s, hint)
        except BaseException:
            self.close()
            raise

    def send(self, frame: bytes) -> None:
        with suppress(zmq.Again):  # shows up as a missing answer
            self._socket.send(frame, zmq.NOBLOCK)

    def receive(self, timeout_ms: int = 0) -> dict[str, Any] | None:
        return protocol.decode(self._socket.recv_multipart()[-1]) if self._socket.poll(timeout_ms) else None

    def close(self, linger_ms: int = 0) -> None:
        self._context.destroy(linger=linger_ms)

    def _handshake(self, endpoint: str, version: int, connect_s: float, hint: str) -> dict[str, Any]:
        kind = protocol.DRIVERS[version]
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"'{endpoint}' is not a ZMQ endpoint.", f"Write it like {kind}:tcp://127.0.0.1:5557."
            ) from error
        deadline = time.perf_counter() + connect_s
        while time.perf_counter() < deadline:
            self.send(protocol.encode("hello", version))
            reply = self.receive(100) or {}
            if reply.get("type") != "welcome":
                continue
            if (spoken := reply.get("version")) == version:
                return reply
            fitting = [name for number, name in protocol.DRIVERS.items() if number == spoken]
            raise InputError(
                f"The controller at {endpoint} speaks version {spoken} of the protocol.",
                f"Use {fitting[0]}:{endpoint} for it, or a controller that speaks version {version}."
                if fitting
                else f"Use one that speaks version {version}.",
            )
        raise InputError(
            f"No controller answered at {endpoint} in {connect_s:g} s.",
            f"Start it first (`bci emulate {kind}` is one).{hint}",
        )
