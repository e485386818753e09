from types import SimpleNamespace

import numpy as np
import pytest

from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.fixed_solution import Fix, FloatSolution
from rtengine.estimation.parameters import Parameters
from rtengine.events import EventLog
from rtengine.solution import EventKind
from tests.rtengine.estimation.ambiguity.test_partial_fixing import (
    ALL,
    COUNT,
    float_solution,
    is_precise,
    is_right,
)

NONE = np.zeros(COUNT, np.bool_)
DIFFERENCES = SimpleNamespace(signal=ALL, slot=ALL, group=ALL * 0, phase_m=np.zeros(COUNT), half_cycle=NONE)


def fresh(events=None):
    return Resolver(Parameters(), events or EventLog())


def resolve(resolver, states, restart_count=1, disturbance=0.0, obstruction=0.0):
    by_row = DIFFERENCES, 3 + ALL, np.full(COUNT, restart_count), NONE
    return resolver.resolve(
        1.0, FloatSolution(states.value, states.covariance, np.zeros(3), *by_row, disturbance, obstruction)
    )


def weakened():
    return float_solution(5, position_sigma_m=6.0, phase_sigma_cycles=0.06)


def holding():
    resolver = fresh()
    assert is_right(resolve(resolver, float_solution(5, position_sigma_m=0.03)))
    return resolver


def test_held_integers_fix_what_a_fresh_search_cannot():
    assert not is_precise(resolve(fresh(), weakened()))
    assert is_right(resolve(holding(), weakened()))


def test_restarted_ambiguities_and_a_general_disturbance_are_not_held():
    assert not is_precise(resolve(holding(), weakened(), restart_count=2))
    assert not is_precise(resolve(holding(), weakened(), disturbance=0.8))


@pytest.mark.parametrize(
    ("is_confirmed", "obstruction", "lasts"), [(False, 0, True), (False, 1, False), (True, 1, True)]
)
def test_under_obstruction_held_integers_last_only_while_a_fresh_search_agrees(
    is_confirmed, obstruction, lasts
):
    resolver, strong = holding(), float_solution(5, position_sigma_m=0.03)
    obstruction *= Parameters().ambiguity.confirming.longest_exposure_s / 20
    for _ in range(40):
        resolve(resolver, strong if is_confirmed else weakened(), obstruction=obstruction)
    assert is_precise(resolve(resolver, weakened())) == lasts


def test_wrong_held_integers_give_way_to_the_right_ones():
    resolver, deceived = fresh(), float_solution(5, position_sigma_m=0.03)
    deceived.value[3:] += np.random.default_rng(0).integers(-2, 3, COUNT)
    assert isinstance(resolve(resolver, deceived), Fix)
    outcomes = [resolve(resolver, float_solution(5, position_sigma_m=0.03)) for _ in range(2)]
    assert all(is_right(outcome) for outcome in outcomes if is_precise(outcome))
    assert is_precise(outcomes[-1])


def test_the_revalidation_releases_integers_that_no_single_test_would():
    """Wrong integers that fit a shifted position nearly as well: the kind that a hold keeps for ever."""
    states = float_solution(6, position_sigma_m=1.0, phase_sigma_cycles=0.045)
    sure = float_solution(6, position_sigma_m=0.01, phase_sigma_cycles=0.02)
    differences = np.eye(COUNT)[1:] - np.eye(COUNT)[0]
    weights = np.linalg.inv(differences @ states.covariance[3:, 3:] @ differences.T)
    shifts = np.rint(
        np.random.default_rng(0).normal(size=(200_000, 3)) @ states.covariance[:3, 3:] @ differences.T
    )
    misses = differences @ (states.value[3:] - np.rint(sure.value[3:] - 0.37)) - shifts
    norms = np.einsum("ij,jk,ik->i", misses, weights, misses)
    sure.value[4:] += shifts[np.argmin(np.abs(norms - 50))]

    resolver = fresh(events := EventLog())
    resolve(resolver, sure)
    outcomes = [resolve(resolver, states) for _ in range(8)]
    assert not is_right(outcomes[0])
    assert [event.kind for event in events.drain()] == [EventKind.FIX_RELEASED]
    assert not is_precise(outcomes[-1]) or is_right(outcomes[-1])
