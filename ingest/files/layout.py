"""Where the table is in a grid: its header, its first row and its time column."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.files.delimited import HEAD_ROWS
from ingest.files.grid import Grid
from ingest.files.model import Block, Options, TableError, UnitFinder, listed
from ingest.files.numbers import is_number
from ingest.files.stamps import Kind, kind_of_time, read_stamps
from ingest.files.words import LIKELY, PLAIN_TIME, SURE, TIME, words_of
from ingest.files.zones import zone_in

# Names, units, kinds of aggregate and serial numbers may each take a row.
MOST_HEADER_ROWS = 8

Kinds = list[list[Kind | None]]


@dataclass(frozen=True)
class Layout:
    grid: Grid
    preamble: list[str]
    header: list[str]
    """Empty if the table has none."""
    names: list[str]
    annotations: list[list[str]]
    """The other rows of the header: those below the names, then the one above."""
    rows_above: list[list[str]]
    first_line: int
    sample: Block
    """The first rows that have a time."""
    time_columns: tuple[int, ...]
    """One, or the date's and the clock's."""
    time_kind: Kind

    @property
    def time_name(self) -> str:
        return " + ".join(self.names[index] for index in self.time_columns)

    @property
    def time_label(self) -> str:
        return " ".join(label for index in self.time_columns for label in self.labels(index))

    def labels(self, index: int) -> list[str]:
        return [self.names[index], *(row[index] for row in self.annotations if index < len(row) and row[index])]

    def time_cells(self, block: Block) -> list[str]:
        columns = [block.column(index) for index in self.time_columns]
        if len(columns) == 1:
            return columns[0]
        # A date without its clock must not pass for midnight.
        return [f"{date} {clock or '?'}" for date, clock in zip(*columns, strict=True)]

    def blocks(self) -> Iterator[Block]:
        """The rows below the header."""
        for block in self.grid.blocks():
            skipped = int(np.searchsorted(block.lines[: HEAD_ROWS * 10], self.first_line))
            yield Block(block.lines[skipped:], block.rows[skipped:], block.share, block.broken) if skipped else block


def column_named(wanted: str, names: Sequence[str]) -> list[int]:
    """The columns that a user may mean: by their whole name, their number, or a part of their name."""
    words = words_of(wanted)
    part = f" {' '.join(words)} "
    return (
        [index for index, name in enumerate(names) if name == wanted.strip()]
        or [index for index in range(len(names)) if str(index + 1) == wanted.strip()]
        or [index for index, name in enumerate(names) if words and words_of(name) == words]
        or [index for index, name in enumerate(names) if words and part in f" {' '.join(words_of(name))} "]
    )


def find_layout(grid: Grid, options: Options, find_unit: UnitFinder) -> Layout:
    head = grid.head[0] if grid.head else Block([], [], 1.0)
    filled = ((line, row) for line, row in zip(head.lines, head.rows, strict=True) if "".join(row).strip())
    numbered = [each for each, _ in zip(filled, range(HEAD_ROWS), strict=False)]
    lines, rows = [line for line, _ in numbered], [row for _, row in numbered]
    kinds = [[kind_of_time(cell) for cell in row] for row in rows]
    start, anchor = _first_reading(rows, kinds, lines, grid.has_keys)
    at = 0 if grid.has_keys else _header_row(rows, kinds, start, anchor, find_unit)
    while start > at + 1 and _is_body(rows[start - 1], kinds[start - 1], anchor):
        start -= 1
    timed = [index for index in range(start, len(rows)) if _at(kinds[index], anchor)]
    sample = Block([lines[index] for index in timed], [rows[index] for index in timed], 0.0)

    above = [[" ".join(cell.split()) for cell in row] for row in rows[:start]]
    header = above[at] if at >= 0 else []
    width = max(len(header), Counter(map(len, sample.rows)).most_common(1)[0][0])
    names = [(header[index] if index < len(header) else "") or f"column {index + 1}" for index in range(width)]
    is_stacked = at > 0 and sum(map(bool, above[at - 1])) > 1 and len(above[at - 1]) <= width
    annotations = above[at + 1 :] + (above[at - 1 : at] if is_stacked else []) if header else []
    usual = [Counter(_at(kinds[row], index) for row in timed).most_common(1)[0][0] for index in range(width)]
    columns = _time_columns(names, usual, sample, options)
    preamble = [" ".join(row).strip() for row in (above[:at] if header else above)]
    kind = usual[columns[0]] or "moment"
    return Layout(grid, preamble, header, names, annotations, above, lines[start], sample, columns, kind)


def _at(kinds: list[Kind | None], index: int) -> Kind | None:
    return kinds[index] if index < len(kinds) else None


def _is_body(row: list[str], kinds: list[Kind | None], anchor: int) -> bool:
    """A row of readings, even if it lacks them or its time is garbled."""
    return bool(_at(kinds, anchor)) or any(is_number(cell) and len(cell) < 8 for cell in row)


def _first_reading(rows: list[list[str]], kinds: Kinds, lines: list[int], has_keys: bool) -> tuple[int, int]:
    """The first row of the body, and a column in which its rows have a time.

    A preamble has dates too, but no run of them beside numbers.
    """
    counts = Counter(index for row in kinds if len(row) > 1 for index, kind in enumerate(row) if kind)
    if not counts:
        if len(rows) < 2:
            raise TableError("the file has no rows of readings")
        shown = f"row {lines[-1]} is {' | '.join(rows[-1])!r:.120}"
        raise TableError(f"no column holds dates and times beside the values; {shown}")
    anchor = counts.most_common(1)[0][0]
    timed = [index for index, row in enumerate(kinds) if _at(row, anchor) and len(row) > 1]
    headers = [index for index in range(timed[-1]) if _names_time(rows[index], kinds[index], anchor)]
    if headers and not has_keys and sum(index < headers[0] for index in timed) < 5:
        timed = [index for index in timed if index > headers[0]]
    with_numbers = (index for index in timed if any(map(is_number, rows[index][:anchor] + rows[index][anchor + 1 :])))
    return next(with_numbers, timed[0]), anchor


def _names_time(row: list[str], kinds: list[Kind | None], anchor: int) -> bool:
    is_text = sum(bool(cell.strip()) for cell in row) > 1 and not any(kinds) and not any(map(is_number, row))
    return is_text and anchor < len(row) and TIME.any_in(words_of(row[anchor]))


def _header_row(rows: list[list[str]], kinds: Kinds, start: int, anchor: int, find_unit: UnitFinder) -> int:
    """Of the rows just above the body, the one that reads most like names; -1 if there is none."""

    def likeness(index: int) -> tuple[int, int]:
        row = rows[index]
        names = {cell for cell in row if cell.strip() and not is_number(cell) and not find_unit(cell.strip(" []()"))}
        roles = sum(any(each.any_in(words_of(name)) for each in (*SURE.values(), *LIKELY.values())) for name in names)
        has_time = anchor < len(row) and TIME.any_in(words_of(row[anchor]))
        return 4 * has_time + 2 * roles + min(len(names), len(rows[start])), index

    near = [index for index in range(start) if not _at(kinds[index], anchor)][-MOST_HEADER_ROWS:]
    candidates = [
        index
        for index in near
        if sum(bool(cell.strip()) for cell in rows[index]) > 1 or (len(rows[index]) == 2 and rows[index][1].strip())
        if not any(kind in ("moment", "date") for kind in kinds[index])
    ]
    return max(candidates, key=likeness, default=-1)


def _time_columns(names: list[str], kinds: list[Kind | None], sample: Block, options: Options) -> tuple[int, ...]:
    def having(*wanted: Kind) -> list[int]:
        return [index for index, kind in enumerate(kinds) if kind in wanted]

    given = {key: _given(key, options.columns[key], names) for key in ("date", "time") if options.columns.get(key)}
    if "time" in given and kinds[given["time"]] != "clock":
        return (given["time"],)
    clocks = [given["time"]] if "time" in given else having("clock")
    if clocks and (dates := [given["date"]] if "date" in given else having("date")):
        return _one_of("date", dates, names, sample), _one_of("time", clocks, names, sample)
    numeric = [index for index in having("unix", "serial") if index == 0 or TIME.any_in(words_of(names[index]))]
    numeric = [index for index in numeric if kinds[index] == "unix" or _steps_like_days(sample.column(index))]
    if "date" in given:
        return (given["date"],)
    if moments := having("moment") + [index for index in numeric if TIME.any_in(words_of(names[index]))] or numeric:
        if clocks and all(kinds[index] == "serial" for index in moments):
            raise TableError(f"the dates in {names[moments[0]]!r} are bare numbers; format them as dates")
        return (_one_of("time", moments, names, sample),)
    if dates := having("date"):
        cells = sample.column(dates[0])
        if len(set(cells)) < len(cells) / 4:
            raise TableError(f"{names[dates[0]]!r} holds dates such as {cells[0]!r}, but no column the time of day")
        return (_one_of("time", dates, names, sample),)
    if clocks:
        raise TableError(f"{names[clocks[0]]!r} holds the time of day, but no column holds the date")
    raise TableError(f"none of the columns {listed(names)} holds dates and times", "column", "time=NAME", names)


def _given(key: str, wanted: str, names: list[str]) -> int:
    found = column_named(wanted, names)
    if len(found) != 1:
        cause = f"{wanted!r} does not single out one of the columns {listed(names)}"
        raise TableError(cause, "column", f"{key}=NAME", names)
    return found[0]


def _steps_like_days(cells: list[str]) -> bool:
    """Seconds since a start, or a meter's total, may lie in the range of Excel's days, but rise faster."""
    numbers = [float(cell.replace(",", ".")) for cell in cells if kind_of_time(cell) == "serial"]
    return len(numbers) < 2 or bool(np.median(np.abs(np.diff(numbers))) < 1)


def _one_of(key: str, candidates: list[int], names: list[str], sample: Block) -> int:
    """Of several columns of times, the one that varies, that has a zone, and that is plainly called the time."""
    stamps = {index: read_stamps(sample.column(index), has_serials=True) for index in candidates}
    merits = {
        index: (
            len(set(sample.column(index))) > 1,
            names[index].casefold().strip("_") == key,
            bool(stamps[index].has_zone.any() or zone_in(names[index])),
            PLAIN_TIME.all_of([word for word in words_of(names[index]) if not word.isdigit()]),
        )
        for index in candidates
    }
    best = [index for index in candidates if merits[index] == max(merits.values())]
    if len({stamps[index].times_us("dmy")[0].tobytes() for index in best}) > 1:
        shown = [names[index] if names.count(names[index]) == 1 else str(index + 1) for index in best]
        raise TableError(f"the columns {listed(shown)} could each be the {key}", "column", f"{key}={shown[0]}", shown)
    return best[0]
