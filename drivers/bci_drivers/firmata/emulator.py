"""An Arduino Uno with StandardFirmata 2.5, as far as its digital outputs go."""

from collections.abc import Callable

from bci_drivers.firmata import protocol
from bci_drivers.firmata.protocol import Message
from bci_drivers.serial_emulator import SerialEmulator

_VERSION = bytes([2, 5])
_NAME = b"".join(bytes([letter, 0]) for letter in b"StandardFirmata.ino")
_DIGITAL_PINS, _ANALOG_PINS = range(2, 14), range(14, 20)


class FirmataEmulator(SerialEmulator):
    """`on` is whether any pin is high. Like the board, it has no time-out: a high pin stays high."""

    def __init__(self, address: str | None = None, on_change: Callable[[bool], None] | None = None) -> None:
        super().__init__(address, on_change)
        self.high_pins: set[int] = set()
        self._parser = protocol.Parser(from_board=False)
        self._reset()

    def receive(self, data: bytes) -> None:
        for message in self._parser.feed(data):
            if reply := self._handle(message):
                self.write(reply.encode())

    def _handle(self, message: Message) -> Message | None:
        command, data = message
        if command == protocol.VERSION:
            return Message(protocol.VERSION, _VERSION)
        if command == protocol.SYSEX:
            return self._answer(data)
        if command == protocol.RESET:
            self._reset()
        elif command == protocol.SET_MODE and data[0] in self._modes:
            self._modes[data[0]], self._stored[data[0]] = data[1], 0
        elif command == protocol.WRITE_PIN:
            self._set(data[0], bool(data[1]))
        elif command & 0xF0 == protocol.WRITE_PORT:
            for bit in range(8):
                self._set(8 * (command & 0x0F) + bit, bool((data[0] | data[1] << 7) >> bit & 1))
        self.switch(bool(self.high_pins))
        return None

    def _answer(self, query: bytes) -> Message | None:
        if query == bytes([protocol.FIRMWARE]):
            return Message(protocol.SYSEX, query + _VERSION + _NAME)
        if len(query) == 2 and query[0] == protocol.PIN_QUERY:
            pin = query[1]
            state = [self._modes[pin], self._stored[pin]] if pin in self._modes else []
            return Message(protocol.SYSEX, bytes([protocol.PIN_STATE, pin, *state]))
        return None

    def _set(self, pin: int, high: bool) -> None:
        if self._modes.get(pin) == protocol.OUTPUT:
            self._stored[pin] = int(high)
            self.high_pins = self.high_pins | {pin} if high else self.high_pins - {pin}

    def _reset(self) -> None:
        """As on the board, this clears what is read back, but does not pull a high pin low."""
        self._modes = dict.fromkeys(_DIGITAL_PINS, protocol.OUTPUT) | dict.fromkeys(
            _ANALOG_PINS, protocol.ANALOG
        )
        self._stored = dict.fromkeys(self._modes, 0)
