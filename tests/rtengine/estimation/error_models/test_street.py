"""SPP among reflections."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.knobs import changed
from rtengine.engine import Engine
from rtengine.estimation.parameters import Parameters
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings, Mode
from rtengine.simulator.scenario import ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.solution import Status
from tests.rtengine.estimation.test_integrity import error_enu_m, with_epoch
from tests.support.cases import case

SPP = EngineSettings(mode=Mode.SPP)


def in_a_street(step, random, late_m):
    """Every signal fluctuates and has no phase, and every third satellite comes by a reflection."""
    epoch = step.rover.epoch
    is_reflected = epoch.satellite % 3 == 0
    cn0_dbhz = epoch.cn0_dbhz + 3 * random.normal(size=len(epoch)) - 4 * is_reflected
    code_m = epoch.pseudorange_m + late_m * is_reflected
    return with_epoch(
        step, replace(epoch, cn0_dbhz=cn0_dbhz, pseudorange_m=code_m, phase_cycles=code_m * np.nan)
    )


def last_error_m(late_m, rover=ROVER):
    engine, random = Engine(SPP), np.random.default_rng(3)
    for step in Simulation(Scenario(systems="GE", rover=rover)).steps(60):
        solution = in_a_street(step, random, late_m).feed(engine)
        east_m, north_m, up_m = error_m = error_enu_m(step, solution)
        assert np.hypot(east_m, north_m) < solution.hpl_m
        assert abs(up_m) < solution.vpl_m
    return np.linalg.norm(error_m)


def test_levels_hold_with_a_third_of_the_codes_late():
    assert last_error_m(8.0) < 4


def test_doubting_late_codes_keeps_a_real_car_from_rising(data):
    street, usual = case(data, "hongkong-urban"), Parameters()
    fair = changed(changed(usual, "obstruction.street.rounds", 0), "obstruction.street.largest_growth", 1.0)
    heights_m = []
    for parameters in usual, fair:
        errors_m = map(street.error_enu_m, replace(street, parameters=parameters).solutions())
        heights_m.append(np.mean([each[2] for each in errors_m if each is not None]))
    assert abs(heights_m[0]) < 0.7 * heights_m[1]


@pytest.mark.parametrize("climb_m_s", [1.0, 5.0])
def test_a_climb_is_followed_though_the_ground_is_assumed(climb_m_s):
    start_m = ROVER.track(0.0)
    rising = replace(
        ROVER, track=lambda elapsed_s: start_m + Site.at(start_m).rotation[2] * climb_m_s * elapsed_s
    )
    assert last_error_m(0.0, rover=rising) < last_error_m(0.0) + 2


def test_three_satellites_carry_the_position_on_for_some_seconds_only():
    engine, solutions = Engine(SPP), []
    for step in Simulation(Scenario(systems="G")).steps(45):
        epoch = step.rover.epoch
        if step.elapsed_s == 0:
            strongest = list(dict.fromkeys(epoch.satellite[np.argsort(-epoch.cn0_dbhz)].tolist()))[:3]
        seen = epoch if step.elapsed_s < 20 else epoch.take(np.isin(epoch.satellite, strongest))
        solutions.append((step, with_epoch(step, seen).feed(engine)))
    assert [each.status for _, each in solutions] == [Status.SPP] * 35 + [Status.NONE] * 10
    for step, solution in solutions[20:35]:
        assert np.linalg.norm(error_enu_m(step, solution)) < 3 * np.linalg.norm(solution.sigma_enu_m)
