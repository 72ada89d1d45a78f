"""A section: a length of pipe, and how it is measured."""

from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, ConfigDict, Field, StringConstraints, field_validator, model_validator

from diagnostics.construction import Construction
from diagnostics.description import Description
from diagnostics.units import find_unit

Role = Literal["t_in", "t_out", "t_ambient", "flow"]
ROLES: tuple[Role, ...] = get_args(Role)


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; use a name such as 'Europe/Prague' or 'UTC'") from None
    return name


ZoneName = Annotated[str, AfterValidator(known_zone)]
Label = Annotated[str, StringConstraints(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
ChannelName = Annotated[str, StringConstraints(max_length=255, pattern=r"^[^\x00-\x1f]+/[^\x00-\x1f]+$")]


class Sensors(Description):
    """Standard uncertainties. The defaults are those of sensors that nobody has matched."""

    pair_offset_sd_k: float = Field(default=0.3, ge=0, le=50)
    """How far the inlet and the outlet sensor may differ in the same water."""
    flow_gain_sd: float = Field(default=0.03, ge=0, le=1)
    """The flow meter's relative error, or that of a constant flow."""
    ambient_sd_k: float = Field(default=1.0, ge=0, le=50)
    """How far the ambient reading, or constant, may be from what surrounds the pipe."""


class Channels(Description):
    """Where each role's readings come from, as `<device>/<field>`. The default is `<section id>/<role>`."""

    t_in: ChannelName | None = None
    t_out: ChannelName | None = None
    t_ambient: ChannelName | None = None
    flow: ChannelName | None = None


class Constants(Description):
    """Values that stand in for a sensor. Their uncertainty is stated under `sensors`."""

    t_ambient_c: float | None = Field(default=None, ge=-60, le=100)
    flow: float | None = Field(default=None, gt=0, le=1e9)
    """In the section's `flow_unit`."""


class Counter(Description):
    """For flow that arrives as a rising total."""

    litres_per_pulse: float | None = Field(default=None, gt=0, le=1e6)
    rollover: float | None = Field(default=None, gt=0)
    """The reading at which the counter wraps to zero: 65536 for 16 bits."""


class Section(Construction):
    """A length of pipe between two temperature sensors, with no branch between them."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "length_m": 60,
                    "pipe": {"material": "steel", "outer_diameter_mm": 33.7, "wall_mm": 3.2},
                    "insulation": [{"thickness_mm": 20, "conductivity_w_mk": 0.04}],
                    "sensors": {"pair_offset_sd_k": 0.1, "flow_gain_sd": 0.01, "ambient_sd_k": 0.3},
                }
            ]
        }
    )

    name: Label | None = None
    timezone: ZoneName | None = None
    """For times that name no zone, and for where a day begins."""
    sensors: Sensors = Sensors()
    flow_unit: str = "l/s"
    """For flow values that name no unit: a flow, or `m3`, `l`, `gal` or `pulse` for a counter."""
    channels: Channels = Channels()
    constants: Constants = Constants()
    counter: Counter = Counter()

    @field_validator("flow_unit")
    @classmethod
    def _is_a_flow_unit(cls, text: str) -> str:
        unit = find_unit(text)
        if unit.quantity == "temperature":
            raise ValueError(f"{text!r} is a unit of temperature; use one such as 'l/s', 'm3/h' or 'kg/s'")
        return unit.symbol

    @model_validator(mode="after")
    def _flow_can_be_read(self) -> Self:
        quantity = find_unit(self.flow_unit).quantity
        if quantity == "pulses" and self.counter.litres_per_pulse is None:
            raise ValueError("flow_unit 'pulse' needs counter.litres_per_pulse")
        if quantity in ("pulses", "volume") and self.constants.flow is not None:
            raise ValueError(f"constants.flow needs a flow_unit such as 'l/s', not the total {self.flow_unit!r}")
        return self

    def default_unit(self, role: Role) -> str:
        """The unit of a role's values when they name none."""
        return self.flow_unit if role == "flow" else "°C"
