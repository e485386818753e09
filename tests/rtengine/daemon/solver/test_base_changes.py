"""A change of base, a misplaced base and a jumping clock, from bytes to solutions, on simulated data."""

import math
from dataclasses import replace

import numpy as np
import pytest

from receivers.model.records import DecodeContext
from receivers.model.signals import CODES_A_BAND, parse_code
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.engine import Engine
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation, station_of
from rtengine.simulator.streams import RtcmStream, UbxStream
from rtengine.solution import EventKind, Status

SCENARIO = Scenario(systems="GE", rover=replace(ROVER, flagged_slips_per_hour=0))
CHANGE_S, END_S = 15, 31


def moved_base(offset_m, station_id):
    def track(elapsed_s):
        return BASE.track.offset_m((0.6 * offset_m, 0.8 * offset_m, 0.0))

    return replace(BASE, track=track, station_id=station_id)


def run(offset_m, *, station_id=1, source="", late_s=5, is_virtual=False, keeps_lock=False):
    """The second base speaks from CHANGE_S, and states its position `late_s` after that."""
    simulations = Simulation(SCENARIO), Simulation(replace(SCENARIO, base=moved_base(offset_m, station_id)))
    rover, streams = UbxStream(simulations[0]), [RtcmStream(each) for each in simulations]
    pipeline, results = Pipeline(Engine(), DecodeContext(SCENARIO.start_ns), may_drop=False), []
    for second, steps in enumerate(zip(*(each.steps(END_S) for each in simulations), strict=True)):
        step, stream = steps[second >= CHANGE_S], streams[second >= CHANGE_S and not keeps_lock]
        station = replace(station_of(step.base), is_virtual=is_virtual)
        data = stream.encode(replace(step, station=station if second in (0, CHANGE_S + late_s) else None))
        base = Arrival(Origin.BASE, data, second, {0: "first", CHANGE_S: source}.get(second, ""))
        solution = pipeline.step([base, Arrival(Origin.ROVER, rover.encode(steps[0]), second)], second)
        results.append((solution, solution.ecef_m and math.dist(solution.ecef_m, steps[0].rover.position_m)))
    assert pipeline.counts.errors == 0
    return results


@pytest.mark.parametrize("offset_m", [0.5, 5000])
@pytest.mark.parametrize(
    "change",
    [
        pytest.param({"station_id": 2}, id="another number"),
        pytest.param({"late_s": 0}, id="another position"),
        pytest.param({"source": "second"}, id="another source with the same number"),
        pytest.param({"source": "first", "is_virtual": True}, id="a virtual station made anew"),
    ],
)
def test_a_change_of_base_gives_no_wrong_position(offset_m, change):
    check_change(run(offset_m, **change))


@pytest.mark.parametrize("offset_m", [0.5, 8, 5000])
@pytest.mark.parametrize("keeps_lock", [False, True])
def test_a_base_that_moves_and_says_so_late_gives_no_wrong_position(offset_m, keeps_lock):
    check_change(run(offset_m, keeps_lock=keeps_lock))


def check_change(results):
    assert results[CHANGE_S - 1][0].status is results[CHANGE_S + 15][0].status is Status.FIXED
    for second, (solution, error_m) in enumerate(results[1:], 1):
        limit_m = 0.15 if solution.status is Status.FIXED else 4 * np.linalg.norm(solution.sigma_enu_m)
        assert error_m < limit_m, f"{solution.status} is {error_m:.2f} m off at {second} s"
    assert any(event.kind is EventKind.BASE_CHANGED for each, _ in results for event in each.events)


def test_a_new_connection_to_the_same_base_keeps_the_fix():
    results = run(0, source="first", late_s=10, keeps_lock=True)
    assert all(
        each.status is Status.FIXED and each.correction_age_s < 1 for each, _ in results[CHANGE_S - 1 :]
    )


@pytest.mark.parametrize(("offset_m", "warnings"), [(0, 0), (50, 1), (5000, 1)])
def test_a_base_far_from_its_stated_position_is_warned_of(offset_m, warnings):
    engine, texts = Engine(), []
    for step in Simulation(SCENARIO).steps(12):
        station = step.station and replace(
            step.station, ecef_m=tuple(np.add(step.station.ecef_m, (offset_m, 0, 0)))
        )
        texts += [event.text for event in replace(step, station=station).feed(engine).events]
    assert sum("from its stated position" in text for text in texts) == warnings


@pytest.mark.parametrize("tag_offset_ns", [0, -MILLISECOND_NS])
def test_clock_steps_and_odd_time_tags_cost_no_fix(tag_offset_ns):
    rover = replace(SCENARIO.rover, clock_bias_s=4.7e-4, clock_drift_s_s=1.5e-6)
    scenario = replace(SCENARIO, rover=rover, start_ns=SCENARIO.start_ns + tag_offset_ns)
    engine, steps = Engine(), list(Simulation(scenario).steps(35))
    solutions = [step.feed(engine) for step in steps]
    ranges_m = [step.rover.epoch.pseudorange_m[0] for step in steps]
    assert np.abs(np.diff(ranges_m[15:])).max() > 290e3
    assert steps[0].rover.epoch.time_ns % SECOND_NS == tag_offset_ns % SECOND_NS
    assert {solution.status for solution in solutions[15:]} == {Status.FIXED}
    assert [event for solution in solutions[15:] for event in solution.events] == []
    assert np.linalg.norm(solutions[-1].ecef_m - steps[-1].rover.position_m) < 0.1


def test_a_quarter_cycle_between_l2c_and_l2p_is_not_taken_into_a_fix():
    engine, l2p = Engine(), parse_code("2W")
    for step in Simulation(SCENARIO).steps(25):
        epoch = step.base.epoch
        is_old = (epoch.code // CODES_A_BAND == l2p // CODES_A_BAND) & (epoch.satellite % 2 == 1)
        assert is_old.any() and (epoch.code[is_old] != l2p).all()
        epoch = replace(
            epoch, code=np.where(is_old, l2p, epoch.code), phase_cycles=epoch.phase_cycles + is_old / 4
        )
        solution = replace(step, base=replace(step.base, epoch=epoch)).feed(engine)
        assert solution.status is not Status.FIXED or math.dist(solution.ecef_m, step.rover.position_m) < 0.06
    assert solution.status is Status.FIXED
