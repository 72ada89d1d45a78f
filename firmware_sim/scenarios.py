"""Named scenarios, and the recordings that they give."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from firmware_sim.pipe import Array, Conditions, Pipe, density_kg_m3, outlet_c, true_u_w_mk
from firmware_sim.plant import DAY_S, Plant, operate
from firmware_sim.sensors import Sensors, measure

WARM_UP_S = DAY_S // 2
LONGEST_STEP_S = 15.0
CHUNK_S = 30 * DAY_S  # bounds the memory of a long recording
FAULT_AT_SHARE = 0.7  # of the period, unless told


@dataclass(frozen=True)
class Fault:
    """What goes wrong at one moment, or evenly over `ramp_s` from then on."""

    loss_factor: float = 1.0
    outlet_shift_k: float = 0.0
    ramp_s: float = 0.0


@dataclass(frozen=True)
class Scenario:
    pipe: Pipe = field(default_factory=Pipe)
    plant: Plant = field(default_factory=Plant)
    sensors: Sensors = field(default_factory=Sensors)
    fault: Fault = field(default_factory=Fault)
    interval_s: float = 60.0

    def section(self) -> dict[str, object]:
        """The description to give the service."""
        return {**self.pipe.section(), "sensors": self.sensors.section()}


SCENARIOS = {
    "healthy": Scenario(),
    "wet-insulation": Scenario(Pipe(length_m=85), fault=Fault(loss_factor=1.6)),
    "low-velocity": Scenario(
        Pipe(length_m=90, outer_diameter_mm=48.3, insulation_mm=9, fittings=1.5), Plant(day_m_s=0.3, night_m_s=0.03)
    ),
    "weak-source": Scenario(Pipe(45, "copper", 28, 1.5), Plant(thermostat_k=0.3, sag_k=16, draws_per_day=14)),
    "drifting-sensor": Scenario(Pipe(70, "copper", 35, 1.5), fault=Fault(outlet_shift_k=-0.4)),
    "pump-timer": Scenario(Pipe(50, "ppr", 32, 5.4), Plant(night_m_s=0.0)),
    "cheap-sensors": Scenario(sensors=Sensors(pair_offset_sd_k=0.3, resolution_k=0.0625, glitch_share=0.005)),
    "constant-flow": Scenario(Pipe(length_m=12, insulation_mm=40), Plant(day_m_s=1, night_m_s=1, draws_per_day=0)),
    "district": Scenario(
        Pipe(400, "steel", 88.9, 3.2, insulation_mm=40, conductivity_w_mk=0.026),
        Plant(90, 0.5, 2.0, ambient_c=9, day_m_s=0.8, night_m_s=0.5, draws_per_day=0, load_swing=0.2),
        interval_s=300,
    ),
}


@dataclass(frozen=True)
class Recording:
    """What a logger records, in °C and l/s with NaN for a missed reading, and the true U beside it."""

    time_s: Array
    fields: dict[str, Array]
    true_u_w_mk: Array

    def rows(self) -> Iterator[dict[str, float]]:
        """One object of fields for each reading, with its Unix time."""
        names = ("time", *self.fields)
        for row in np.column_stack([self.time_s, *self.fields.values()]).tolist():
            yield {name: value for name, value in zip(names, row, strict=True) if not np.isnan(value)}


def record(
    scenario: Scenario,
    start_s: float,
    end_s: float,
    seed: int = 0,
    fault_at_s: float | None = None,
    longest_step_s: float = LONGEST_STEP_S,
) -> Recording:
    """The readings from `start_s` up to `end_s`, at whole multiples of the scenario's interval."""
    if fault_at_s is None:
        fault_at_s = start_s + FAULT_AT_SHARE * (end_s - start_s)
    chunks = [
        _record_chunk(scenario, float(begin_s), min(float(begin_s) + CHUNK_S, end_s), seed, fault_at_s, longest_step_s)
        for begin_s in np.arange(start_s, end_s, CHUNK_S)
    ]
    return Recording(
        np.concatenate([chunk.time_s for chunk in chunks]),
        {name: np.concatenate([chunk.fields[name] for chunk in chunks]) for name in chunks[0].fields},
        np.concatenate([chunk.true_u_w_mk for chunk in chunks]),
    )


def _record_chunk(
    scenario: Scenario, start_s: float, end_s: float, seed: int, fault_at_s: float, longest_step_s: float
) -> Recording:
    pipe, fault = scenario.pipe, scenario.fault
    steps_per_reading = int(np.ceil(scenario.interval_s / longest_step_s))
    step_s = scenario.interval_s / steps_per_reading
    steps = np.arange((start_s - WARM_UP_S) // step_s, end_s / step_s)
    time_s = steps * step_s
    supply_c, ambient_c, velocity_m_s = operate(scenario.plant, time_s, seed)
    volume_m3_s = velocity_m_s * pipe.bore_area_m2
    progress = np.clip((time_s - fault_at_s) / max(fault.ramp_s, step_s), 0, 1)
    wetness = 1 + (fault.loss_factor - 1) * progress
    conditions = Conditions(step_s, supply_c, ambient_c, volume_m3_s * density_kg_m3(supply_c), wetness)
    truth = {
        "t_in": supply_c,
        "t_out": outlet_c(pipe, conditions) + fault.outlet_shift_k * progress,
        "t_ambient": ambient_c,
        "flow": 1000 * volume_m3_s,
    }
    shown = measure(scenario.sensors, truth, step_s, seed, start_s)
    logged = (steps % steps_per_reading == 0) & (time_s >= start_s)
    fields = {name: value[logged] for name, value in shown.items()}
    return Recording(time_s[logged], fields, true_u_w_mk(pipe, conditions)[logged])
