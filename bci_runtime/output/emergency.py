"""`bci stop`: a line from any terminal straight to the output process, which works while the session hangs.

Each output process listens on a loopback port, and names it in a file. The line can only switch off.
This module imports little, because its start-up time is part of the time to stop.
"""

import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from bci_runtime.errors import InputError

_ANSWER_S = 1.0


def _folder() -> Path:
    return Path(os.environ.get("BCI_RUNTIME_DIR") or Path.home() / ".bci-runtime") / "running"


def _prefix() -> str:
    return f"{socket.gethostname()}@"  # a home folder may be shared between machines


class StopLine:
    def __init__(self, required: bool) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self._token = os.urandom(8).hex()
        self._callers: list[tuple[str, int]] = []
        self._path = _folder() / f"{_prefix()}{self.socket.getsockname()[1]}-{self._token}"
        try:
            self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self._path.touch()
        except OSError as error:
            if required:
                self.socket.close()
                raise InputError(
                    f"`bci stop` would not work: cannot write in {_folder()} ({error.strerror}).",
                    "Set BCI_RUNTIME_DIR, in every terminal, to a folder that you may write to.",
                ) from error

    def called(self) -> bool:
        with suppress(OSError):
            token, caller = self.socket.recvfrom(64)
            if token == self._token.encode():
                self._callers.append(caller)
        return bool(self._callers)

    def confirm(self) -> None:
        """Once off has been commanded."""
        while self._callers:
            with suppress(OSError):
                self.socket.sendto(self._token.encode(), self._callers.pop())

    def close(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        self.socket.close()


def stop_all() -> tuple[int, int]:
    """Stop this user's sessions on this machine. Returns how many confirmed, and how many did not answer."""
    confirmed = silent = 0
    with ExitStack() as stack:
        calls = []
        for path in _folder().glob("*"):
            port, _, token = path.name.rpartition("@")[2].partition("-")
            if port.isdecimal():  # under any host name, since a laptop's can change
                line = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
                line.settimeout(_ANSWER_S)
                with suppress(OSError, OverflowError):
                    line.connect(("127.0.0.1", int(port)))
                    line.send(token.encode())
                    calls.append((path, line))
        for path, line in calls:
            ours = path.name.startswith(_prefix())
            try:
                line.recv(64)
                confirmed += 1
            except TimeoutError:
                silent += ours
            except OSError:  # nobody listens: that session was killed
                with suppress(OSError):
                    if ours:
                        path.unlink()
    return confirmed, silent
