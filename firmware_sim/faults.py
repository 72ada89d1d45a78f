"""What goes wrong between a logger and its service, on demand."""

import random
from collections.abc import Collection
from enum import StrEnum


class Fault(StrEnum):
    DUPLICATES = "duplicates"
    CLOCK_1970 = "clock-1970"
    GARBAGE = "garbage"
    DISCONNECTS = "disconnects"


class Faults:
    """Each chosen fault strikes `share` of the messages."""

    def __init__(self, chosen: Collection[Fault] = (), seed: int = 0, share: float = 0.02) -> None:
        self.chosen, self.share = chosen, share
        self._random = random.Random(seed)

    def strikes(self, fault: Fault) -> bool:
        return fault in self.chosen and self._random.random() < self.share

    def noise(self) -> bytes:
        return b"\xff" + self._random.randbytes(self._random.randint(1, 40))

    def uptime_s(self) -> int:
        """What a clock shows that has started at 1970."""
        return self._random.randint(1, 3600)
