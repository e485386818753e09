import pickle
from dataclasses import replace

import pytest

from receivers.model.time import SECOND_NS
from rtengine.antenna_view.tally import ViewTally
from rtengine.solution import Attitude, Reason, Status
from tests.support.skies import spread_sky
from tests.support.solutions import NOON_NS, solution

GOOD = solution(sky=spread_sky(shade=lambda *_: 50), hpl_m=0.1)
FLOATING = replace(GOOD, status=Status.FLOAT, reason=Reason.RATIO_TOO_LOW)


def fed(tally, newest, first_s, last_s):
    for second in range(first_s, last_s):
        tally.note(replace(newest, time_ns=NOON_NS + second * SECOND_NS))
    return tally


@pytest.mark.parametrize(
    ("newest", "is_blamed"),
    [
        (GOOD, False),
        (FLOATING, True),
        (replace(GOOD, hpl_m=0.6), True),
        (replace(GOOD, status=Status.SPP, reason=Reason.MODE_CEILING, hpl_m=30.0), True),
        (replace(GOOD, status=Status.SPP, reason=Reason.MODE_CEILING, hpl_m=6.0), False),
        (replace(GOOD, status=Status.SPP, reason=Reason.NO_CORRECTIONS, hpl_m=30.0), False),
        (
            replace(GOOD, reason=Reason.MOVING_BASE, attitude=Attitude(Status.FLOAT, Reason.RATIO_TOO_LOW)),
            True,
        ),
        (replace(FLOATING, correction_age_s=25.0), False),
        (replace(FLOATING, baseline_m=60e3), False),
        (replace(FLOATING, sky=spread_sky()), False),
    ],
)
def test_the_view_is_blamed_only_for_poor_fixes_without_another_cause(newest, is_blamed):
    assert (fed(ViewTally(), newest, 0, 60).obstruction() is not None) == is_blamed


def test_a_moment_s_trouble_is_not_the_view_s():
    assert ViewTally().obstruction() is fed(ViewTally(), FLOATING, 0, 10).obstruction() is None
    assert fed(fed(ViewTally(), FLOATING, 0, 40), GOOD, 40, 1000).obstruction() is None


@pytest.mark.parametrize("later_s", [120, -5000])
def test_a_window_forgets_whichever_way_time_goes(later_s):
    tally = fed(ViewTally(minutes=4), FLOATING, 0, 120)
    assert tally.obstruction()
    assert fed(tally, GOOD, later_s, later_s + 240).obstruction() is None


@pytest.mark.parametrize("minutes", [None, 4])
def test_memory_does_not_grow(minutes):
    tally = fed(ViewTally(minutes), FLOATING, 0, 300)
    early_bytes = len(pickle.dumps(tally))
    assert len(pickle.dumps(fed(tally, FLOATING, 300, 3000))) < early_bytes + 20
