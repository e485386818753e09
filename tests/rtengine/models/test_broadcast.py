import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from receivers.model.signals import SPEED_OF_LIGHT_M_S, parse_code, parse_satellite
from receivers.model.time import SECOND_NS, from_calendar
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.ephemeris_history import MOST_KEPT
from rtengine.models.orbits import is_beidou_3
from rtengine.solution import Use
from tests.support.ephemerides import MINUTE_NS, START_NS, glonass, kepler


def store(*ephemerides):
    orbits = BroadcastOrbits()
    for ephemeris in ephemerides:
        orbits.add(ephemeris)
    return orbits


def select(orbits, name, minutes=0):
    return orbits.select(np.array([parse_satellite(name)]), START_NS + minutes * MINUTE_NS)


def use(orbits, name, minutes=0):
    return Use(select(orbits, name, minutes).use[0])


def chosen_minutes(orbits, name, minutes):
    ephemeris = orbits.chosen(parse_satellite(name), START_NS + minutes * MINUTE_NS)
    return ephemeris and (ephemeris.orbit_time_ns - START_NS) // MINUTE_NS


@pytest.mark.parametrize("ephemeris", [kepler(), kepler("C03", root_semi_major_axis=6493.0), glonass()])
@given(st.floats(-1700, 1700))
def test_velocity_and_drift_are_the_derivatives(ephemeris, offset_s):
    selection = store(ephemeris).select(np.full(3, ephemeris.satellite), START_NS)
    states = selection.states(START_NS, offset_s + np.array([-0.05, 0, 0.05]))
    assert states.velocity_m_s[1] == pytest.approx(
        (states.position_m[2] - states.position_m[0]) * 10, abs=1e-5
    )
    assert states.clock_drift_s_s[1] == pytest.approx((states.clock_s[2] - states.clock_s[0]) * 10, abs=1e-16)


@pytest.mark.parametrize("pseudorange_m", [math.nan, math.inf, 1e30])
def test_unusable_rows_are_nan_and_harm_no_other(pseudorange_m):
    satellites = np.array([parse_satellite(name) for name in ("G05", "G06", "G07", "R03")])
    selection = store(kepler(), kepler("G07", health=1), glonass()).select(satellites, START_NS)
    states = selection.at_transmission(START_NS, np.array([2e7, 2e7, 2e7, pseudorange_m]))
    assert selection.use.tolist() == [Use.USED, Use.NO_EPHEMERIS, Use.UNHEALTHY, Use.USED]
    for column in states.position_m[:, 0], states.velocity_m_s[:, 2], states.clock_s, states.clock_drift_s_s:
        assert np.isnan(column).tolist() == [False, True, True, True]


def test_no_satellites_and_mismatched_rows():
    assert store().select(np.empty(0, np.int64), START_NS).states(START_NS, np.empty(0)).position_m.shape == (
        0,
        3,
    )
    with pytest.raises(ValueError, match="2 values were given for 1"):
        select(store(), "G05").states(START_NS, np.zeros(2))


def test_gps_takes_the_nearest_and_then_expires():
    orbits = store(kepler(minutes=120), kepler())
    assert [chosen_minutes(orbits, "G05", each) for each in (-151, -100, 59, 61, 270, 271)] == [
        None,
        0,
        0,
        120,
        120,
        None,
    ]
    assert select(orbits, "G05", 260).variance_m2 > 25 > select(orbits, "G05", 200).variance_m2


def test_galileo_is_used_forward_and_prefers_inav():
    orbits = store(kepler("E01"), kepler("E01", 60), kepler("E01", 70, galileo_fnav=True))
    expected = {-31: None, -10: 0, 59: 0, 60: 60, 100: 60, 245: 70}
    assert {minutes: chosen_minutes(orbits, "E01", minutes) for minutes in expected} == expected


def test_the_newest_health_counts_but_not_before_it_is_sent():
    orbits = store(kepler(sent=-120), kepler(minutes=120, sent=10, health=63), kepler(minutes=240, sent=130))
    assert [use(orbits, "G05", each) for each in (9, 10, 129, 130)] == [
        Use.USED,
        Use.UNHEALTHY,
        Use.UNHEALTHY,
        Use.USED,
    ]
    assert chosen_minutes(orbits, "G05", 130) == 240


def test_health_may_change_within_one_issue():
    orbits, seen = store(), []
    for health in 0, 1, 0:
        orbits.add(kepler(health=health))
        seen.append(use(orbits, "G05"))
    assert seen == [Use.USED, Use.UNHEALTHY, Use.USED]


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("J02", {"health": 1}, Use.USED),
        ("J02", {"health": 16}, Use.USED),
        ("J02", {"health": 17}, Use.UNHEALTHY),
        ("J02", {"health": 62}, Use.UNHEALTHY),
        ("E01", {"health": 130}, Use.UNHEALTHY),
        ("E01", {"accuracy_m": math.inf}, Use.UNHEALTHY),
        ("C20", {"health": 1}, Use.UNHEALTHY),
    ],
)
def test_health_by_system(name, changes, expected):
    assert use(store(kepler(name, **changes)), name) == expected


