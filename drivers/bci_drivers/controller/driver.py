"""`zmq:ENDPOINT`: commands for a controller that listens there."""

import time
from contextlib import suppress
from typing import Any

import zmq
from pydantic import Field

from bci_drivers.controller import protocol
from bci_runtime.errors import BciError, InputError
from bci_runtime.output.contract import Command, Device, Settings

_OFF_REPEATS = 3


class ControllerSettings(Settings):
    endpoint: str = Field(min_length=1)
    connect_s: float = Field(default=5.0, gt=0, le=60)
    ack_s: float = Field(default=1.0, gt=0, le=10)


class Controller(Device):
    settings_type = ControllerSettings
    address_key = "endpoint"

    def __init__(self, settings: ControllerSettings) -> None:
        self._settings = settings
        self._unanswered: dict[int, float] = {}
        self._last = Command(0, False, 0.0)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.DEALER)
        self._socket.linger = 0
        self._socket.immediate = True  # never queue for a peer that is away: it would get old commands later
        try:
            self._handshake()
            self.apply(self._last)
        except BaseException:
            self._context.destroy()
            raise

    def apply(self, command: Command) -> None:
        now = time.perf_counter()
        self._last = command
        self._send(protocol.encode_command(command))
        self._unanswered[command.seq] = now
        while (reply := self._receive(0)) is not None:
            if reply.get("type") == "ack" and isinstance(reply.get("seq"), int):
                self._unanswered = {seq: sent for seq, sent in self._unanswered.items() if seq > reply["seq"]}
        if now - min(self._unanswered.values(), default=now) > self._settings.ack_s:
            raise BciError(
                f"The controller at {self._settings.endpoint} has stopped answering.",
                "Check that it is running and connected, then start again.",
            )

    def close(self) -> None:
        for repeat in range(1, _OFF_REPEATS + 1):
            self._send(protocol.encode_command(Command(self._last.seq + repeat, False, self._last.ttl_s)))
        self._context.destroy(linger=200)

    def _handshake(self) -> None:
        endpoint = self._settings.endpoint
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(
                f"'{endpoint}' is not a ZMQ endpoint.", "Write it like zmq:tcp://127.0.0.1:5557."
            ) from error
        deadline = time.perf_counter() + self._settings.connect_s
        while time.perf_counter() < deadline:
            self._send(protocol.encode("hello"))
            reply = self._receive(100) or {}
            if reply.get("type") == "welcome":
                if reply.get("version") == protocol.VERSION:
                    return
                raise InputError(
                    f"The controller at {endpoint} speaks version {reply.get('version')} of the protocol.",
                    f"Use one that speaks version {protocol.VERSION}.",
                )
        raise InputError(
            f"No controller answered at {endpoint} in {self._settings.connect_s:g} s.",
            "Start it first (`bci emulate zmq` is one). For a program that only listens, use --publish.",
        )

    def _send(self, frame: bytes) -> None:
        with suppress(zmq.Again):  # shows up as a missing answer
            self._socket.send(frame, zmq.NOBLOCK)

    def _receive(self, timeout_ms: int) -> dict[str, Any] | None:
        return protocol.decode(self._socket.recv_multipart()[-1]) if self._socket.poll(timeout_ms) else None
