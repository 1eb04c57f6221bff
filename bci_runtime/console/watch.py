"""Following a calibration or a run in the terminal until it ends."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from rich.live import Live

from bci_runtime.console.dashboard import dashboard
from bci_runtime.console.keys import STOP_KEYS, listening
from bci_runtime.console.terminal import err, note, say
from bci_runtime.output.supervisor import Mode
from bci_runtime.session.capture import Capture
from bci_runtime.session.live import Session
from bci_runtime.session.status import Status

_FRAME_S, _BETWEEN_TONES_S = 0.05, 0.2


def watch(capture: Capture, headless: bool, started: Callable[[Capture], None] | None = None) -> None:
    """Start it, and return when it ends or Ctrl-C stops it. Without a terminal, changes are lines."""
    say("Connecting...", "dim", err)
    told = 0
    with capture, suppress(KeyboardInterrupt, OSError), ExitStack() as stack:
        if started:
            started(capture)
        drawn = err.is_terminal and not err.is_dumb_terminal and not headless
        keys = _listen_to_keys(capture, stack)
        if not drawn and capture.status().needs_arming:
            say(keys, "bold", err)
        live = stack.enter_context(Live(console=err, auto_refresh=False, transient=True)) if drawn else None
        stack.callback(capture.stop)  # off first, and the screen after
        last_line, last_step = "", None
        while not capture.wait(_FRAME_S):
            for text in capture.notes[told:]:
                note(text)
                told += 1
            status = capture.status()
            if status.step and status.step is not last_step:
                last_step = status.step
                _ring(status.step.tones)
            if live:
                live.update(dashboard(status, err.width, keys), refresh=True)
            elif (line := _line(status)) != last_line:
                last_line = line
                say(f"{status.elapsed_s:7.1f} s  {line}", console=err)
    for text in capture.notes[told:]:
        note(text)


def _ring(tones: int) -> None:
    for number in range(tones * err.is_terminal):
        time.sleep(_BETWEEN_TONES_S * bool(number))
        err.bell()


def _listen_to_keys(capture: Capture, stack: ExitStack) -> str:
    """Returns what to tell the operator about them."""
    if not isinstance(capture, Session):
        stack.enter_context(listening({}))  # keys that echo would tear the dashboard
        return "Ctrl-C stops"
    actions = dict.fromkeys(STOP_KEYS, capture.emergency_stop) | {"a": capture.arm, "d": capture.disarm}
    if stack.enter_context(listening(actions)):
        return "SPACE emergency stop   A arm   D disarm   Ctrl-C end"
    return "No keyboard: `bci stop` is the emergency stop, and only --arm arms"


def _line(status: Status) -> str:
    parts = [f"marker {status.marker}"] if status.marker else []
    if status.step:
        parts = [status.step.text + f" ({status.step.place})" * bool(status.step.place)]
    if status.decodes:
        parts.append(
            "output ON" if status.on else "output off" + f": {status.blocked}" * bool(status.blocked)
        )
    if status.mode is Mode.FAULTED or (status.needs_arming and status.mode is Mode.ARMED):
        parts.append(f"[{status.mode}]")
    return "  ".join(parts + ["NO DATA"] * status.silent)
