"""JSON objects of fields, and bare numbers."""

from ingest.intake import Intake, Message
from ingest.payloads.documents import as_object, flatten, load


def read(message: Message, intake: Intake) -> None:
    """An object of fields with an optional `time`, `device` and `units`, or a list of them."""
    document = load(message.payload)
    if not isinstance(document, list):
        _read_row(message, intake, document, None)
        return
    for row in document:
        backlog = row if len(document) > 1 else None
        try:
            _read_row(message, intake, row, backlog)
        except ValueError as error:
            intake.reject(message, str(error), backlog)


def _read_row(message: Message, intake: Intake, row: object, backlog: object) -> None:
    rules, fields = message.rules, as_object(row, "a reading").copy()
    units = fields.pop("units", None)
    if units is not None and not all(isinstance(unit, str) for unit in as_object(units, "units").values()):
        raise ValueError('units must be like {"flow": "m3/h"}')
    if rules.fields or "." in rules.time:
        fields = flatten(fields)
    device, time = fields.pop("device", None), fields.pop(rules.time, None)
    if not fields or (rules.fields and fields.keys().isdisjoint(rules.fields.values())):
        raise ValueError(f"the reading has none of the fields {', '.join(rules.fields.values()) or 'to store'}")
    intake.add(message, device, time, fields, units, backlog=backlog)


def read_number(message: Message, intake: Intake) -> None:
    intake.add(message, None, None, {message.field or "value": message.payload.decode(errors="replace")})
