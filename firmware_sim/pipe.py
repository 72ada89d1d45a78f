"""A dynamic pipe: a chain of cells, each with water, wall and insulation that store heat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Array = NDArray[np.float64]

CELLS = 40
# Conductivity in W/(m·K) and heat capacity in J/(m³·K).
WALLS = {"steel": (50.0, 3.7e6), "copper": (380.0, 3.45e6), "ppr": (0.24, 1.8e6)}
INSULATION_J_M3K = 7e4
OUTER_FILM_W_M2K = 10.0


def density_kg_m3(t_c: Array) -> Array:
    return 1001.9 - 0.145 * t_c - 0.00287 * t_c**2


def heat_capacity_j_kgk(t_c: Array) -> Array:
    return 4179.0 + 0.0106 * (t_c - 40) ** 2


@dataclass(frozen=True)
class Pipe:
    length_m: float = 60.0
    material: str = "steel"
    outer_diameter_mm: float = 33.7
    wall_mm: float = 3.2
    insulation_mm: float = 20.0
    conductivity_w_mk: float = 0.04
    """Of the insulation, at a mean temperature of 40 °C."""
    conductivity_rise_per_k: float = 0.003
    fittings: float = 1.1
    """Valves and supports add this factor to both the loss and the wall's heat capacity."""

    @property
    def bore_m(self) -> float:
        return (self.outer_diameter_mm - 2 * self.wall_mm) / 1000

    @property
    def bore_area_m2(self) -> float:
        return np.pi * self.bore_m**2 / 4

    def section(self) -> dict[str, object]:
        """The pipe as its owner would describe it, who knows nothing of its faults."""
        return {
            "length_m": self.length_m,
            "pipe": {"material": self.material, "outer_diameter_mm": self.outer_diameter_mm, "wall_mm": self.wall_mm},
            "insulation": [{"thickness_mm": self.insulation_mm, "conductivity_w_mk": self.conductivity_w_mk}],
        }


@dataclass(frozen=True)
class Conditions:
    """What drives a pipe, at even steps of time."""

    step_s: float
    supply_c: Array
    ambient_c: Array
    flow_kg_s: Array
    wetness: Array
    """The factor by which the loss exceeds that of dry insulation."""


def true_u_w_mk(pipe: Pipe, conditions: Conditions) -> Array:
    """U at each step, with a turbulent film at the mean flow."""
    flowing = conditions.flow_kg_s[conditions.flow_kg_s > 0]
    mean_flow = np.full_like(conditions.flow_kg_s, flowing.mean() if len(flowing) else 0.0)
    film = _film_mk_w(pipe, mean_flow, conditions.supply_c, least_reynolds=1e4)
    return 1 / (film + _wall_mk_w(pipe) + _insulation_mk_w(pipe, conditions))


def outlet_c(pipe: Pipe, conditions: Conditions) -> Array:
    """The water temperature at the far end, starting from a pipe that is warm throughout.

    Each cell depends only on the one before, so all steps of one cell are a single banded system, implicit in time.
    The cells are alike, and share one factorisation.
    """
    supply_c, ambient_c, outer_m = conditions.supply_c, conditions.ambient_c, pipe.outer_diameter_mm / 1000
    jacket_m = outer_m + pipe.insulation_mm / 500
    # Everything is in W/(m·K): heat capacities per step, the flow per cell, and the links between the nodes.
    stored = (
        np.array(
            [
                float(np.mean(density_kg_m3(supply_c) * heat_capacity_j_kgk(supply_c))) * pipe.bore_area_m2,
                WALLS[pipe.material][1] * pipe.fittings * (np.pi * outer_m**2 / 4 - pipe.bore_area_m2),
                INSULATION_J_M3K * np.pi * (jacket_m**2 - outer_m**2) / 4,
            ]
        )
        / conditions.step_s
    )
    carried = conditions.flow_kg_s * heat_capacity_j_kgk(supply_c) * CELLS / pipe.length_m
    wall, insulation = _wall_mk_w(pipe), _insulation_mk_w(pipe, conditions)
    to_wall = 1 / (_film_mk_w(pipe, conditions.flow_kg_s, supply_c) + wall / 2)
    to_insulation, to_air = 1 / (wall / 2 + insulation / 2), 2 / insulation

    # LAPACK's band storage, with three subdiagonals and one superdiagonal; unknowns go water, wall, insulation.
    band = np.zeros((8, 3 * len(supply_c)), order="F")
    band[4] = (stored + np.column_stack([carried + to_wall, to_wall + to_insulation, to_insulation + to_air])).ravel()
    band[3, 1::3] = band[5, 0::3] = -to_wall
    band[3, 2::3] = band[5, 1::3] = -to_insulation
    band[7] = -np.tile(stored, len(supply_c))
    factors, pivots, _ = lapack.dgbtrf(band, 3, 1)

    sources = np.zeros((len(supply_c), 3))
    sources[:, 2] = to_air * ambient_c
    start = stored * [supply_c[0], supply_c[0], (supply_c[0] + ambient_c[0]) / 2]
    sources[0, 1:] += start[1:]
    water_c = supply_c
    for _ in range(CELLS):
        sources[:, 0] = carried * water_c
        sources[0, 0] += start[0]
        water_c = lapack.dgbtrs(factors, 3, 1, sources.ravel(), pivots)[0][0::3]
    return water_c


def _film_mk_w(pipe: Pipe, flow_kg_s: Array, t_c: Array, least_reynolds: float = 0.0) -> Array:
    """Dittus and Boelter's film for water being cooled, which gives way to a laminar one below Re 4000."""
    viscosity = 2.414e-5 * 10 ** (247.8 / (t_c + 133.15))
    reynolds = np.maximum(flow_kg_s * pipe.bore_m / (pipe.bore_area_m2 * viscosity), least_reynolds)
    conductivity = 0.65
    turbulent = 0.023 * reynolds**0.8 * (viscosity * heat_capacity_j_kgk(t_c) / conductivity) ** 0.3
    nusselt = 4.36 + np.clip((reynolds - 2300) / 1700, 0, 1) * (turbulent - 4.36)
    return np.asarray(1 / (np.pi * conductivity * nusselt))


def _wall_mk_w(pipe: Pipe) -> float:
    return float(np.log(pipe.outer_diameter_mm / 1000 / pipe.bore_m) / (2 * np.pi * WALLS[pipe.material][0]))


def _insulation_mk_w(pipe: Pipe, conditions: Conditions) -> Array:
    """From the wall to the surroundings."""
    mean_c = (conditions.supply_c + conditions.ambient_c) / 2
    conductivity = pipe.conductivity_w_mk * (1 + pipe.conductivity_rise_per_k * (mean_c - 40))
    jacket_mm = pipe.outer_diameter_mm + 2 * pipe.insulation_mm
    layer = np.log(jacket_mm / pipe.outer_diameter_mm) / (2 * np.pi * conductivity)
    return np.asarray((layer + 1000 / (np.pi * jacket_mm * OUTER_FILM_W_M2K)) / (pipe.fittings * conditions.wetness))