def test_an_unhealthy_glonass_satellite_still_tells_its_channel():
    selection = select(store(glonass(health=1)), "R03")
    assert (selection.use[0], selection.glonass_channel[0]) == (Use.UNHEALTHY, 5)


@pytest.mark.parametrize(
    "ephemeris",
    [
        kepler(root_semi_major_axis=0.0),
        kepler(eccentricity=1.2),
        kepler(node_rad=math.nan),
        kepler(clock_bias_s=math.inf),
        kepler(group_delay_s=(math.nan, 0.0)),
        kepler(clock_time_ns=0),
        kepler("S23"),
        glonass(position_m=(0.0, 0.0, 0.0)),
        glonass(velocity_m_s=(300.0, -177.0, 3565.0)),
    ],
)
def test_impossible_ephemerides_are_refused(ephemeris):
    orbits = store(ephemeris)
    assert (len(orbits), orbits.refused) == (0, 1)


def test_a_repeat_changes_nothing_but_a_correction_does():
    orbits = store(kepler())
    before = select(orbits, "G05")
    assert not orbits.add(kepler(node_rad=1.1 + 1e-12, accuracy_m=2.4, sent=-5))
    assert select(orbits, "G05", 1) is before
    position_m = before.states(START_NS, np.zeros(1)).position_m
    assert orbits.add(kepler(node_rad=1.2))
    assert select(orbits, "G05").serial != before.serial
    assert (before.states(START_NS, np.zeros(1)).position_m == position_m).all()


@pytest.mark.parametrize("name", ["G05", "E01", "C20"])
@given(st.lists(st.tuples(st.integers(0, 40), st.sampled_from([0, 0, 0, 1]), st.booleans()), max_size=8))
def test_the_cached_choice_is_always_the_fresh_one(name, issues):
    orbits = store(
        *(
            kepler(name, 10 * at, health=health, galileo_fnav=fnav and name == "E01")
            for at, health, fnav in issues
        )
    )
    for minutes in [*range(-160, 660, 5), 200, 100]:
        time_ns = START_NS + minutes * MINUTE_NS + (minutes % 3 - 1) * SECOND_NS
        selection = orbits.select(np.array([parse_satellite(name)]), time_ns)
        fresh = orbits.chosen(parse_satellite(name), time_ns)
        assert (selection.use[0] == Use.USED) == (fresh is not None)
        assert fresh is None or selection._orbit_time_ns[0] == fresh.orbit_time_ns


def test_memory_is_bounded_yet_a_week_can_be_added_ahead():
    week = [
        kepler("E01", minutes, galileo_fnav=fnav) for minutes in range(0, 10080, 10) for fnav in (False, True)
    ]
    assert list(store(*week)) == week
    running, idle = store(), store()
    for minutes in range(0, 30000, 10):
        idle.add(kepler("E01", minutes))
        running.add(kepler("E01", minutes))
        assert use(running, "E01", minutes) == Use.USED
    assert len(running) < 40
    assert len(idle) == MOST_KEPT


def test_sources_that_contradict_each_other_do_not_fill_the_memory():
    assert len(store(*(kepler(health=turn % 2) for turn in range(100)))) < 10


def delays_ns(ephemeris, codes):
    selection = store(ephemeris).select(np.array([ephemeris.satellite]), START_NS)
    code = np.array([parse_code(name) for name in codes.split()])
    return selection.group_delay_m(np.zeros_like(code), code) / SPEED_OF_LIGHT_M_S * 1e9


@pytest.mark.parametrize(
    ("ephemeris", "codes", "ratio"),
    [
        (kepler(group_delay_s=(5e-9, 0.0)), "1C 2W", 154 / 120),
        (kepler("E01", group_delay_s=(5e-9, 7e-9)), "1C 7Q", 154 / 118),
        (kepler("E01", group_delay_s=(5e-9, 0.0), galileo_fnav=True), "1C 5Q", 154 / 115),
    ],
)
def test_group_delays_vanish_in_the_combination_that_the_clock_refers_to(ephemeris, codes, ratio):
    first, second = delays_ns(ephemeris, codes)
    assert first >= 4.99
    assert second == pytest.approx(first * ratio**2)


def test_group_delays_of_beidou_and_glonass():
    assert delays_ns(kepler("C11", group_delay_s=(5e-9, -2e-9)), "2I 7I 6I") == pytest.approx([5, -2, 0])
    assert delays_ns(kepler("C33", group_delay_s=(5e-9, 5e-9)), "2I 1P 6I 5P") == pytest.approx([5, 5, 0, 0])
    assert delays_ns(glonass(group_delay_s=3e-9), "1C 2C") == pytest.approx([0, 3])


@pytest.mark.parametrize(
    ("name", "year", "is_third"),
    [("C06", 2025, False), ("C06", 2026, True), ("C09", 2026, False), ("C19", 2020, True)],
)
def test_beidou_3_has_had_low_numbers_since_april_2026(name, year, is_third):
    assert is_beidou_3(parse_satellite(name), from_calendar(year, 6, 1)) is is_third
