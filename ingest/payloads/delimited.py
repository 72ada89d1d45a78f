"""A line of values in fixed columns, with an optional checksum."""

from functools import reduce
from operator import xor

from ingest.intake import Intake, Message


def read(message: Message, intake: Intake) -> None:
    rules = message.rules
    line = _verified(message.payload.strip(), rules.checksum) if rules.checksum else message.payload.strip(b"\r\n")
    try:
        text = line.decode()
    except UnicodeDecodeError:
        raise ValueError("the line is not text; check the baud rate and the wiring") from None
    cells = text.split() if rules.delimiter == " " else [cell.strip() for cell in text.split(rules.delimiter)]
    if len(cells) != len(rules.columns):
        raise ValueError(f"{len(cells)} values for the {len(rules.columns)} columns {', '.join(rules.columns)}")
    if rules.delimiter != ",":
        cells = [cell.replace(",", ".") for cell in cells]
    fields = {column: cell for column, cell in zip(rules.columns, cells, strict=True) if column}
    intake.add(message, fields.pop("device", None), fields.pop(rules.time, None), fields)


def _verified(line: bytes, kind: str) -> bytes:
    """What stands before `*HH`, without a leading `$`, as in NMEA 0183.

    >>> _verified(b"$58.4,57.1*26", "xor")
    b'58.4,57.1'
    """
    body, star, sent = line.removeprefix(b"$").rpartition(b"*")
    if not star:
        raise ValueError("the line does not end in a checksum such as *4F")
    expected = f"{reduce(xor, body, 0) if kind == 'xor' else sum(body) % 256:02X}"
    if sent.upper() != expected.encode():
        raise ValueError(f"the checksum should be {expected}, so the line is damaged")
    return body
