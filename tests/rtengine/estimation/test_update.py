import numpy as np
import pytest
from filterpy.kalman import update

from rtengine.estimation.kalman.data_snooping import screen
from rtengine.estimation.kalman.state import FOREVER_S, Kind, States
from rtengine.estimation.kalman.update import Rows, correct, innovate
from rtengine.estimation.measurements.least_squares import robust_fit


def random_problem(seed, size=14, count=24):
    random = np.random.default_rng(seed)
    states, root = States(size), random.normal(size=(size, size))
    states.value, states.covariance = random.normal(size=size), root @ root.T
    place, coefficient = random.integers(size, size=(count, 4)), random.normal(size=(count, 4))
    design = np.zeros((count, size))
    np.add.at(design, (np.arange(count)[:, None], place), coefficient)
    group, variance = np.arange(count) % 3, random.uniform(0.01, 0.1, count)
    truth = states.value + root @ random.normal(size=size)
    observed = design @ truth + 1e3 * group + random.normal(size=count) * np.sqrt(variance) / 2
    return states, Rows(place, coefficient, observed, variance, group), design


@pytest.mark.parametrize("seed", range(10))
def test_update_equals_filterpy_with_any_differencing(seed):
    states, rows, design = random_problem(seed)
    chain = np.eye(24)[3:] - np.eye(24)[:-3]
    noise = chain * rows.variance @ chain.T
    value, covariance = update(states.value, states.covariance, chain @ rows.observed, noise, chain @ design)
    correct(states, innovate(states, rows))
    np.testing.assert_allclose(states.value, value, atol=1e-8)
    np.testing.assert_allclose(states.covariance, covariance, atol=1e-9)


@pytest.mark.parametrize("row", range(24))
def test_screening_names_the_faulty_row_pivot_or_not(row):
    states, rows, _ = random_problem(3, size=6)
    assert screen(innovate(states, rows)) is None
    rows.observed[row] += 20.0
    verdict = screen(innovate(states, rows))
    assert np.flatnonzero(verdict.faulty).tolist() == [row]
    assert verdict.misfit[row] == pytest.approx(20.0, abs=1.0)


def test_gauss_markov_state_forgets_and_an_unused_one_is_dropped():
    states, names = States(1), np.array([7, 7, 9])
    places = states.require(Kind.IONOSPHERE, names, np.full(3, 4.0), 10.0, linger_s=5.0)
    constant = states.require(Kind.AMBIGUITY, names[:1], np.ones(1), FOREVER_S, linger_s=100.0)
    assert places.tolist() == [1, 1, 2]
    states.restart(np.array([1, 3]), 3.0, 0.0)
    states.predict(10.0)
    assert states.value[1] == pytest.approx(3 / np.e)
    assert states.covariance[1, 1] == pytest.approx(4 * (1 - np.e**-2))
    assert states.covariance[2, 2] == pytest.approx(4.0)
    assert states.value[constant] == 3.0
    states.predict(1.0)
    assert not states.find(Kind.IONOSPHERE, names).any()
    assert states.value[states.find(Kind.AMBIGUITY, names[:1])] == 3.0


@pytest.mark.parametrize("seed", range(10))
def test_snapshot_equals_least_squares_and_shrugs_off_a_blunder(seed):
    random = np.random.default_rng(seed)
    gradient, group = random.normal(size=(16, 3)), np.arange(16) % 2
    observed = gradient @ [5.0, -3.0, 2.0] + 3e5 * group + random.normal(size=16) * 0.3
    expected = np.linalg.lstsq(np.c_[gradient, group, 1 - group], observed)[0][:3]
    np.testing.assert_allclose(
        robust_fit(gradient, observed, np.ones(16), group).solution, expected, atol=1e-6
    )
    observed[4] += 300.0
    np.testing.assert_allclose(
        robust_fit(gradient, observed, np.ones(16), group).solution, expected, atol=0.5
    )
    assert robust_fit(gradient[:4], observed[:4], np.ones(4), group[:4]) is None
