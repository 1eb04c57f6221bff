import os

import pytest
import serial

from bci_drivers.firmata.driver import Led, LedSettings
from bci_drivers.serial_port import Line, open_port
from bci_runtime import BciError
from bci_runtime.output.contract import Command
from tests.support import posix_only

pytestmark = posix_only


def test_low_latency_is_asked_for_and_a_port_without_it_still_opens(led, monkeypatch):
    asked, real = [], serial.Serial.set_low_latency_mode
    monkeypatch.setattr(
        serial.Serial, "set_low_latency_mode", lambda port, on: asked.append(on) or real(port, on)
    )
    with open_port(led.address, Line(57600), 0) as port:
        assert (asked, port.is_open) == ([True], True)


def test_a_write_that_cannot_go_out_is_a_fault_and_not_a_hang(led):
    import termios

    driver = Led(LedSettings(port=led.address))
    line = os.open(led.address, os.O_RDWR | os.O_NOCTTY)
    try:
        termios.tcflow(line, termios.TCOOFF)  # as flow control, or a stuck adapter, does
        with pytest.raises(BciError, match="Write timeout"):
            driver.apply(Command(1, True, 0.45))
    finally:
        termios.tcflow(line, termios.TCOON)
        os.close(line)
        driver.close()
