"""A reading's time and value, from the text or number that a device sent."""

import math
from datetime import UTC, datetime, timedelta, tzinfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
LATEST_US = (datetime(2200, 1, 1, tzinfo=UTC) - EPOCH) // timedelta(microseconds=1)
# No quantity that a logger measures comes near this, and sums of squares of such values are still finite.
LARGEST_VALUE = 1e30

_NO_VALUE = {"", "nan", "-nan", "null", "none", "unknown", "unavailable", "n/a", "na", "inf", "-inf", "infinity"}


def parse_value(raw: object) -> float | None:
    """A finite number, or None where the device says that it has no reading.

    >>> parse_value(" 55.2"), parse_value("unavailable"), parse_value(float("nan"))
    (55.2, None, None)
    """
    if raw is None or (isinstance(raw, str) and raw.strip().casefold() in _NO_VALUE):
        return None
    if isinstance(raw, bool) or not isinstance(raw, str | int | float) or (isinstance(raw, str) and "_" in raw):
        raise ValueError(f"{raw!r:.60} is not a number")
    try:
        value = float(raw)
    except (ValueError, OverflowError):
        raise ValueError(f"{raw!r:.60} is not a number") from None
    if math.isfinite(value) and abs(value) > LARGEST_VALUE:
        raise ValueError(f"{raw!r:.60} is too large to be a reading")
    return value if math.isfinite(value) else None


def parse_time_us(raw: object, zone: tzinfo | None = None) -> int:
    """Unix microseconds from ISO 8601, or from Unix time in s, ms, µs or ns, told apart by size.

    >>> {parse_time_us(raw) for raw in ("2026-01-15T09:00+01:00", 1768464000, "1768464000000", 1768464000 * 10**9)}
    {1768464000000000}
    """
    if isinstance(raw, str):
        time_us = _from_text(raw.strip(), zone)
    elif isinstance(raw, int | float) and not isinstance(raw, bool) and abs(raw) < 1e20:
        time_us = _from_unix(raw)
    else:
        raise ValueError(f"{raw!r:.60} is neither ISO 8601 nor Unix time")
    if not 0 <= time_us < LATEST_US:
        raise ValueError(f"{raw!r:.60} is not between the years 1970 and 2200")
    return time_us


def _from_text(text: str, zone: tzinfo | None) -> int:
    if len(text) <= 20 and text.isascii() and text.replace(".", "", 1).isdigit():
        return _from_unix(float(text) if "." in text else int(text))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r:.60} is neither ISO 8601 nor Unix time") from None
    if moment.tzinfo is None and zone is None:
        raise ValueError(f"{text!r} names no time zone; add an offset such as Z, or set the timezone")
    return (moment.replace(tzinfo=moment.tzinfo or zone) - EPOCH) // timedelta(microseconds=1)


def _from_unix(number: float) -> int:
    if number >= 1e17:
        return int(number // 1000)
    return round(number * (1 if number >= 1e14 else 1000 if number >= 1e11 else 1_000_000))
