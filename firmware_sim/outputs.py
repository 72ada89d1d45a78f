"""Where a recording goes: a file, or a service over HTTP."""

import csv
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Self

import httpx
import numpy as np

from firmware_sim.scenarios import Recording

ROWS_PER_REQUEST = 5000


def write_csv(recording: Recording, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["time", *recording.fields], lineterminator="\n")
        writer.writeheader()
        for row in recording.rows():
            writer.writerow(
                {**row, "time": datetime.fromtimestamp(row["time"], UTC).isoformat().replace("+00:00", "Z")}
            )


def paced(recording: Recording, speed: float | None) -> Iterator[list[dict[str, float]]]:
    """The rows in batches, each when it is due at `speed` times real time; without a speed, at once."""
    due_s = time.monotonic() + (recording.time_s - recording.time_s[0]) / (speed or np.inf)
    rows, sent = recording.rows(), 0
    while sent < len(due_s):
        time.sleep(max(due_s[sent] - time.monotonic(), 0))
        count = int(np.clip(np.searchsorted(due_s, time.monotonic(), side="right") - sent, 1, ROWS_PER_REQUEST))
        yield list(islice(rows, count))
        sent += count


class HttpLogger:
    """Posts to one section of a service."""

    def __init__(self, url: str, token: str, section_id: str) -> None:
        self._client = httpx.Client(headers={"Authorization": f"Bearer {token}".strip()}, timeout=60)
        self._url = f"{url.rstrip('/')}/api/v1/sections/{section_id}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def describe(self, section: dict[str, object]) -> None:
        self._request("PUT", self._url, section)

    def send(self, rows: list[dict[str, float]]) -> None:
        self._request("POST", f"{self._url}/readings", rows)

    def _request(self, method: str, url: str, body: object) -> None:
        try:
            answer = self._client.request(method, url, json=body)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise ConnectionError(f"{url} cannot be reached: {error}") from None
        if not answer.is_success:
            raise ConnectionError(f"{url} answered {answer.status_code}: {answer.text[:300]}")
