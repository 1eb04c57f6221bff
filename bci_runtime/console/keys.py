"""Single keys from the terminal, heard on a thread of their own so that no drawing delays a stop."""

import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

STOP_KEYS = (" ", "escape")
_NAMES = {"\x1b[A": "up", "\x1bOA": "up", "\xe0H": "up", "\x1b[B": "down", "\x1bOB": "down", "\xe0P": "down"}
_NAMES |= {"\x1b": "escape", "\r": "enter", "\n": "enter"}
_KEY = re.compile(r"\x1b\[\[.|\x1b\[[0-?]*[@-~]|\x1bO.|[\x00\xe0].|.", re.DOTALL)

if sys.platform == "win32":
    import msvcrt

    def has_keyboard() -> bool:
        return bool(sys.stdin and sys.stdin.isatty())

    @contextmanager
    def _unbuffered() -> Iterator[None]:
        yield

    def _typed() -> str:
        time.sleep(0.005)
        text = ""
        while msvcrt.kbhit():
            text += msvcrt.getwch()
        return text

else:
    import select
    import termios
    import tty

    def has_keyboard() -> bool:
        """A job in the background has none, and would be suspended for trying. A pipe must never arm."""
        try:
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
        except (OSError, ValueError, AttributeError):
            return False

    @contextmanager
    def _unbuffered() -> Iterator[None]:
        before = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)  # which also drops what was typed ahead
        try:
            yield
        finally:
            with suppress(termios.error):
                if has_keyboard():
                    termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)

    def _typed() -> str:
        if not has_keyboard():
            time.sleep(0.05)
            return ""
        with suppress(termios.error):
            if (
                termios.tcgetattr(sys.stdin)[3] & termios.ICANON
            ):  # the shell has had it, as after Ctrl-Z and fg
                tty.setcbreak(sys.stdin, termios.TCSANOW)
        if not select.select([sys.stdin], [], [], 0.05)[0]:
            return ""
        if not (data := os.read(sys.stdin.fileno(), 64)):
            raise OSError("the terminal has closed")
        return data.decode("ascii", errors="replace")


@contextmanager
def listening(actions: Mapping[str, Callable[[], None]]) -> Iterator[bool]:
    """Gives whether there is a keyboard. Keys are small characters, `up`, `down`, `enter` and `escape`."""
    if not has_keyboard():
        yield False
        return
    done = threading.Event()

    def listen() -> None:
        with suppress(OSError):
            while not done.is_set():
                for key in _KEY.findall(_typed()):
                    if action := actions.get(_NAMES.get(key, key.lower())):
                        action()

    thread = threading.Thread(target=listen, daemon=True)
    with _unbuffered():
        thread.start()
        try:
            yield True
        finally:
            done.set()
            thread.join()
