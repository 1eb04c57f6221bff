"""The reference bridge, with a record of what it was told and faults to inject."""

from collections import deque
from collections.abc import Callable
from typing import Any

import zmq

from bci_drivers.exo.bridge import Bridge, Legs
from bci_runtime.errors import InputError
from bci_runtime.output.contract import Emulator, EndpointSettings


class ExoEmulator(Emulator):
    """`on` is whether it walks or follows angles. `silent` obeys but sends nothing, `jam` keeps the joints
    from moving and says nothing of it, and `fault` is one that the controller reports."""

    faults = ("silent", "jam", "fault")

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        super().__init__(address, on_change)
        self.setpoints: deque[dict[str, float]] = deque(maxlen=100_000)
        """The latest that it has followed, as they came."""
        self.paces: deque[tuple[float, bool | None]] = deque(maxlen=100_000)
        """The same for `stride_hz` and `swing`."""
        settings = EndpointSettings.of(address or "tcp://127.0.0.1:*")
        settings.checked_keys()
        try:
            self._bridge = _Bridge(self, settings)
        except zmq.ZMQError as error:
            raise InputError(
                f"Cannot listen on {address}: {zmq.strerror(error.errno or 0)}.",
                "Give a free port, as in tcp://127.0.0.1:5558.",
            ) from error
        except ValueError as error:
            raise InputError(f"Cannot listen on {address}.", str(error)) from error
        self.address = self._bridge.endpoint

    @property
    def angles_deg(self) -> dict[str, float]:
        return self._bridge.legs.measured_deg()

    def serve(self, timeout_s: float) -> None:
        self._bridge.serve(timeout_s)

    def release(self) -> None:
        self._bridge.close()


class _Legs(Legs):
    def __init__(self, emulator: ExoEmulator) -> None:
        super().__init__()
        self._emulator = emulator

    def fault(self) -> str:
        return "a motor is too hot" if "fault" in self._emulator.injected else ""

    def hold(self, cause: str) -> None:
        super().hold(cause)
        self._emulator.switch(False, cause)

    def step(self, elapsed_s: float) -> None:
        if "jam" in self._emulator.injected:
            self._speeds = dict.fromkeys(self._speeds, 0.0)
        else:
            super().step(elapsed_s)


class _Bridge(Bridge):
    def __init__(self, emulator: ExoEmulator, settings: EndpointSettings) -> None:
        super().__init__(_Legs(emulator), settings.endpoint, settings.key)
        self._emulator = emulator

    def send(self, peer: bytes, message: dict[str, Any]) -> None:
        if "silent" not in self._emulator.injected:
            super().send(peer, message)

    def _move(self, message: Any) -> None:
        super()._move(message)
        if self._expires_s is not None:
            if message["action"] == "angles":  # not clamped, which would hide a sender's mistake
                self._emulator.setpoints.append(message["angles_deg"])
            elif "stride_hz" in message:
                self._emulator.paces.append((message["stride_hz"], message.get("swing")))
            self._emulator.switch(True)
