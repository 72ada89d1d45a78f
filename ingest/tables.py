"""A section's readings from a CSV table or a JSON list."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

import pandas as pd

from ingest.values import parse_time_us, parse_value

ROLES = ("t_in", "t_out", "t_ambient", "flow")


class TableError(ValueError):
    """The table as a whole cannot be read."""


@dataclass(frozen=True)
class Refusal:
    """A row that was left out: its line in a file, or its place in a list, counted from one."""

    row: int
    field: str
    reason: str


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    """`time_us` and the four roles, with NaN for a missing value."""
    refused: list[Refusal]


def read_table(data: bytes, zone: tzinfo | None = None) -> Table:
    """Every row is either in the frame or among the refused. `zone` is for times that name none."""
    try:
        text = data.decode("utf-8-sig")
        rows = list(_json_rows(text) if text.lstrip().startswith(("[", "{")) else _csv_rows(text))
    except (ValueError, RecursionError, csv.Error) as error:
        raise TableError(f"the table cannot be read: {error}") from None
    parsed = [_parse_row(number, row, zone) for number, row in rows]
    frame = pd.DataFrame([row for row in parsed if isinstance(row, list)], columns=["time_us", *ROLES])
    frame = frame.astype({"time_us": "int64", **dict.fromkeys(ROLES, "float64")})
    return Table(frame, [row for row in parsed if isinstance(row, Refusal)])


def _json_rows(text: str) -> Iterator[tuple[int, object]]:
    document = json.loads(text)
    return enumerate(document if isinstance(document, list) else [document], start=1)


def _csv_rows(text: str) -> Iterator[tuple[int, object]]:
    reader = csv.reader(io.StringIO(text, newline=""))
    header = [name.strip().casefold() for name in next(reader, [])]
    if "time" not in header or not set(header) & set(ROLES):
        raise ValueError(f"its first line must name 'time' and some of {', '.join(ROLES)}")
    for cells in filter(any, reader):
        yield reader.line_num, dict(zip(header, cells, strict=True)) if len(cells) == len(header) else cells


def _parse_row(number: int, row: object, zone: tzinfo | None) -> list[float | None] | Refusal:
    if not isinstance(row, dict):
        return Refusal(number, "", "expected one value for each named field")
    if unknown := [name for name in row if name not in ("time", *ROLES)]:
        return Refusal(number, unknown[0], f"unknown field; use time, {', '.join(ROLES)}")
    parsed: list[float | None] = []
    for name in ("time", *ROLES):
        try:
            parsed.append(parse_time_us(row.get(name), zone) if name == "time" else parse_value(row.get(name)))
        except ValueError as error:
            return Refusal(number, name, str(error))
    return parsed
