"""What the runtime expects of a device's driver and of its emulator."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from bci_runtime.settings import Settings

__all__ = ["Command", "Device", "Emulator", "Settings"]


@dataclass(frozen=True)
class Command:
    """The whole wanted state, not a change: a lost command is made good by the next."""

    seq: int
    on: bool
    ttl_s: float
    """A device that can keep time must switch off if no further command comes within this."""


class Device(ABC):
    """Opened, commanded and closed in the output process. Failures are raised as `BciError`."""

    settings_type: ClassVar[type[Settings]]
    address_key: ClassVar[str] = "port"
    """The setting that `KIND:ADDRESS` fills in."""

    @abstractmethod
    def __init__(self, settings: Any) -> None:
        """Connect, and return with the device ready and off."""

    @abstractmethod
    def apply(self, command: Command) -> None:
        """Must return or raise within about 0.1 s."""

    @abstractmethod
    def close(self) -> None:
        """Switch off and let go."""


class Emulator(ABC):
    """The far end of the wire. It serves from a thread for the length of a `with` block."""

    address: str

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        self.on = False
        self.changes: list[bool] = []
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

    def switch(self, on: bool) -> None:
        if on != self.on:
            self.on = on
            self.changes.append(on)
            if self._on_change:
                self._on_change(on)

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self.serve(0.02)
            self.serve(0.0)  # the last command before a shutdown is the one that switches off
        finally:
            self.release()
