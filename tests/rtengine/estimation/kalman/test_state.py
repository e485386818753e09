import numpy as np
import pytest

from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.update import correct, innovate
from rtengine.estimation.parameters.stochastic import CONSTANT, GaussMarkov, reflection


def measured(prior_variance):
    state, random = State(1), np.random.default_rng(0)
    state.covariance[0, 0] = 1.0
    index = state.require(Kind.IONOSPHERE, np.arange(4), np.array(prior_variance), CONSTANT)
    terms = np.repeat(np.r_[0, index][:, None], 6, axis=1)
    model = LinearModel(
        terms, random.normal(size=(5, 6)), random.normal(size=6), np.full(6, 0.3), np.zeros(6, np.int64)
    )
    correct(state, innovate(state.value, state.covariance, model))
    return state, index


def test_a_revised_prior_equals_having_had_it_from_the_start():
    state, index = measured([1.0, 1.0, 1.0, 1.0])
    state.revise_prior(index, np.array([9.0, 0.1, 1.0, 4.0]))
    expected, _ = measured([9.0, 0.1, 1.0, 4.0])
    np.testing.assert_allclose(state.value, expected.value, atol=1e-12)
    np.testing.assert_allclose(state.covariance, expected.covariance, atol=1e-12)


def test_multipath_follows_a_sudden_fade_and_recovery():
    state = State(1)
    for variance in (1.0, 25.0, 1.0):
        (index,) = state.require(Kind.PHASE_MULTIPATH, np.array([3]), variance, reflection(100.0))
        assert state.covariance[index, index] == pytest.approx(variance)


def test_gauss_markov_state_forgets_and_an_unused_one_is_dropped():
    state, keys = State(1), np.array([7, 7, 9])
    index = state.require(Kind.IONOSPHERE, keys, 4.0, GaussMarkov(10.0, linger_s=5.0))
    constant = state.require_one(Kind.AMBIGUITY, 7, 1.0, GaussMarkov(linger_s=100.0))
    assert index.tolist() == [1, 1, 2]
    state.restart(np.array([1, 3]), 3.0, 0.0)
    state.predict(10.0)
    assert state.value[1] == pytest.approx(3 / np.e)
    assert state.covariance[1, 1] == pytest.approx(4 * (1 - np.e**-2))
    assert state.covariance[2, 2] == pytest.approx(4.0)
    assert state.value[constant] == 3.0
    state.predict(1.0)
    assert not state.find(Kind.IONOSPHERE, keys).any()
    assert state.value[state.find(Kind.AMBIGUITY, keys[:1])] == 3.0
