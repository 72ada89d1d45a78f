"""The physics and statistics of pipeloss. What this module exports is the public Python interface."""

from diagnostics import design
from diagnostics.analysis import assess, diagnose
from diagnostics.assessment import Assessment
from diagnostics.cooling import cooling_exponent, outlet_temperature_c, textbook_u_w_mk
from diagnostics.diagnosis import Diagnosis
from diagnostics.section import Section

__all__ = [
    "Assessment",
    "Diagnosis",
    "Section",
    "assess",
    "cooling_exponent",
    "design",
    "diagnose",
    "outlet_temperature_c",
    "textbook_u_w_mk",
]
