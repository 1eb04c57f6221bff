"""Real time for sources that make their own."""

import math
import threading
import time

from bci_runtime import clock
from bci_runtime.errors import InputError

CHUNK_S = 0.01
"""How much clock time such a source hands over at once."""


class Pace:
    """Maps seconds of signal onto the LSL clock. It starts at `start`, or else when it is first asked."""

    def __init__(self, speed: float = 1.0, start: float | None = None) -> None:
        if not (math.isfinite(speed) and speed > 0):
            raise InputError(
                f"A speed of {speed:g} cannot be played.", "Give a number above 0; 1 is real time."
            )
        self.speed = speed
        self._start = start
        self._lock = threading.Lock()

    @property
    def started(self) -> bool:
        return self._start is not None

    @property
    def start(self) -> float:
        with self._lock:
            if self._start is None:
                self._start = clock.now()
            return self._start

    def elapsed_s(self) -> float:
        start = self.start
        return (clock.now() - start) * self.speed

    def wait_for(self, time_s: float, timeout_s: float) -> bool:
        remaining_s = (time_s - self.elapsed_s()) / self.speed
        time.sleep(max(0.0, min(remaining_s, timeout_s)))
        return remaining_s <= timeout_s
