"""Sections and recordings for tests."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pandas as pd

from diagnostics import Section, outlet_temperature_c
from firmware_sim.scenarios import SCENARIOS, record

START_S = 1_762_128_000  # 2025-11-03T00:00:00Z
DAY_S = 86_400
SECTION = {
    "length_m": 60,
    "pipe": {"material": "steel", "outer_diameter_mm": 33.7, "wall_mm": 3.2},
    "insulation": [{"thickness_mm": 20, "conductivity_w_mk": 0.04}],
    "sensors": {"pair_offset_sd_k": 0.1, "flow_gain_sd": 0.01, "ambient_sd_k": 0.3},
}


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat()


@cache
def recorded(scenario, days=3, seed=0):
    """A named scenario from `START_S`. Shared between tests, so do not change it."""
    return record(SCENARIOS[scenario], START_S, START_S + days * DAY_S, seed)


def section_of(scenario, **changes):
    return Section.model_validate(SCENARIOS[scenario].section() | changes)


def as_table(recording):
    return pd.DataFrame({"time": pd.to_datetime(recording.time_s, unit="s", utc=True), **recording.fields})


def as_csv(table):
    return table.to_csv(index=False, date_format="%Y-%m-%dT%H:%M:%SZ").encode()


def steady_table(u_w_mk=0.3, flow_kg_s=0.1, rows=600, interval_s=60, t_in_c=60.0):
    """Perfect readings of steady flow through `SECTION`, with the flow in kg/s."""
    time = pd.to_datetime(START_S + interval_s * np.arange(rows), unit="s", utc=True)
    t_out_c = float(outlet_temperature_c(t_in_c, 15.0, flow_kg_s, u_w_mk, SECTION["length_m"]))
    return pd.DataFrame({"time": time, "t_in": t_in_c, "t_out": t_out_c, "t_ambient": 15.0, "flow": flow_kg_s})
