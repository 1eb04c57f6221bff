"""What the runtime expects of a device's driver and of its emulator."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Self

from bci_runtime.errors import InputError, listing
from bci_runtime.output.stimulation import StimulatorSettings
from bci_runtime.settings import Settings

__all__ = ["Command", "Device", "Emulator", "Report", "Settings", "StimulatorSettings"]


@dataclass(frozen=True)
class Command:
    """The whole wanted state, not a change: a lost command is made good by the next."""

    seq: int
    on: bool
    ttl_s: float
    """A device that can keep time must switch off if no further command comes within this."""
    level: float = 1.0
    """The share of its set current that a stimulator gives."""


@dataclass(frozen=True)
class Report:
    """Something on the wire, for the recording. A fault also switches everything off until it is re-armed."""

    kind: Literal["sent", "ack", "heard", "fault"]
    what: str
    detail: dict[str, Any] = field(default_factory=dict)


class Switch(NamedTuple):
    time: float
    """By `time.perf_counter`."""
    on: bool
    cause: str


class Device(ABC):
    """Opened, commanded and closed in the output process. A failure that ends the session is a `BciError`.

    A device whose `settings_type` derives from `StimulatorSettings` is a stimulator: it is commanded at least
    ten times a second, and must keep itself alive from those calls alone, never from a thread.
    """

    settings_type: ClassVar[type[Settings]]
    address_key: ClassVar[str] = "port"
    """The setting that `KIND:ADDRESS` fills in."""

    @abstractmethod
    def __init__(self, settings: Any) -> None:
        """Connect, and return with the device ready and off."""

    @abstractmethod
    def apply(self, command: Command) -> None:
        """Must return or raise within about 0.1 s."""

    def poll(self) -> None:  # noqa: B027 - not every device answers
        """Take in replies, without waiting. With a stimulator in the session, called every 10 ms."""

    def reports(self) -> list[Report]:
        """What has happened since the last call. Also called after `close`."""
        return []

    @abstractmethod
    def close(self) -> None:
        """Switch off and let go."""


class Emulator(ABC):
    """The far end of the wire. It serves from a thread for the length of a `with` block."""

    address: str
    role: ClassVar[Literal["device", "source"]] = "device"
    faults: ClassVar[tuple[str, ...]] = ()
    """What can be injected."""

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        self.on = False
        self.history: list[Switch] = []
        self.injected: frozenset[str] = frozenset()
        self._on_change = on_change
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    @abstractmethod
    def serve(self, timeout_s: float) -> None:
        """Handle what arrives within the time-out."""

    @abstractmethod
    def release(self) -> None:
        """Close the port."""

    @property
    def changes(self) -> list[bool]:
        return [switch.on for switch in self.history]

    def inject(self, *faults: str) -> None:
        """From now on it has these faults, and no others."""
        self.check_faults(*faults)
        self.injected = frozenset(faults)

    @classmethod
    def check_faults(cls, *faults: str) -> None:
        if unknown := sorted(set(faults) - set(cls.faults)):
            raise InputError(f"This emulator has no fault '{unknown[0]}'.", f"It has: {listing(cls.faults)}.")

    def switch(self, on: bool, cause: str = "command") -> None:
        if on != self.on:
            self.history.append(Switch(time.perf_counter(), on, cause))
            self.on = on
            if self._on_change:
                self._on_change(on)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self.serve(0.01)
            self.serve(0.0)  # the last command before a shutdown is the one that switches off
        finally:
            self.release()
