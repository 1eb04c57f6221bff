"""A controller that does what the protocol asks: answer, follow the commands, and stop when they do."""

import time
from collections.abc import Callable
from typing import Any

import zmq

from bci_drivers.controller import protocol
from bci_runtime.errors import InputError
from bci_runtime.output.contract import Emulator, EndpointSettings, Port

_LONGEST_TTL_S = 10.0


class ControllerEmulator(Emulator):
    faults = ("silent",)

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        super().__init__(address, on_change)
        self._port = Port(zmq.ROUTER, EndpointSettings.of(address or "tcp://127.0.0.1:*"))
        self._socket = self._port.socket
        try:
            self.address = self._port.bind()
        except zmq.ZMQError as error:
            self.release()
            raise InputError(
                f"Cannot listen on {address}: {zmq.strerror(error.errno or 0)}.",
                "Give a free port, as in tcp://127.0.0.1:5557.",
            ) from error
        self._master = b""
        self._expires = 0.0

    def serve(self, timeout_s: float) -> None:
        while self._socket.poll(round(timeout_s * 1000)):
            sender, *_, frame = self._socket.recv_multipart()
            if (reply := self._handle(sender, protocol.decode(frame))) and not self.injected:
                self._socket.send_multipart([sender, reply])
            self._expire()
            timeout_s = 0
        self._expire()

    def release(self) -> None:
        self._port.close()

    def _handle(self, sender: bytes, message: dict[str, Any]) -> bytes | None:
        if message.get("type") == "hello":
            self._master = sender
            self.switch(False)
            return protocol.encode("welcome")
        ttl_s = message.get("ttl_s")
        if message.get("type") != "command" or sender != self._master or not isinstance(ttl_s, int | float):
            return None
        self._expires = time.perf_counter() + (min(ttl_s, _LONGEST_TTL_S) if ttl_s > 0 else 0)
        self.switch(message.get("state") == 1)
        return protocol.encode("ack", seq=message.get("seq"))

    def _expire(self) -> None:
        if time.perf_counter() >= self._expires:
            self.switch(False, "watchdog")
