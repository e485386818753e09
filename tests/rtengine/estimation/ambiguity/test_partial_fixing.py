"""Which integers are believed, on made-up float solutions whose truth is known."""

import numpy as np

from rtengine.estimation.ambiguity.fixed_solution import Fix
from rtengine.estimation.ambiguity.integer_problem import Ambiguities
from rtengine.estimation.ambiguity.partial_fixing import PartialFixer
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.state import State
from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.solution import Reason

COUNT = 14
ALL = np.arange(COUNT)


def float_solution(seed, position_sigma_m=0.3, phase_sigma_cycles=0.03):
    """The true position is zero; each ambiguity's error is the position's along its line, plus noise."""
    random = np.random.default_rng(seed)
    lines = random.normal(size=(COUNT, 3))
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    root = np.zeros((3 + COUNT, 3 + COUNT))
    root[:, :3] = np.vstack([np.eye(3), lines / 0.19]) * position_sigma_m
    root[3:, 3:] = phase_sigma_cycles * np.eye(COUNT)
    states = State(3 + COUNT)
    states.covariance = root @ root.T
    states.value = (
        root @ random.normal(size=3 + COUNT) + np.r_[0, 0, 0, random.integers(-999, 999, COUNT) + 0.37]
    )
    return states


def fix(states):
    ambiguities = Ambiguities(Conditioned.on_nothing(states.value, states.covariance), 3 + ALL, ALL, ALL * 0)
    return PartialFixer(Ambiguity()).fix(ambiguities, ALL, margin=0.0)


def is_right(outcome):
    return isinstance(outcome, Fix) and np.linalg.norm(outcome.states.value[:3]) < 0.04


def is_precise(outcome):
    return isinstance(outcome, Fix) and outcome.states.covariance_of(np.arange(3)).trace() < 0.03**2


def test_true_integers_are_taken():
    outcomes = [fix(float_solution(seed)) for seed in range(200)]
    assert sum(map(is_right, outcomes)) >= 190
    assert all(is_right(outcome) for outcome in outcomes if is_precise(outcome))


def test_phases_that_are_no_integers_are_refused():
    accepted = 0
    for seed in range(500):
        states = float_solution(seed)
        states.value[3:] += np.random.default_rng([1, seed]).uniform(size=COUNT)
        accepted += is_precise(fix(states))
    assert accepted <= 2


def test_a_weak_model_is_not_searched():
    assert (
        fix(float_solution(1, position_sigma_m=5.0, phase_sigma_cycles=0.3)).reason
        is Reason.AMBIGUITIES_CONVERGING
    )


def test_a_half_cycle_is_left_out_or_the_fix_refused():
    recovered = 0
    for seed in range(5 * COUNT):
        states, row = float_solution(seed, position_sigma_m=0.05), seed % COUNT
        states.value[3 + row] += 0.5
        outcome = fix(states)
        assert is_right(outcome) or not is_precise(outcome)
        recovered += is_right(outcome) and row not in outcome.rows
    assert recovered >= 50


def test_a_rising_satellite_does_not_cost_the_fix():
    states = float_solution(4, position_sigma_m=0.1)
    states.value[-1] += 0.5
    states.covariance[-1, -1] += 4.0
    outcome = fix(states)
    assert is_right(outcome)
    assert outcome.integer_count == COUNT - 2
