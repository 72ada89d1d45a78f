"""InfluxDB line protocol. A line without escapes, strings or extra spaces takes a path that needs no pattern."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice

from ingest.clock import AHEAD_US, EARLIEST_US, NANOSECONDS, unit_by_size
from ingest.intake import Intake, Message
from ingest.samples import Batch
from ingest.values import LARGEST_VALUE

_STRING = r'"(?:[^"\\]|\\.)*+"'
_KEY = r"(?:[^\\ ,=\n]|\\.)++"
_FIELD = re.compile(rf'({_KEY})=({_STRING}|[^ ,"\n]++)', re.DOTALL)
_SERIES = r"(?:[^\\ \n]|\\.)++"
_LINE = re.compile(rf"({_SERIES}) +({_FIELD.pattern}(?:,{_FIELD.pattern})*+)(?: +(?P<time>\S+))?", re.DOTALL)
# A string may hold a line break.
_LINE_WITH_STRINGS = re.compile(rf"(?!#){_SERIES} +(?:={_STRING}|[^\n])*+|[^\n]+", re.DOTALL)
_TAG = re.compile(rf"({_KEY})=((?:[^\\,]|\\.)++)")
_PART = re.compile(r"((?:[^\\,]|\\.)*+),")
_BOOLEANS = frozenset({"t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"})


@dataclass(slots=True)
class _Series:
    device: str
    tags: str
    places: dict[str, tuple[Batch, str]] = field(default_factory=dict)


def read(message: Message, intake: Intake, *, live: bool = True) -> int:
    """Returns the number of malformed lines. Strings and booleans are no readings, and are passed over."""
    lines = _lines(message.payload)
    first = list(islice(lines, 2))
    live = live and len(first) == 1
    received_us, declared = message.received_us, message.rules.time_unit
    latest_us = received_us + AHEAD_US
    known: dict[str, _Series] = {}
    times_us: dict[str, int] = {}  # by their text, since the lines of one batch share few times
    malformed = 0
    for number, line in chain(first, lines):
        try:
            parts = line.split(" ")
            if len(parts) == 3 and parts[1] and "\\" not in line and '"' not in line:
                key, fields, stamp = parts
                pairs = [pair.split("=") for pair in fields.split(",")] if "," in fields else [fields.split("=")]
            else:
                key, pairs, stamp = _split(line)
            series = known.get(key) or known.setdefault(key, _series(key, message))
            time_us = times_us.get(stamp)
            time = _integer(stamp, "timestamp") if stamp and time_us is None else None
            readings = []
            for pair in pairs:
                if len(pair) != 2:
                    raise ValueError(f"{'='.join(pair)!r:.60} is not field=value")
                name, text = pair
                try:
                    value: float | None = float(text)
                except ValueError:
                    value = _typed(name, text)
                if value is not None:
                    if not -LARGEST_VALUE <= value <= LARGEST_VALUE or "_" in text:
                        raise ValueError(f"{name:.60}={text:.60} is not a finite reading")
                    readings.append((series.places.get(name) or _place(series, name, message, intake), value))
        except ValueError as error:
            malformed += 1
            intake.reject(message, f"line {number}: {error}", line)
            continue
        if time is not None:
            claimed_us = time * NANOSECONDS[declared or unit_by_size(time)] // 1000
            if EARLIEST_US <= claimed_us <= latest_us:
                time_us = times_us[stamp] = claimed_us
        if time_us is None:
            try:
                time_us = intake.time_us(message, series.device, time, None if live else line)
            except ValueError as error:
                intake.reject(message, f"line {number}: {error}", line)
                continue
        if time_us is not None:
            for (batch, channel), value in readings:
                batch.add(channel, time_us, value)
    return malformed


def _lines(payload: bytes) -> Iterator[tuple[int, str]]:
    """Each line that is not empty or a comment, with its number. Bytes that are not UTF-8 spoil only their line."""
    text = payload.decode("utf-8-sig", errors="surrogateescape")
    for number, line in _lines_with_strings(text) if '"' in text else enumerate(text.split("\n"), 1):
        if (stripped := line.strip()) and stripped[0] != "#":
            yield number, stripped


def _lines_with_strings(text: str) -> Iterator[tuple[int, str]]:
    number, position = 1, 0
    for found in _LINE_WITH_STRINGS.finditer(text):
        number, position = number + text.count("\n", position, found.start()), found.start()
        # A quote that was left open must not swallow the good lines after it.
        whole = "\n" not in found[0] or _LINE.fullmatch(found[0].strip())
        yield from enumerate([found[0]] if whole else found[0].split("\n"), number)


def _split(line: str) -> tuple[str, list[list[str]], str]:
    if not (found := _LINE.fullmatch(line)):
        raise ValueError("expected 'measurement[,tag=value…] field=value[,…] [timestamp]'")
    return found[1], [list(pair) for pair in _FIELD.findall(found[2])], found["time"] or ""


def _series(key: str, message: Message) -> _Series:
    measurement, *parts = _PART.findall(key + ",")
    tags = {}
    for part in parts:
        if not (found := _TAG.fullmatch(part)) or found[1] in tags:
            raise ValueError(f"{part!r:.60} is not tag=value, or repeats a tag")
        tags[found[1]] = found[2]
    if not measurement:
        raise ValueError("the measurement is missing")
    named = re.sub(r"\\([ ,=])", r"\1", tags.pop("device", message.rules.device or measurement))
    # Commas and equals signs stay escaped in the name, so that no two series share one.
    further = "".join(f",{name}={value}" for name, value in sorted(tags.items())).replace("\\ ", " ")
    return _Series(message.device or named.replace("%", "%25").replace("/", "%2F"), further)


def _place(series: _Series, key: str, message: Message, intake: Intake) -> tuple[Batch, str]:
    if not (name := key.replace("\\ ", " ")):
        raise ValueError("a field has no name")
    place = series.places[key] = intake.place(series.device, name + series.tags, message.rules.units.get(name))
    return place


def _typed(name: str, text: str) -> float | None:
    if text in _BOOLEANS or text.startswith('"'):
        return None
    if text.endswith("i") or (text.endswith("u") and not text.startswith("-")):
        return float(_integer(text[:-1], name))
    raise ValueError(f"{name:.60}={text:.60} is not a number, a boolean or a quoted string")


def _integer(text: str, what: str) -> int:
    if len(text) > 20 or not text.isascii() or not text.removeprefix("-").isdigit():
        raise ValueError(f"{what:.60} {text!r:.60} is not a 64-bit integer")
    return int(text)
