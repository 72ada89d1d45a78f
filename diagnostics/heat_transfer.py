"""What a pipe should lose, from how it is built."""

import math

from diagnostics.construction import Construction
from diagnostics.materials import pipe_material

DEFAULT_INNER_FILM_W_M2K = 6000.0


def design_u_w_mk(construction: Construction, inner_film_w_m2k: float = DEFAULT_INNER_FILM_W_M2K) -> float:
    """U of a layered cylinder, before the allowance for fittings.

    1/U = 1/(π·d_i·α_i) + Σ ln(d_out/d_in)/(2π·λ) + 1/(π·d_e·α_e)
    """
    pipe = construction.pipe
    layers = [(pipe.wall_mm, pipe_material(pipe.material).conductivity_w_mk)]
    layers += [(layer.thickness_mm, layer.conductivity_w_mk) for layer in construction.insulation]
    diameter_m = pipe.inner_diameter_m
    resistance = 1 / (math.pi * diameter_m * inner_film_w_m2k)
    for thickness_mm, conductivity_w_mk in layers:
        outer_m = diameter_m + thickness_mm / 500
        resistance += math.log(outer_m / diameter_m) / (2 * math.pi * conductivity_w_mk)
        diameter_m = outer_m
    return 1 / (resistance + 1 / (math.pi * diameter_m * construction.laying.outer_film_w_m2k))
