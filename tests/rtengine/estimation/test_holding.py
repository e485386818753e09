from types import SimpleNamespace

import numpy as np

from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.partial_fixing import Fix
from rtengine.solution import EventKind
from tests.rtengine.estimation.test_fixing import ALL, COUNT, float_solution, is_precise, is_right

NONE = np.zeros(COUNT, np.bool_)
LINKS = SimpleNamespace(signal=ALL, group=ALL * 0, phase_m=np.zeros(COUNT), half_cycle=NONE)


def resolve(resolver, states, life=1, upset=0.0):
    return resolver.resolve(1.0, states, LINKS, 3 + ALL, np.full(COUNT, life), NONE, upset)


def weakened():
    return float_solution(5, position_sigma_m=6.0, phase_sigma_cycles=0.06)


def holding():
    resolver = Resolver()
    assert is_right(resolve(resolver, float_solution(5, position_sigma_m=0.03)))
    return resolver


def test_held_integers_fix_what_a_fresh_search_cannot():
    assert not is_precise(resolve(Resolver(), weakened()))
    assert is_right(resolve(holding(), weakened()))


def test_restarted_ambiguities_and_a_general_upset_are_not_held():
    assert not is_precise(resolve(holding(), weakened(), life=2))
    assert not is_precise(resolve(holding(), weakened(), upset=0.8))


def test_wrong_held_integers_give_way_to_the_right_ones():
    resolver, deceived = Resolver(), float_solution(5, position_sigma_m=0.03)
    deceived.value[3:] += np.random.default_rng(0).integers(-2, 3, COUNT)
    assert isinstance(resolve(resolver, deceived), Fix)
    outcomes = [resolve(resolver, float_solution(5, position_sigma_m=0.03)) for _ in range(2)]
    assert all(is_right(outcome) for outcome in outcomes if is_precise(outcome))
    assert is_precise(outcomes[-1])


def test_the_audit_releases_integers_that_no_single_test_would():
    """Wrong integers that fit a shifted position nearly as well: the kind that a hold keeps for ever."""
    states = float_solution(6, position_sigma_m=1.0, phase_sigma_cycles=0.045)
    sure = float_solution(6, position_sigma_m=0.01, phase_sigma_cycles=0.02)
    differences = np.eye(COUNT)[1:] - np.eye(COUNT)[0]
    weights = np.linalg.inv(differences @ states.covariance[3:, 3:] @ differences.T)
    shifts = np.rint(
        np.random.default_rng(0).normal(size=(200_000, 3)) @ states.covariance[:3, 3:] @ differences.T
    )
    misses = differences @ (states.value[3:] - np.rint(sure.value[3:] - 0.37)) - shifts
    misfits = np.einsum("ij,jk,ik->i", misses, weights, misses)
    sure.value[4:] += shifts[np.argmin(np.abs(misfits - 50))]

    resolver = Resolver()
    resolve(resolver, sure)
    outcomes = [resolve(resolver, states) for _ in range(8)]
    assert not is_right(outcomes[0])
    assert [event.kind for event in resolver.take_events()] == [EventKind.FIX_RELEASED]
    assert not is_precise(outcomes[-1]) or is_right(outcomes[-1])
