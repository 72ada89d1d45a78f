"""The documented JSON list, which loggers post every few seconds. It needs none of the search that a file does."""

import json

import numpy as np

from ingest.files.model import ROLES, Part
from ingest.values import parse_time_us, parse_value

_KEYS = {"time", *ROLES}
# 2001. A number that gives an earlier time may be an Excel serial, an uptime, or digits such as 202511030800.
_EARLIEST_US = 10**15


def read_plain(data: bytes) -> tuple[int, list[Part]] | None:
    """The number of rows and their readings, or None for anything but a flawless list or object."""
    try:
        document = json.loads(data)
        rows = document if isinstance(document, list) else [document]
        if not all(isinstance(row, dict) and row.keys() <= _KEYS for row in rows):
            return None
        times_us = np.array([parse_time_us(row.get("time")) for row in rows], np.int64)
        columns = {role: np.array([parse_value(row.get(role)) for row in rows], np.float64) for role in ROLES}
    except (ValueError, RecursionError):
        return None
    if (times_us < _EARLIEST_US).any():
        return None
    return len(rows), [Part(role, times_us[~np.isnan(each)], each[~np.isnan(each)]) for role, each in columns.items()]
