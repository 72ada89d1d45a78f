"""Units that readings arrive in, and their conversion."""

import unicodedata
from dataclasses import dataclass
from typing import Literal

from diagnostics.arrays import Array
from diagnostics.description import hint

Quantity = Literal["temperature", "volume flow", "mass flow", "volume", "pulses"]

_US_GALLON_M3 = 3.785411784e-3


@dataclass(frozen=True)
class Unit:
    """`value * scale + shift` is in °C, m³/s, kg/s, m³ or pulses."""

    symbol: str
    quantity: Quantity
    scale: float
    shift: float = 0.0
    spellings: tuple[str, ...] = ()

    def to_base(self, value: Array) -> Array:
        return value * self.scale + self.shift


UNITS = (
    Unit("°C", "temperature", 1.0, spellings=("c", "cel", "degc", "celsius")),
    Unit("°F", "temperature", 5 / 9, -160 / 9, spellings=("f", "degf", "fahrenheit")),
    Unit("K", "temperature", 1.0, -273.15, spellings=("kelvin",)),
    Unit("l/s", "volume flow", 1e-3, spellings=("lps", "l/sec", "dm3/s")),
    Unit("l/min", "volume flow", 1e-3 / 60, spellings=("lpm",)),
    Unit("l/h", "volume flow", 1e-3 / 3600, spellings=("lph", "l/hr", "l/hod")),
    Unit("m3/s", "volume flow", 1.0),
    Unit("m3/h", "volume flow", 1 / 3600, spellings=("m3h", "m3/hr", "m3/hod")),
    Unit("gpm", "volume flow", _US_GALLON_M3 / 60, spellings=("gal/min", "usgpm")),
    Unit("kg/s", "mass flow", 1.0),
    Unit("kg/min", "mass flow", 1 / 60),
    Unit("kg/h", "mass flow", 1 / 3600),
    Unit("t/h", "mass flow", 1000 / 3600),
    Unit("m3", "volume", 1.0),
    Unit("l", "volume", 1e-3, spellings=("litre", "liter", "litres", "liters")),
    Unit("gal", "volume", _US_GALLON_M3),
    Unit("pulse", "pulses", 1.0, spellings=("pulses", "count")),
)


def _fold(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    return "".join(plain.replace("^", "").split())


_BY_SPELLING = {_fold(name): unit for unit in UNITS for name in (unit.symbol, *unit.spellings)}


def find_unit(text: str) -> Unit:
    """The unit that `text` spells, in any case.

    >>> find_unit("M³/H").symbol
    'm3/h'
    """
    if unit := _BY_SPELLING.get(_fold(text)):
        return unit
    raise ValueError(f"unknown unit {text!r}; {hint(text, (unit.symbol for unit in UNITS))}")


def convert(value: Array, source: str, target: str) -> Array:
    """Between two units of one quantity. Values already in the target unit are returned untouched."""
    old, new = find_unit(source), find_unit(target)
    if old.quantity != new.quantity:
        raise ValueError(f"{old.symbol} ({old.quantity}) cannot be converted to {new.symbol} ({new.quantity})")
    # Rounding removes the last-bit noise that would make a converted reading conflict with its twin.
    return value if old is new else ((old.to_base(value) - new.shift) / new.scale).round(10)
