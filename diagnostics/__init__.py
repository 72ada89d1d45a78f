"""The physics and statistics of pipeloss. What this module exports is the public Python interface."""

from diagnostics import design
from diagnostics.analysis import assess
from diagnostics.assessment import Assessment
from diagnostics.cooling import cooling_exponent, outlet_temperature_c, textbook_u_w_mk
from diagnostics.section import Section

__all__ = [
    "Assessment",
    "Section",
    "assess",
    "cooling_exponent",
    "design",
    "outlet_temperature_c",
    "textbook_u_w_mk",
]
