"""Waiting on the same few pipes and sockets, again and again."""

import select
import sys
from collections.abc import Sequence
from multiprocessing.connection import wait
from typing import Any


class Waiter:
    """`multiprocessing.connection.wait` sets up and takes down a selector each time, which delays a hop."""

    def __init__(self, inputs: Sequence[Any]) -> None:
        self._inputs = {item.fileno(): item for item in inputs}
        if sys.platform != "win32":
            self._poll = select.poll()
            for number in self._inputs:
                self._poll.register(number, select.POLLIN)

    def ready(self, timeout_s: float | None = None) -> list[Any]:
        if sys.platform == "win32":
            return wait(list(self._inputs.values()), timeout_s)
        return [self._inputs[number] for number, _ in self._poll.poll(timeout_s and 1000 * timeout_s)]

    def drop(self, item: Any) -> None:
        del self._inputs[item.fileno()]
        if sys.platform != "win32":
            self._poll.unregister(item)
