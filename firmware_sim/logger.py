"""A logger's firmware: it keeps each reading until its link has taken it."""

import json
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import Protocol

from firmware_sim.faults import Fault, Faults
from firmware_sim.outputs import Row

BUFFER_ROWS = 100_000
OUTAGE_READINGS = 10
RETRY_S = 1.0


class Link(Protocol):
    rows_per_message: int

    def send(self, device: str, payload: bytes) -> None:
        """Connects if need be. Raises ConnectionError unless the message was taken."""

    def disconnect(self) -> None: ...


class Logger:
    def __init__(self, device: str, link: Link, faults: Faults | None = None) -> None:
        self.device, self.link, self.faults = device, link, faults or Faults()
        self.buffer: deque[Row] = deque(maxlen=BUFFER_ROWS)
        self.overwritten = 0
        self._offline_for = 0
        self._retry_at_s = 0.0

    def log(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self.overwritten += len(self.buffer) == BUFFER_ROWS
            self.buffer.append(row | {"time": self.faults.uptime_s()} if self.faults.strikes(Fault.CLOCK_1970) else row)
            if self._offline_for:
                self._offline_for -= 1
            elif self.faults.strikes(Fault.DISCONNECTS):
                self.link.disconnect()
                self._offline_for = OUTAGE_READINGS
            elif self.faults.chosen:  # one reading at a time, so that there are messages for faults to strike
                self._try_to_send()
        self._try_to_send()

    def finish(self, patience_s: float = 30) -> None:
        """Send what is left. Raises ConnectionError if the link stays down."""
        deadline_s = time.monotonic() + patience_s
        while self.buffer:
            try:
                self._send()
            except ConnectionError as error:
                if time.monotonic() > deadline_s:
                    raise ConnectionError(
                        f"{len(self.buffer) + self.overwritten} readings were not sent: {error}"
                    ) from None
                time.sleep(RETRY_S)
        if self.overwritten:
            raise ConnectionError(f"{self.overwritten} readings were overwritten in the buffer during an outage")

    def _try_to_send(self) -> None:
        if not self._offline_for and time.monotonic() >= self._retry_at_s:
            try:
                self._send()
            except ConnectionError:
                self._retry_at_s = time.monotonic() + RETRY_S

    def _send(self) -> None:
        while rows := [{"device": self.device, **row} for row in islice(self.buffer, self.link.rows_per_message)]:
            payload = json.dumps(rows if len(rows) > 1 else rows[0]).encode()
            if self.faults.strikes(Fault.GARBAGE):
                with suppress(ConnectionError):
                    self.link.send(self.device, self.faults.noise())
            for _ in range(1 + self.faults.strikes(Fault.DUPLICATES)):
                self.link.send(self.device, payload)
            for _ in rows:
                self.buffer.popleft()
