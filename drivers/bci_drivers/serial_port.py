"""Opening a serial port, with errors that say what to do."""

import errno
from contextlib import suppress
from typing import NamedTuple

import serial

from bci_runtime.errors import InputError

WRITE_TIMEOUT_S = 0.1
_MOST_AT_ONCE = 1 << 16


class Line(NamedTuple):
    baud: int
    parity: str = "N"
    stop_bits: int = 1
    rtscts: bool = False


def open_port(url: str, line: Line, timeout_s: float) -> serial.Serial:
    """Exclusively, so that two sessions cannot command one device."""
    try:
        port = serial.serial_for_url(
            url,
            line.baud,
            parity=line.parity,
            stopbits=line.stop_bits,
            rtscts=line.rtscts,
            timeout=timeout_s,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
        )
    except Exception as error:  # pySerial lets termios's own error through, which is no OSError
        code = getattr(error, "errno", None)
        # Windows reports a port in use as denied access, and only in the text.
        if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
            raise InputError(
                f"The serial port {url} is busy.",
                "Close the program that is using it, such as another session or a serial monitor.",
            ) from error
        if code == errno.EACCES:
            raise InputError(
                f"You may not open the serial port {url}.",
                "Add your user to the port's group (dialout on most Linux systems) and log in again.",
            ) from error
        reason = "it does not exist" if code == errno.ENOENT else str(error).rstrip(".")
        raise InputError(
            f"Cannot open the serial port {url}: {reason}.",
            "Plug the device in, and find its port with `bci streams`.",
        ) from error
    # An FTDI adapter otherwise holds bytes back for 16 ms. Only Linux has this, and not for every port.
    with suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)
    return port


def read_waiting(port: serial.Serial) -> bytes:
    """What has arrived, after waiting up to the port's time-out for the first byte."""
    data = port.read(1)
    while data and len(data) < _MOST_AT_ONCE and (waiting := port.in_waiting):
        data += port.read(waiting)
    return data
