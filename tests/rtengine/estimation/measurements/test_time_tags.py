"""Real observations under wrong time tags: the right position, or none and the cause."""

import math
from dataclasses import replace
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from receivers.model.epoch import Epoch, with_clock_moved
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.solution import Reason, Status
from tests.support.cases import case

EPOCHS = 6


def solved(recording, change, of_base=False):
    def changed(fed):
        is_meant = isinstance(fed.record, Epoch) and fed.from_base == of_base
        return fed._replace(record=change(fed.record)) if is_meant else fed

    return list(islice(recording.solutions(map(changed, recording.log)), EPOCHS))


def late_by(error_s):
    return lambda epoch: replace(epoch, time_ns=epoch.time_ns + round(error_s * SECOND_NS))


def said(solutions):
    return " ".join(event.text for solution in solutions for event in solution.events)


@pytest.fixture(scope="module")
def wettzell(data):
    return case(data, "wettzell")


@settings(max_examples=30)
@given(exponent=st.floats(-2, 4.5), sign=st.sampled_from([-1, 1]), of_base=st.booleans())
def test_no_error_of_the_tags_puts_a_position_beyond_its_level(wettzell, exponent, sign, of_base):
    for solution in solved(wettzell, late_by(sign * 10**exponent), of_base):
        if (error_m := wettzell.error_enu_m(solution)) is None:
            assert solution.reason in (Reason.TIME_TAGS_WRONG, Reason.NO_EPHEMERIDES)
        else:
            assert math.hypot(*error_m[:2]) < solution.hpl_m + wettzell.truth_within_m
            assert abs(error_m[2]) < solution.vpl_m + wettzell.truth_within_m


@pytest.mark.parametrize(
    ("error_s", "words"), [(-18, "18 s early, as UTC"), (1, "1 s late"), (-3600, "3600 s")]
)
def test_whole_seconds_are_corrected(wettzell, error_s, words):
    clean, solutions = solved(wettzell, late_by(0)), solved(wettzell, late_by(error_s))
    assert (solutions[-1].status, solutions[-1].time_ns) == (Status.FIXED, clean[-1].time_ns)
    assert solutions[-1].ecef_m == pytest.approx(clean[-1].ecef_m, abs=1e-3)
    assert words in said(solutions)


def test_a_base_in_utc_is_corrected(wettzell):
    solutions = solved(wettzell, late_by(-18), of_base=True)
    assert solutions[-1].status is Status.FIXED and "the base's time tags are 18 s early" in said(solutions)


def test_part_of_a_second_gives_no_position(wettzell):
    solutions = solved(wettzell, late_by(0.4))
    assert {(each.status, each.reason) for each in solutions} == {(Status.NONE, Reason.TIME_TAGS_WRONG)}
    assert "s late for its measurements" in said(solutions)


@pytest.mark.parametrize("clock_ms", [-9, 8, 250])
def test_a_fast_clock_moves_neither_the_position_nor_its_time(wettzell, clock_ms):
    clean = solved(wettzell, late_by(0))[-1]
    last = solved(wettzell, lambda epoch: with_clock_moved(epoch, clock_ms * MILLISECOND_NS))[-1]
    assert (last.status, last.time_ns) == (Status.FIXED, clean.time_ns)
    assert last.ecef_m == pytest.approx(clean.ecef_m, abs=2e-3)
