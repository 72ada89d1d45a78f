"""How a pipe is built and laid."""

import math
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from diagnostics.description import Description
from diagnostics.materials import pipe_material


class Pipe(Description):
    """The tube that carries the water."""

    material: str = "steel"
    outer_diameter_mm: float = Field(ge=2, le=5000)
    wall_mm: float = Field(ge=0)

    @field_validator("material")
    @classmethod
    def _known_material(cls, name: str) -> str:
        pipe_material(name)
        return name

    @model_validator(mode="after")
    def _has_a_bore(self) -> Self:
        if self.outer_diameter_mm - 2 * self.wall_mm < 1:
            raise ValueError(
                f"wall_mm {self.wall_mm:g} leaves no bore: the pipe's radius is {self.outer_diameter_mm / 2:g} mm"
            )
        return self

    @property
    def outer_diameter_m(self) -> float:
        return self.outer_diameter_mm / 1000

    @property
    def inner_diameter_m(self) -> float:
        return (self.outer_diameter_mm - 2 * self.wall_mm) / 1000

    @property
    def inner_perimeter_m(self) -> float:
        return math.pi * self.inner_diameter_m

    @property
    def bore_area_m2(self) -> float:
        return math.pi / 4 * self.inner_diameter_m**2

    @property
    def wall_heat_capacity_j_mk(self) -> float:
        wall_area_m2 = math.pi / 4 * self.outer_diameter_m**2 - self.bore_area_m2
        return wall_area_m2 * pipe_material(self.material).heat_capacity_j_m3k


class Layer(Description):
    """One layer of insulation."""

    thickness_mm: float = Field(gt=0, le=2000)
    conductivity_w_mk: float = Field(ge=0.001, le=500)


class Laying(Description):
    """What surrounds the pipe."""

    kind: Literal["indoor", "channel"] = "indoor"
    outer_film_w_m2k: float = Field(default=10, ge=0.1, le=10_000)


class Construction(Description):
    """A length of pipe with its insulation, from the inside out."""

    length_m: float = Field(ge=0.01, le=1e6)
    pipe: Pipe
    insulation: tuple[Layer, ...] = Field(default=(), max_length=10)
    laying: Laying = Laying()
    fittings_allowance: float = Field(default=1.25, ge=1, le=10)
    """Factor on the design loss for valves, flanges and supports."""
