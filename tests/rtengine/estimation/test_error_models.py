import numpy as np
import pytest

from rtengine.estimation.kalman.state import FOREVER_S, Kind, States
from rtengine.estimation.kalman.update import Rows, correct, innovate
from rtengine.estimation.kalman.variance_components import Levels
from rtengine.estimation.measurements.weighting import fading_factor, variance_factor


def measured(prior_variance):
    states, random = States(1), np.random.default_rng(0)
    states.covariance[0, 0] = 1.0
    places = states.require(Kind.IONOSPHERE, np.arange(4), np.array(prior_variance), FOREVER_S)
    place = np.tile(np.r_[0, places], (6, 1))
    correct(
        states,
        innovate(
            states,
            Rows(
                place,
                random.normal(size=(6, 5)),
                random.normal(size=6),
                np.full(6, 0.3),
                np.zeros(6, np.int64),
            ),
        ),
    )
    return states, places


def test_a_revised_prior_equals_having_had_it_from_the_start():
    states, places = measured([1.0, 1.0, 1.0, 1.0])
    states.revise_prior(places, np.array([9.0, 0.1, 1.0, 4.0]))
    expected, _ = measured([9.0, 0.1, 1.0, 4.0])
    np.testing.assert_allclose(states.value, expected.value, atol=1e-12)
    np.testing.assert_allclose(states.covariance, expected.covariance, atol=1e-12)


def test_multipath_follows_a_sudden_fade_and_recovery():
    states, name = States(1), np.array([3])
    for variance in (1.0, 25.0, 1.0):
        place = states.require_multipath(Kind.PHASE_MULTIPATH, name, np.array([variance]), 100.0)[0]
        assert states.covariance[place, place] == pytest.approx(variance)


@pytest.mark.parametrize(("sigma", "learnt"), [(0.4, 0.4), (3.0, 3.0), (50.0, 10.0)])
def test_levels_learn_the_noise_within_their_limits(sigma, learnt):
    levels, random = Levels(2, 1.0, (0.1, 10), 1.0), np.random.default_rng(1)
    for _ in range(400):
        squares = random.normal(0, sigma, 20) ** 2 / levels.variance[0]
        levels.learn(1.0, np.zeros(20, np.int64), squares, np.ones(20))
    np.testing.assert_allclose(np.sqrt(levels.variance), [learnt, 1.0], rtol=0.06)


def test_low_weak_and_faded_signals_weigh_less():
    assert variance_factor(np.pi / 2, 44.0) == pytest.approx(1.0)
    assert variance_factor(0.2, 44.0) > 5
    assert variance_factor(np.pi / 2, 30.0) > 5
    remembered = np.zeros(2)
    assert [fading_factor(remembered, time_s, cn0) for time_s, cn0 in ((0.0, 45.0), (1.0, 42.0))] == [1, 1]
    assert fading_factor(remembered, 2.0, 30.0) == pytest.approx(10, rel=0.02)
    assert fading_factor(remembered, 2000.0, 30.0) == 1
