"""What every reader produces, and what it hands it to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field


@dataclass
class Batch:
    """Samples as three parallel columns. A channel is named `<device>/<field>`; a time is Unix microseconds."""

    channels: list[str] = field(default_factory=list)
    times_us: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    """By channel, for those whose source named one."""

    def __len__(self) -> int:
        return len(self.values)

    def add(self, channel: str, time_us: int, value: float) -> None:
        self.channels.append(channel)
        self.times_us.append(time_us)
        self.values.append(value)

    def add_series(self, channel: str, times_us: Iterable[int], values: Iterable[float]) -> None:
        self.times_us.extend(times_us)
        self.values.extend(values)
        self.channels.extend([channel] * (len(self.values) - len(self.channels)))


# Returns only once the batch is committed, and raises otherwise.
Sink = Callable[[Batch], object]
