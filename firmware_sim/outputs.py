"""A recording as a file, or as rows that come as time passes."""

import csv
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from firmware_sim.scenarios import Recording

Row = dict[str, float]

ROWS_AT_ONCE = 5000


def write_csv(recording: Recording, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["time", *recording.fields], lineterminator="\n")
        writer.writeheader()
        for row in recording.rows():
            writer.writerow(
                {**row, "time": datetime.fromtimestamp(row["time"], UTC).isoformat().replace("+00:00", "Z")}
            )


def paced(recording: Recording, speed: float | None) -> Iterator[list[Row]]:
    """The rows in batches, each when it is due at `speed` times real time; without a speed, at once."""
    due_s = time.monotonic() + (recording.time_s - recording.time_s[0]) / (speed or np.inf)
    rows, sent = recording.rows(), 0
    while sent < len(due_s):
        time.sleep(max(due_s[sent] - time.monotonic(), 0))
        count = int(np.clip(np.searchsorted(due_s, time.monotonic(), side="right") - sent, 1, ROWS_AT_ONCE))
        yield list(islice(rows, count))
        sent += count


def present(recording: Recording, speed: float | None) -> Callable[[], Row | None]:
    """What a meter shows when it is asked; None after the end. Without a speed, each question moves it on by a row."""
    rows = list(recording.rows())
    if speed is None:
        return partial(next, iter(rows), None)
    began_s, elapsed_s = time.monotonic(), recording.time_s - recording.time_s[0]

    def row_now() -> Row | None:
        passed_s = (time.monotonic() - began_s) * speed
        return rows[np.searchsorted(elapsed_s, passed_s, side="right") - 1] if passed_s <= elapsed_s[-1] else None

    return row_now
