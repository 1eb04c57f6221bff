"""What the emulators of serial devices have in common: a line that can fail, and a stimulator's watchdog."""

import random
import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar

from bci_drivers.emulated_port import open_emulated_port
from bci_drivers.framing import Codec, Frame
from bci_runtime.output.contract import Emulator

_DAMAGE_EVERY = 40


class SerialEmulator(Emulator):
    """`silent` obeys but sends nothing. `damage` flips a bit in one byte of 40, both ways."""

    faults: ClassVar[tuple[str, ...]] = ("silent", "damage", "unplug")

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        super().__init__(address, on_change)
        self.port = open_emulated_port(address)
        self.address = self.port.address
        self._plugged_in = True
        self.damaged_at: float | None = None
        """When `damage` first hit a byte."""
        self._random = random.Random(0)

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    def tick(self, now: float) -> None:
        """Whatever the device does by itself."""

    def serve(self, timeout_s: float) -> None:
        if "unplug" in self.injected:
            self.release()
            time.sleep(timeout_s)
        data = self.port.read(timeout_s) if self._plugged_in else b""
        self.tick(time.perf_counter())
        self.receive(self._on_the_wire(data))

    def write(self, data: bytes) -> None:
        if self._plugged_in and "silent" not in self.injected:
            self.port.write(self._on_the_wire(data))

    def release(self) -> None:
        if self._plugged_in:
            self._plugged_in = False
            self.port.close()

    def _on_the_wire(self, data: bytes) -> bytes:
        if "damage" not in self.injected:
            return data
        draw = self._random.randrange
        damaged = bytes(byte if draw(_DAMAGE_EVERY) else byte ^ 1 << draw(8) for byte in data)
        if damaged != data and self.damaged_at is None:
            self.damaged_at = time.perf_counter()
        return damaged


class StimulatorEmulator(SerialEmulator):
    """`on` is whether current flows."""

    codec: ClassVar[type[Codec]]
    watchdog_s: ClassVar[float]

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        super().__init__(address, on_change)
        self.currents_ma: dict[int, float] = {}
        """By channel, counted from 1."""
        self.pulse_width_us = 0
        self.frequency_hz = 0.0
        self.frames: deque[Frame] = deque(maxlen=10_000)
        """The latest from the host."""
        self.fed_at = time.perf_counter()
        self._parser = self.codec()

    @abstractmethod
    def handle(self, frame: Frame) -> None: ...

    def receive(self, data: bytes) -> None:
        for frame in self._parser.feed(data):
            self.frames.append(frame)
            self.handle(frame)

    def reply(self, frame: Frame) -> None:
        self.write(self.codec.encode(frame))

    def deliver(self, currents_ma: dict[int, float], cause: str = "command") -> None:
        self.currents_ma = currents_ma
        self.switch(any(currents_ma.values()), cause)

    def starved(self, now: float) -> bool:
        return now - self.fed_at >= self.watchdog_s
