import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.smooth import both_ways, figures, holds
from receivers.model.epoch import SLIP, Epoch
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.tracks import Place
from rtengine.smoothing.combination import combine
from rtengine.smoothing.reversal import SlipMover
from rtengine.smoothing.smoother import Smoother
from rtengine.solution import Reason, Solution, Status
from tests.support.cases import case

HERE = Site.at(Place(54.0, 18.0, 30.0)(0))


def answer(status, east_m, sigma_m):
    return Solution(
        time_ns=0,
        leap_seconds=18,
        status=status,
        ecef_m=tuple(HERE.ecef_m + east_m * HERE.rotation[0]),
        covariance_enu_m2=sigma_m**2 * np.eye(3),
        hpl_m=6 * sigma_m,
        vpl_m=6 * sigma_m,
    )


def east_of(solution):
    return HERE.rotation[0] @ (solution.ecef_m - HERE.ecef_m)


def smoothed(steps, settings=None):
    smoother = Smoother(settings or EngineSettings())
    forward = [step.feed(smoother) for step in steps]
    return forward, list(smoother.smoothed())


@given(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=12))
def test_slip_flags_cut_the_same_arcs_backwards(rows):
    one, number = np.ones(1, np.int64), np.ones(1)
    epochs = [
        Epoch(
            0, one, one, number, number, number * (1 if has else np.nan), number, number, np.uint8([2 + slip])
        )
        for has, slip in rows
    ]
    mover = SlipMover()
    flags = [int(mover.moved(epoch).flags[0]) for epoch in reversed(epochs)][::-1]
    phases = [place for place, (has, _) in enumerate(rows) if has]
    for earlier, later in zip(phases, phases[1:], strict=False):  # noqa: RUF007
        assert bool(flags[earlier] & SLIP) == any(slip for _, slip in rows[earlier + 1 : later + 1])
    assert all(flag & 2 for flag in flags)


@pytest.mark.parametrize(
    "other",
    [answer(Status.FIXED, 0.07, 0.005), answer(Status.FIXED, 0.11, 0.03), answer(Status.FLOAT, 1.0, 0.05)],
)
def test_a_fix_that_the_other_pass_contradicts_is_float_and_bounds_both(other):
    fix = answer(Status.FIXED, 0.0, 0.005)
    for passes in ((fix, other), (other, fix)):
        both = combine(*passes, EngineSettings(alert_limit_m=0.05))
        assert (both.status, both.reason, both.valid) == (Status.FLOAT, Reason.DIRECTIONS_DISAGREE, False)
        for each in passes:
            apart_m = abs(east_of(both) - east_of(each))
            assert apart_m <= both.sigma_enu_m[0]
            assert apart_m + each.hpl_m <= both.hpl_m + 1e-6


def test_fixes_a_few_centimetres_apart_stay_fixed_and_their_sigma_shows_it():
    both = combine(answer(Status.FIXED, 0.0, 0.003), answer(Status.FIXED, 0.04, 0.003), EngineSettings())
    assert (both.status, east_of(both)) == (Status.FIXED, pytest.approx(0.02))
    assert 0.02 < both.sigma_enu_m[0] < 0.021 < 0.038 - 1e-6 < both.hpl_m


@pytest.mark.parametrize(
    ("age_s", "east_m", "status"),
    [(40, 0.12, Status.FIXED), (0, 0.12, Status.FLOAT), (40, 0.2, Status.FLOAT)],
)
def test_only_a_gap_in_the_bases_data_excuses_fixes_within_their_levels(age_s, east_m, status):
    stale = replace(answer(Status.FIXED, east_m, 0.02), correction_age_s=age_s)
    both = combine(answer(Status.FIXED, 0.0, 0.005), stale, EngineSettings())
    assert both.status is status
    assert status is Status.FLOAT or east_of(both) < 0.01 < both.sigma_enu_m[0]


