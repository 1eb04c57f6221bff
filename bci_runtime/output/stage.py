"""The devices of a session, commanded together."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from bci_runtime.output.contract import Command, Device
from bci_runtime.output.devices import DeviceSpec


class OutputStage:
    """Leaving the `with` block, for whatever reason, switches every device off, even if one of them fails."""

    def __init__(self, specs: Sequence[DeviceSpec]) -> None:
        self._seq = 0
        self._devices: list[Device] = []
        with ExitStack() as stack:
            for spec in specs:
                self._devices.append(spec.open())
                stack.callback(self._devices[-1].close)
            self._closing = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def command(self, on: bool, ttl_s: float) -> Command:
        self._seq += 1
        command = Command(self._seq, on, ttl_s)
        for device in self._devices:
            device.apply(command)
        return command
