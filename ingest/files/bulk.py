"""A short cut for the flawless stretches that most of a long file consists of.

pandas splits them and reads their numbers without making a string of any cell. Whatever is less than flawless takes
the long way, which can say what is wrong and where.
"""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ingest.files.clock import Clock
from ingest.files.delimited import TextBlock
from ingest.files.model import DecimalMark, Mask
from ingest.files.stamps import read_encoded_stamps
from ingest.files.wall import Rows
from ingest.values import LARGEST_VALUE

_NO_VALUE = ["", "NAN", "NaN", "nan"]


@dataclass(frozen=True)
class Bulk:
    clock: Clock
    width: int
    value_columns: list[int]
    decimal: DecimalMark

    def read(self, block: TextBlock) -> tuple[Rows, Mask] | None:
        """The rows, and which of their times are in UTC; None if the block needs a closer look."""
        layout = self.clock.layout
        frame = self._split(block)
        if frame is None:
            return None
        cells, *more = (frame[index].to_numpy() for index in layout.time.all)
        if any(np.strings.str_len(each).max() == each.itemsize for each in (cells, *more)):
            return None  # one may have been cut short
        for each in more:
            cells = np.strings.add(np.strings.add(cells, b" "), np.where(np.strings.strip(each) == b"", b"?", each))
        stamps = read_encoded_stamps(cells, has_serials=layout.time.kind == "serial")
        times_us, is_read = stamps.times_us(self.clock.order)
        values = np.array([frame[index].to_numpy() for index in self.value_columns]).T
        if not is_read.all() or (np.abs(values) > LARGEST_VALUE).any():
            return None
        # pandas takes a column of nothing but True and False for numbers.
        if np.isin(values[0], (0, 1)).any() or np.isnan(values[0]).any():
            lowered = block.text.lower()
            if "true" in lowered or "false" in lowered:
                return None
        return Rows(np.arange(block.span.start, block.span.stop), times_us, values), stamps.has_zone

    def _split(self, block: TextBlock) -> pd.DataFrame | None:
        text, delimiter, layout = block.text, block.delimiter, self.clock.layout
        quoted = "".join(text.split('"')[1::2]) if '"' in text else ""
        # pandas refuses a row with too many cells, so with this many delimiters none has too few.
        if delimiter in quoted or "\0" in text or text.count(delimiter) != len(block.span) * (self.width - 1):
            return None
        types: dict[Any, Any] = dict.fromkeys(range(self.width), "S1") | dict.fromkeys(self.value_columns, "float64")
        types |= {index: f"S{len(layout.sample.column(index)[0]) + 8}" for index in layout.time.all}
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=delimiter,
                decimal="," if self.decimal == "comma" else ".",
                header=None,
                dtype=types,
                na_values=_NO_VALUE,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
            )
        except ValueError:
            return None
        return frame if frame.shape == (len(block.span), self.width) else None
