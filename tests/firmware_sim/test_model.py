import numpy as np
import pytest

from firmware_sim.pipe import Conditions, Pipe, outlet_c, true_u_w_mk
from firmware_sim.scenarios import SCENARIOS, record
from tests.support.pipes import DAY_S, START_S, recorded


def conditions(supply_c, flow_kg_s=0.3):
    ones = np.ones(len(supply_c))
    return Conditions(2.0, supply_c, 15 * ones, flow_kg_s * ones, ones)


def test_steady_flow_cools_exponentially():
    steady = conditions(np.full(3000, 60.0))
    exponent = true_u_w_mk(Pipe(), steady)[-1] * 60 / (0.3 * 4183)
    assert 60 - outlet_c(Pipe(), steady)[-1] == pytest.approx(45 * (1 - np.exp(-exponent)), rel=2e-3)


def test_a_front_is_slower_than_the_water_by_the_heat_in_the_wall():
    outlet = outlet_c(Pipe(fittings=1), conditions(np.repeat([15.0, 60.0], [10, 1000])))
    water_kg, wall_as_water_kg = 60 * 0.585, 60 * 307e-6 * 3.7e6 / 4183
    assert 2 * (np.argmax(outlet > 37.5) - 10) == pytest.approx((water_kg + wall_as_water_kg) / 0.3, rel=0.05)


def test_a_seed_repeats_and_overlapping_recordings_agree():
    whole = recorded("healthy")
    np.testing.assert_equal(record(SCENARIOS["healthy"], START_S, START_S + 3 * DAY_S).fields, whole.fields)
    last_day = record(SCENARIOS["healthy"], START_S + 2 * DAY_S, START_S + 3 * DAY_S)
    np.testing.assert_allclose(last_day.fields["t_out"], whole.fields["t_out"][-1440:], atol=0.15)  # noise differs
    assert not np.allclose(recorded("healthy", seed=1).fields["t_out"], whole.fields["t_out"], atol=0.15)


def test_wet_insulation_loses_more_from_the_fault_on():
    truth = recorded("wet-insulation").true_u_w_mk
    assert truth[-1] / truth[0] == pytest.approx(1.6, rel=0.03)
