"""A heat meter's present values, from a wired M-Bus frame (EN 13757-3). pyMeterBus decodes the records."""

import logging
from dataclasses import dataclass, field
from typing import Any

# Importing pyMeterBus configures the root logger, unless that has a handler.
logging.root.addHandler(_placeholder := logging.NullHandler())
import meterbus  # noqa: E402

logging.root.removeHandler(_placeholder)

# By value information field: the name, the unit if a section can use it, and the factor from pyMeterBus's unit.
_QUANTITIES: dict[range, tuple[str, str | None, float]] = {
    range(0x00, 0x08): ("energy_kwh", None, 1e-3),
    range(0x08, 0x10): ("energy_kwh", None, 1 / 3.6e6),
    range(0xFB00, 0xFB02): ("energy_kwh", None, 1e-3),
    range(0xFB08, 0xFB0A): ("energy_kwh", None, 1 / 3.6e6),
    range(0x10, 0x18): ("volume", "m3", 1),
    range(0x28, 0x30): ("power_w", None, 1),
    range(0x30, 0x38): ("power_w", None, 1 / 3600),
    range(0x38, 0x40): ("flow", "m3/h", 1),
    range(0x40, 0x48): ("flow", "m3/h", 60),
    range(0x48, 0x50): ("flow", "m3/h", 3600),
    range(0x50, 0x58): ("mass_flow", "kg/h", 1),
    range(0x58, 0x5C): ("t_supply", "°C", 1),
    range(0x5C, 0x60): ("t_return", "°C", 1),
    range(0x64, 0x68): ("t_external", "°C", 1),
}
_FUNCTION_BITS, _PRESENT, _DURING_ERROR = 0x30, 0x00, 0x30
_BCD_CODINGS = (0x9, 0xA, 0xB, 0xC, 0xE)


@dataclass
class Telegram:
    address: int
    meter_id: str
    more_follows: bool
    fields: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)
    """Fields for which the meter has no value."""


def decode(frame: bytes) -> Telegram:
    """Raises ValueError for a damaged frame."""
    try:
        parsed = meterbus.load(frame)
        records = parsed.records
        meter_id = bytes(parsed.body.bodyHeader.id_nr).hex()
        telegram = Telegram(frame[5], meter_id, any(record.more_records_follow for record in records))
        for record in filter(_is_present, records):
            _add(telegram, record)
    except Exception as error:  # it raises IndexError, KeyError and others besides its own
        cause = "its checksum is wrong" if isinstance(error, meterbus.MBusFrameCRCError) else repr(error)
        raise ValueError(f"the M-Bus frame cannot be read: {cause}") from None
    return telegram


def _is_present(record: Any) -> bool:
    """Not a stored, tariff, subunit, highest or lowest value."""
    is_plain = bool(record.vib.parts) and not any(record.dib.parse_dife())
    return is_plain and record.dib.parts[0] & _FUNCTION_BITS in (_PRESENT, _DURING_ERROR)


def _add(telegram: Telegram, record: Any) -> None:
    code = int.from_bytes(record.vib.parts)  # whole, so that a value whose meaning an extension changes matches nothing
    quantity = next((each for codes, each in _QUANTITIES.items() if code in codes), None)
    if quantity is None or quantity[0] in telegram.fields:
        return
    (name, unit, factor), coding = quantity, record.dib.parts[0]
    # A leading F is the minus sign. Any other letter is an error code, which pyMeterBus would read as a number.
    digits = bytes(reversed(record.dataField.parts)).hex().removeprefix("f")
    if coding & _FUNCTION_BITS == _DURING_ERROR or (coding & 0x0F in _BCD_CODINGS and not digits.isdigit()):
        telegram.faults.append(name)
    elif (value := record.parsed_value) is not None and not isinstance(value, str):
        telegram.fields[name] = float(f"{float(value) * factor:.12g}")
        if unit:
            telegram.units[name] = unit
