"""Meters that answer when asked. They build their frames by hand, so that they can catch a library's mistakes."""

import math
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from firmware_sim.faults import Fault, Faults
from firmware_sim.outputs import Row

Readings = Callable[[], Row | None]


class Bus(ABC):
    """Meters at the addresses 1, 2, and so on. `answer` returns nothing where a real one would stay silent."""

    def __init__(self, meters: Sequence[Readings], faults: Faults | None = None) -> None:
        self.faults = faults or Faults()
        self._meters = dict(enumerate(meters, 1))
        self._shown: dict[int, Row] = {}
        self._ended: set[int] = set()

    @property
    def has_ended(self) -> bool:
        return len(self._ended) == len(self._meters)

    @abstractmethod
    def answer(self, request: bytes) -> bytes: ...

    def _row(self, address: int) -> Row | None:
        if address not in self._meters:
            return None
        if address in self._shown and self.faults.strikes(Fault.DUPLICATES):
            return self._shown[address]
        if (row := self._meters[address]()) is None:
            self._ended.add(address)
            return None
        self._shown[address] = row
        return row | {"time": self.faults.uptime_s()} if self.faults.strikes(Fault.CLOCK_1970) else row


class ModbusRtu(Bus):
    """From address 0: Unix time as uint32, then t_in, t_out, t_ambient in °C and flow in l/s as float32, all ABCD."""

    FIELDS = ("t_in", "t_out", "t_ambient", "flow")

    def answer(self, request: bytes) -> bytes:
        if len(request) != 8 or crc(request[:-2]) != request[-2:] or not (reply := self._reply(request[:-2])):
            return b""
        return reply + crc(reply)

    def _reply(self, request: bytes) -> bytes:
        address, function, first, count = struct.unpack(">BBHH", request)
        if (row := self._row(address)) is None:
            return b""
        words = struct.pack(">I4f", int(row["time"]), *(row.get(name, math.nan) for name in self.FIELDS))
        if function not in (3, 4) or 2 * (first + count) > len(words):
            return bytes([address, function | 0x80, 2 if function in (3, 4) else 1])
        return bytes([address, function, 2 * count]) + words[2 * first : 2 * (first + count)]


class ModbusTcp(ModbusRtu):
    def answer(self, request: bytes) -> bytes:
        if len(request) != 12 or not (reply := self._reply(request[6:])):
            return b""
        return request[:4] + struct.pack(">H", len(reply)) + reply


class Mbus(Bus):
    """Heat meters with the ids 10000001 and up. The pipe's inlet is their supply, and its outlet their return."""

    # The value information field, and its steps in one of the row's units: 0.001 °C and 0.001 l/h.
    RECORDS = (("t_in", 0x58, 1e3), ("t_out", 0x5C, 1e3), ("t_ambient", 0x64, 1e3), ("flow", 0x38, 3.6e6))
    FIRST_ID = 10_000_000
    _selected = 0

    def answer(self, request: bytes) -> bytes:
        if len(request) == 17 and request[5:7] == b"\xfd\x52":
            digits = request[7:11][::-1].hex()
            self._selected = int(digits) - self.FIRST_ID if digits.isdigit() else 0
            return b"\xe5" if self._selected in self._meters else b""
        if len(request) != 5 or request[0] != 0x10 or sum(request[1:3]) % 256 != request[3]:
            return b""
        address = {253: self._selected, 254: 1}.get(request[2], request[2])
        if request[1] == 0x40:
            return b"\xe5" if address in self._meters else b""
        if (row := self._row(address)) is None:
            return b""
        records = b"".join(
            # A missed reading is a record "during error".
            struct.pack("<BBi", 0x04 if name in row else 0x34, code, round(row.get(name, 0) * steps))
            for name, code, steps in self.RECORDS
        )
        return mbus_frame(address, records)


def mbus_frame(address: int, records: bytes) -> bytes:
    """The answer of a heat meter by the maker "SIM"."""
    meter_id = bytes.fromhex(str(Mbus.FIRST_ID + address))[::-1]
    body = bytes([0x08, address, 0x72, *meter_id, 0x2D, 0x4D, 1, 0x04, 0, 0, 0, 0]) + records
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def crc(frame: bytes) -> bytes:
    """CRC-16/MODBUS, low byte first."""
    value = 0xFFFF
    for byte in frame:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")
