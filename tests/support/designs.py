"""Descriptions for the tests of the design calculations."""

from diagnostics.design import Duty, heat_loss

LAYINGS = [
    {"kind": "indoor"},
    {"kind": "channel", "emissivity": 0.925, "enclosure_perimeter_m": 4},
    {"kind": "outdoor", "wind_m_s": 5},
    {"kind": "buried", "depth_m": 1.5},
    {"kind": "buried", "depth_m": 1.5, "spacing_mm": 600},
]


def layer(thickness_mm, conductivity_w_mk=0.04):
    return {"thickness_mm": thickness_mm, "conductivity_w_mk": conductivity_w_mk}


def section(*layers, pipe="DN25", length_m=50, **keys):
    return {"length_m": length_m, "pipe": pipe, "insulation": list(layers), **keys}


def loss_of(described, supply_c=60, ambient_c=15, **keys):
    return heat_loss(Duty(section=described, supply_c=supply_c, ambient_c=ambient_c, **keys))


def kinds(answer):
    return [warning.kind for warning in answer.warnings]
