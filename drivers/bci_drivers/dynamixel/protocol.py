"""The packets of Dynamixel Protocol 2.0."""

import struct
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

HEADER, _STUFFED = b"\xff\xff\xfd\x00", b"\xff\xff\xfd\xfd"
EVERYONE = 254
ALERT = 0x80
"""In a status packet's first byte, beside the number of a `Refusal`."""
_BODY_AT, _LONGEST = 7, 1024


class Code(IntEnum):
    PING = 0x01
    READ = 0x02
    WRITE = 0x03
    STATUS = 0x55
    SYNC_READ = 0x82
    SYNC_WRITE = 0x83


class Refusal(IntEnum):
    RESULT = 1
    INSTRUCTION = 2
    CRC = 3
    DATA_RANGE = 4
    DATA_LENGTH = 5
    DATA_LIMIT = 6
    ACCESS = 7


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc.to_bytes(2, "little")


class Packet(NamedTuple):
    id: int
    code: int
    data: bytes = b""

    def encode(self) -> bytes:
        body = (bytes([self.code]) + self.data).replace(_STUFFED[:3], _STUFFED)
        start = HEADER + struct.pack("<BH", self.id, len(body) + 2) + body
        return start + crc16(start)


def sync_read(address: int, size: int, ids: Iterable[int]) -> Packet:
    return Packet(EVERYONE, Code.SYNC_READ, struct.pack("<HH", address, size) + bytes(ids))


def sync_write(address: int, size: int, by_id: Mapping[int, bytes]) -> Packet:
    rows = b"".join(bytes([servo]) + data for servo, data in by_id.items())
    return Packet(EVERYONE, Code.SYNC_WRITE, struct.pack("<HH", address, size) + rows)


class Parser:
    """Finds packets in bytes that are cut anywhere. Stuffing keeps the header out of a packet, so one with
    a damaged length ends at the next header and takes no other with it."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Packet | None]:
        """None stands for a damaged packet."""
        buffer = self.pending + data
        packets: list[Packet | None] = []
        while (start := buffer.find(HEADER)) >= 0:
            buffer = buffer[start:]
            if len(buffer) < _BODY_AT:
                break
            end = _BODY_AT + int.from_bytes(buffer[5:_BODY_AT], "little")
            # The CRC is not stuffed, so a packet can end in what looks like a header.
            framed = _BODY_AT + 3 <= end <= _LONGEST and HEADER not in buffer[1 : end - 1]
            if framed and len(buffer) < end:
                break
            if framed and crc16(buffer[: end - 2]) == buffer[end - 2 : end]:
                body = buffer[_BODY_AT : end - 2].replace(_STUFFED, _STUFFED[:3])
                packets.append(Packet(buffer[4], body[0], body[1:]))
                buffer = buffer[end:]
            else:
                packets.append(None)
                buffer = buffer[len(HEADER) :]
        self.pending = buffer if start >= 0 else buffer[1 - len(HEADER) :]
        return packets
