"""Rows of an xlsx workbook, streamed."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import date, time, timedelta
from itertools import islice
from typing import IO, Any

import openpyxl

from ingest.files.delimited import HEAD_ROWS
from ingest.files.model import Block, TableError, TableTooLargeError, listed
from ingest.files.numbers import Typed
from ingest.files.stamps import kind_of_time

SHEET_ROWS = 1_048_576
CELLS_PER_BLOCK = 100_000
# Sheets are streamed, but shared texts and styles are held in memory.
MAX_SHARED_BYTES = 100_000_000

# It warns of styles and extensions that it would drop on saving, and nothing is saved here.
warnings.filterwarnings("ignore", module="openpyxl")


@contextmanager
def open_sheet(
    file: IO[bytes], wanted: str | None, max_bytes: int
) -> Iterator[tuple[str, Callable[[], Iterator[Block]]]]:
    """The title of the sheet with the readings, and a function that reads it."""
    size = file.seek(0, io.SEEK_END)
    with _damage_reported():
        _check_archive(file, max_bytes)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        sheet = _choose({each.title: each for each in book.worksheets}, wanted)
        yield sheet.title, lambda: _blocks(sheet, lambda: file.tell() / size)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except TableError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise TableError(f"the workbook is damaged or cut off: {error}") from None


def _check_archive(file: IO[bytes], max_bytes: int) -> None:
    with zipfile.ZipFile(file) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if not any(name.startswith("xl/") for name in sizes):
        raise TableError("the file is a zip archive but no xlsx workbook; unpack it, or save it as CSV or xlsx")
    shared = sum(size for name, size in sizes.items() if "worksheets/" not in name and name.endswith(".xml"))
    for size, limit in ((sum(sizes.values()), max_bytes), (shared, MAX_SHARED_BYTES)):
        if size > limit:
            raise TableTooLargeError(f"the workbook unpacks to more than {limit / 1e6:g} MB; split it, or save as CSV")


def _choose(sheets: dict[str, Any], wanted: str | None) -> Any:
    if not sheets:
        raise TableError("the workbook has no sheet of cells")
    titles = list(sheets)
    if wanted is not None:
        if matches := [title for title in titles if title.casefold() == wanted.casefold()]:
            return sheets[matches[0]]
        raise TableError(f"there is no sheet {wanted!r} among {listed(titles)}", "sheet", titles[0], titles)
    if len(titles) > 1:
        counts = {title: _timed_rows(sheet) for title, sheet in sheets.items()}
        # A cover sheet names a few dates too.
        least = min(max(counts.values()), 10)
        titles = [title for title, count in counts.items() if count >= least] if least else titles[:1]
    if len(titles) > 1:
        raise TableError(f"the sheets {listed(titles)} all hold readings", "sheet", titles[0], titles)
    return sheets[titles[0]]


def _timed_rows(sheet: Any) -> int:
    if sheet.sheet_state != "visible":
        return 0
    rows = islice(_rows(sheet), HEAD_ROWS)
    return sum(any(map(kind_of_time, row)) and sum(map(bool, row)) > 1 for row in rows)


def _rows(sheet: Any) -> Iterator[list[str]]:
    with _damage_reported():
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        for row in islice(sheet.iter_rows(values_only=True), SHEET_ROWS):
            yield [_text(value) for value in row]


def _blocks(sheet: Any, share: Callable[[], float]) -> Iterator[Block]:
    first, cells = 1, 0
    rows: list[list[str]] = []
    for row in _rows(sheet):
        rows.append(row)
        if (cells := cells + len(row) + 1) >= CELLS_PER_BLOCK:
            yield Block(range(first, first + len(rows)), rows, share())
            first, cells, rows = first + len(rows), 0, []
    yield Block(range(first, first + len(rows)), rows, 1.0)


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool() | str():
            return str(value)
        case date() | time():
            return value.isoformat().removesuffix("T00:00:00")
        case timedelta():
            seconds = round(value.total_seconds())
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return Typed(value)
