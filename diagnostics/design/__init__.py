"""Design calculations. Each takes one description and gives one answer; docs/design.md has the formulas."""

from diagnostics.catalogue import Catalogue, built_in_catalogue
from diagnostics.design.calculations import CALCULATIONS
from diagnostics.design.duty import DesignError, Duty
from diagnostics.design.economy import EconomicSizing, economic_thickness
from diagnostics.design.limits import Inspection, check_limits, u_limit_w_mk
from diagnostics.design.loss import Wall, heat_loss, wall_loss
from diagnostics.design.network import Network, network_loss
from diagnostics.design.placement import Placement, sensor_error
from diagnostics.design.plan import Plan, plan_measurement
from diagnostics.design.run import Run, Sweep, cooling, cooling_curves
from diagnostics.design.sizing import (
    ProtectiveSizing,
    TargetSizing,
    UnreachableError,
    protective_thickness,
    thickness,
)

__all__ = [
    "CALCULATIONS",
    "Catalogue",
    "DesignError",
    "Duty",
    "EconomicSizing",
    "Inspection",
    "Network",
    "Placement",
    "Plan",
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
    "network_loss",
    "plan_measurement",
    "protective_thickness",
    "sensor_error",
    "thickness",
    "u_limit_w_mk",
    "wall_loss",
]