def test_a_fix_stands_against_a_loose_float_and_against_nothing():
    fix = answer(Status.FIXED, 0.0, 0.005)
    for other in (answer(Status.FLOAT, 0.5, 0.3), Solution(time_ns=0, leap_seconds=18, status=Status.NONE)):
        both = combine(other, fix, EngineSettings())
        assert (both.status, both.ecef_m, both.hpl_m) == (Status.FIXED, fix.ecef_m, fix.hpl_m)


@given(st.floats(0.01, 1), st.floats(0.01, 1), st.floats(-3, 3))
def test_the_sigma_holds_even_if_both_passes_make_the_same_error(first_m, second_m, sigmas):
    passes = (answer(Status.PPP, sigmas * sigma_m, sigma_m) for sigma_m in (first_m, second_m))
    both = combine(*passes, EngineSettings())
    assert abs(east_of(both)) <= abs(sigmas) * both.sigma_enu_m[0] + 1e-6
    assert both.sigma_enu_m[0] < 1.1 * min(first_m, second_m)
    assert abs(east_of(both)) < both.hpl_m


def test_the_start_is_fixed_from_behind_with_a_slow_base_and_slips():
    def bridge(elapsed_s, azimuth_rad, elevation_rad):
        return (elevation_rad < 0.6) & (elapsed_s < 10)

    rover = replace(ROVER, flagged_slips_per_hour=10.0, obstruction=bridge)
    scenario = Scenario(seed=3, systems="GE", rover=rover, base=replace(BASE, rate_hz=0.2))
    steps = list(Simulation(scenario).steps(61))
    for place, step in enumerate(steps[:10]):  # too little to find integers on, and enough to keep them
        one_band = step.rover.epoch.take(step.rover.epoch.frequency_hz > 1.5e9)
        steps[place] = replace(step, rover=replace(step.rover, epoch=one_band))
    forward, both = smoothed(steps, EngineSettings(projection="UTM"))
    assert [each.time_ns for each in both] == [each.time_ns for each in forward]
    assert forward[0].status is not Status.FIXED
    assert both[0].status is Status.FIXED
    for step, solution in zip(steps, both, strict=True):
        assert math.dist(solution.ecef_m, step.rover.position_m) < 5 * math.hypot(*solution.sigma_enu_m)
        assert solution.ellipsoidal_height_m == pytest.approx(Site.at(np.array(solution.ecef_m)).height_m)
        assert solution.projected
        assert np.allclose(
            solution.velocity_enu_m_s,
            Site.at(step.rover.position_m).rotation @ step.rover.velocity_m_s,
            atol=0.3,
        )


def test_a_given_position_stays_with_the_first_of_two_bases():
    first = Scenario(systems="GE", base=replace(BASE, track=Place(54.45, 18.71, 40.0)))
    second = replace(first, base=replace(BASE, track=Place(54.45003, 18.71, 40.0), station_id=2))
    steps = [*Simulation(first).steps(20), *list(Simulation(second).steps(40))[20:]]
    given_m = tuple(first.base.track(0).tolist())
    _, both = smoothed(steps, EngineSettings(base_position_m=given_m))
    assert [each.base_station_id for each in both] == [1] * 20 + [2] * 20
    for step, solution in zip(steps, both, strict=True):
        assert solution.status is Status.FIXED
        assert math.dist(solution.ecef_m, step.rover.position_m) < 0.05


@pytest.mark.parametrize("name", ["paris-12km", "biscay-22km"])
def test_no_fewer_good_fixes_and_no_more_wrong_ones(data, name):
    recording = case(data, name)
    forward, both = (figures(recording, solutions) for solutions in both_ways(recording))
    assert holds(forward, both)
    assert both.good > 0.9 * both.epochs


def test_ppp_needs_no_time_to_converge(data):
    recording = case(data, "zimmerwald-ppp-static")
    forward, both = (figures(recording, solutions) for solutions in both_ways(recording))
    assert both.h95_m < min(forward.h95_m / 2, 0.1)
    assert both.covered > 0.9
    assert not both.misled
