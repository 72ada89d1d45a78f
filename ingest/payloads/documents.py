"""JSON as firmware writes it."""

import re
from typing import Any

from pydantic_core import from_json

# C's printf writes these for a failed read. Strings are matched too, so that their insides are left alone.
_NOT_A_NUMBER = re.compile(rb'("(?:[^"\\]|\\.)*+"?)|[-+]?\b(?:nan|inf|infinity|ovf)\b', re.IGNORECASE | re.DOTALL)


def load(payload: bytes) -> Any:
    """
    >>> load(b'{"a": nan, "nan": 55}')
    {'a': None, 'nan': 55}
    """
    try:
        return from_json(payload)
    except ValueError:
        pass
    repaired = _NOT_A_NUMBER.sub(lambda found: found[1] or b"null", payload.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0"))
    try:
        return from_json(repaired)
    except ValueError as error:
        raise ValueError(f"not valid JSON: {error}") from None


def as_object(value: object, what: str = "the payload") -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be a JSON object, not {value!r:.60}")
    return value


def flatten(value: dict[str, Any] | list[Any], prefix: str = "") -> dict[str, Any]:
    """Each plain value under its dotted path.

    >>> flatten({"probes": [{"c": 58.4}], "rssi": -70})
    {'probes.0.c': 58.4, 'rssi': -70}
    """
    flat: dict[str, Any] = {}
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(inner, dict | list):
            flat |= flatten(inner, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = inner
    return flat


def numbers(fields: dict[str, Any]) -> dict[str, Any]:
    """Without the names, flags and dates that devices send beside their readings."""
    return {name: value for name, value in fields.items() if type(value) in (int, float)}
