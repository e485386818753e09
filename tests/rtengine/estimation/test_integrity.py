"""Sigmas and protection levels against the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from rtengine.engine import Engine
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings, Mode
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.solution import EventKind, Status
from tests.rtengine.test_engine import SCENARIO, run


def error_enu_m(step, solution):
    return Site.at(step.rover.position_m).rotation @ (solution.ecef_m - step.rover.position_m)


def with_epoch(step, epoch):
    return replace(step, rover=replace(step.rover, epoch=epoch))


@pytest.mark.parametrize("mode", [Mode.SPP, Mode.DGNSS, Mode.RTK])
@pytest.mark.parametrize("bias_m", [3.0, 10.0, 80.0])
def test_levels_hold_with_one_faulty_satellite(mode, bias_m):
    engine = Engine(EngineSettings(mode=mode))
    for step in Simulation(SCENARIO).steps(20):
        epoch = step.rover.epoch
        faulty = epoch.satellite == epoch.satellite[np.argmax(step.rover.epoch.cn0_dbhz > 46)]
        biased = replace(epoch, pseudorange_m=epoch.pseudorange_m + bias_m * faulty * (step.elapsed_s >= 5))
        solution = with_epoch(step, biased).feed(engine)
        east_m, north_m, up_m = error_enu_m(step, solution)
        assert np.hypot(east_m, north_m) < solution.hpl_m < {Mode.SPP: 20, Mode.DGNSS: 6, Mode.RTK: 4}[mode]
        assert abs(up_m) < solution.vpl_m
    if bias_m == 80 and mode is not Mode.RTK:
        assert solution.suspect.satellite == epoch.satellite[faulty][0]
        assert solution.suspect.bias_m == pytest.approx(80, abs=5)


def test_without_redundancy_there_is_no_level_and_an_alert_limit_says_invalid():
    step = next(Simulation(Scenario(systems="G")).steps())
    epoch = step.rover.epoch
    strongest = list(dict.fromkeys(epoch.satellite[np.argsort(-epoch.cn0_dbhz)].tolist()))
    solutions = [
        with_epoch(step, epoch.take(np.isin(epoch.satellite, strongest[:count]))).feed(
            Engine(EngineSettings(mode=Mode.SPP, alert_limit_m=limit_m))
        )
        for count, limit_m in ((4, 1e6), (20, 1e6), (20, 1.0))
    ]
    assert [(one.status, one.hpl_m is None, one.valid) for one in solutions] == [
        (Status.SPP, True, False),
        (Status.SPP, False, True),
        (Status.SPP, False, False),
    ]


def test_twenty_times_the_data_are_not_twenty_times_as_sure():
    sigmas_m = []
    for rate_hz in (1, 20):
        scenario = replace(
            SCENARIO, rover=replace(ROVER, rate_hz=rate_hz), base=replace(BASE, rate_hz=rate_hz)
        )
        sigmas_m.append(np.linalg.norm(run(15, scenario, mode=Mode.DGNSS)[-1][1].sigma_enu_m))
    assert sigmas_m[1] > sigmas_m[0] / 1.5


def test_a_static_session_whose_antenna_is_moved_starts_again():
    start_m = ROVER.track(0.0)
    moved = replace(
        ROVER, track=lambda elapsed_s: start_m + 0.4 * (elapsed_s > 30.5), flagged_slips_per_hour=0
    )
    results = run(45, replace(SCENARIO, rover=moved), static=True)
    assert results[30][1].status is results[-1][1].status is Status.FIXED
    assert EventKind.FILTER_RESTARTED in [event.kind for event in results[31][1].events]
    for step, solution in results:
        assert np.hypot(*error_enu_m(step, solution)[:2]) < solution.hpl_m
