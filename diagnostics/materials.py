"""Pipe materials."""

from dataclasses import dataclass

from diagnostics.description import hint


@dataclass(frozen=True)
class PipeMaterial:
    conductivity_w_mk: float
    heat_capacity_j_m3k: float


PIPE_MATERIALS = {
    "steel": PipeMaterial(52, 7850 * 480),
    "stainless steel": PipeMaterial(15, 7900 * 500),
    "copper": PipeMaterial(372, 8930 * 385),
    "pex": PipeMaterial(0.41, 940 * 2300),
    "pb": PipeMaterial(0.22, 930 * 1900),
    "ppr": PipeMaterial(0.24, 900 * 2000),
    "pvcc": PipeMaterial(0.12, 1550 * 900),
}


def pipe_material(name: str) -> PipeMaterial:
    """Look a material up in any case, with or without a hyphen."""
    if material := PIPE_MATERIALS.get(name.strip().casefold().replace("-", "")):
        return material
    raise ValueError(f"unknown pipe material {name!r}; {hint(name, PIPE_MATERIALS)}")
