"""Design calculations. Each takes one description and gives one answer; docs/design.md has the formulas."""

from diagnostics.catalogue import Catalogue, built_in_catalogue
from diagnostics.design.duty import DesignError, Duty
from diagnostics.design.limits import Inspection, check_limits, u_limit_w_mk
from diagnostics.design.loss import Wall, heat_loss, wall_loss
from diagnostics.design.run import Run, Sweep, cooling, cooling_curves
from diagnostics.design.sizing import (
    EconomicSizing,
    ProtectiveSizing,
    TargetSizing,
    UnreachableError,
    economic_thickness,
    protective_thickness,
    thickness,
)

__all__ = [
    "Catalogue",
    "DesignError",
    "Duty",
    "EconomicSizing",
    "Inspection",
    "ProtectiveSizing",
    "Run",
    "Sweep",
    "TargetSizing",
    "UnreachableError",
    "Wall",
    "built_in_catalogue",
    "check_limits",
    "cooling",
    "cooling_curves",
    "economic_thickness",
    "heat_loss",
    "protective_thickness",
    "thickness",
    "u_limit_w_mk",
    "wall_loss",
]
