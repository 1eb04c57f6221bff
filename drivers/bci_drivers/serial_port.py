"""Opening a serial port, with errors that say what to do."""

import errno

import serial

from bci_runtime.errors import InputError

WRITE_TIMEOUT_S = 0.1


def open_port(url: str, baud: int, timeout_s: float) -> serial.Serial:
    """Exclusively, so that two sessions cannot command one device."""
    try:
        return serial.serial_for_url(
            url, baud, timeout=timeout_s, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        )
    except (OSError, ValueError) as error:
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
