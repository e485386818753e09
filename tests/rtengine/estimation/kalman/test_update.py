import numpy as np
import pytest
from filterpy.kalman import update

from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.data_snooping import find_outliers
from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import correct, innovate
from rtengine.estimation.parameters.outliers import Snooping


def random_problem(seed, size=14, count=24):
    random = np.random.default_rng(seed)
    state, root = State(size), random.normal(size=(size, size))
    state.value, state.covariance = random.normal(size=size), root @ root.T
    index, coefficient = random.integers(size, size=(4, count)), random.normal(size=(4, count))
    design = np.zeros((count, size))
    np.add.at(design, (np.arange(count), index), coefficient)
    group, variance = np.arange(count) % 3, random.uniform(0.01, 0.1, count)
    truth = state.value + root @ random.normal(size=size)
    observed = design @ truth + 1e3 * group + random.normal(size=count) * np.sqrt(variance) / 2
    return state, LinearModel(index, coefficient, observed, variance, group), design


def verdict_on(state, model, **options):
    return find_outliers(innovate(state.value, state.covariance, model), Snooping(), **options)


@pytest.mark.parametrize("seed", range(10))
def test_update_equals_filterpy_with_any_differencing(seed):
    state, model, design = random_problem(seed)
    chain = np.eye(24)[3:] - np.eye(24)[:-3]
    noise = chain * model.variance @ chain.T
    value, covariance = update(state.value, state.covariance, chain @ model.observed, noise, chain @ design)
    correct(state, innovate(state.value, state.covariance, model))
    np.testing.assert_allclose(state.value, value, atol=1e-8)
    np.testing.assert_allclose(state.covariance, covariance, atol=1e-9)


@pytest.mark.parametrize("row", range(24))
def test_the_w_test_names_the_faulty_row_be_it_a_reference_or_not(row):
    state, model, _ = random_problem(3, size=6)
    assert verdict_on(state, model) is None
    model.observed[row] += 20.0
    verdict = verdict_on(state, model)
    assert np.flatnonzero(verdict.faulty).tolist() == [row]
    assert verdict.bias[row] == pytest.approx(20.0, abs=1.0)


@pytest.mark.parametrize("seed", range(20))
def test_of_two_rows_that_check_only_each_other_the_first_is_blamed(seed):
    state, model, _ = random_problem(seed, size=6)
    model.group[[5, 11]] = 3
    model.observed[11] += 500.0
    verdict = verdict_on(state, model)
    assert verdict.faulty[5] and not verdict.faulty[11] and verdict.inseparable[11]


def test_one_column_of_the_numerators_covariance_is_that_of_the_whole():
    state, model, _ = random_problem(1)
    innovation = innovate(state.value, state.covariance, model)
    whole = innovation.w_covariance()
    np.testing.assert_allclose([innovation.w_covariance_with(row) for row in range(24)], whole, atol=1e-9)
    np.testing.assert_allclose(innovation.w_variance, whole.diagonal())


def test_conditioned_covariance_is_the_matrix_product():
    random = np.random.default_rng(0)
    root, gain, index = random.normal(size=(9, 9)), random.normal(size=(4, 9)), np.array([7, 0, 3])
    states, expected = Conditioned(np.zeros(9), root @ root.T, gain), root @ root.T - gain.T @ gain
    np.testing.assert_allclose(states.covariance_of(index), expected[np.ix_(index, index)])
    np.testing.assert_allclose(states.covariance_rows(index), expected[index])
