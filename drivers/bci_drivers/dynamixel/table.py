"""The part of the X series' control table that is used here, and its units."""

import struct
from typing import NamedTuple

TURN = 4096
STEP_DEG = 360 / TURN
SPEED_DEG_S = 0.229 * 360 / 60
ACCEL_DEG_S2 = 214.577 * 360 / 60**2
WATCHDOG_S = 0.02

POSITION_MODE = 3
FIRED = -1
"""What the bus watchdog reads once it has stopped the servo."""
HARDWARE_ERRORS = {0: "input voltage", 2: "overheating", 3: "encoder", 4: "electrical shock", 5: "overload"}
"""By bit."""


class Item(NamedTuple):
    """One value, or several that lie side by side."""

    address: int
    layout: str

    @property
    def size(self) -> int:
        return struct.calcsize("<" + self.layout)

    def pack(self, *values: int) -> bytes:
        return struct.pack("<" + self.layout, *values)

    def unpack(self, data: bytes | bytearray) -> tuple[int, ...]:
        return struct.unpack("<" + self.layout, data)


MODEL = Item(0, "H")
FIRMWARE = Item(6, "B")
MODES = Item(10, "BB")  # drive mode, operating mode
HOMING_OFFSET = Item(20, "i")
LIMITS = Item(44, "iii")  # velocity, highest position, lowest position
TORQUE = Item(64, "B")
HARDWARE_ERROR = Item(70, "B")
WATCHDOG = Item(98, "b")
MOVE = Item(108, "iii")  # profile acceleration, profile velocity, goal position
MOTION = Item(128, "ii")  # present velocity, present position
