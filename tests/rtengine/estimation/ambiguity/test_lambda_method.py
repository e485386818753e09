import itertools

import numpy as np
import pytest

from rtengine.estimation.ambiguity.lambda_method import count_reliable, decorrelate, search


def problem(seed, size):
    """A long thin ellipsoid, as a few position unknowns give to many ambiguities."""
    random = np.random.default_rng(seed)
    geometry = random.normal(size=(size, 2))
    covariance = 0.4 * geometry @ geometry.T + np.diag(random.uniform(0.01, 0.1, size))
    return random.uniform(-50, 50, size), covariance


@pytest.mark.parametrize("seed", range(60))
def test_two_best_equal_exhaustive_search(seed):
    floats, covariance = problem(seed, 1 + seed % 5)
    decorrelation = decorrelate(covariance)
    found = search(decorrelation, decorrelation.transform @ floats)

    # No vector outside this box can fit as well as the two found, if their norms are true.
    reach = np.sqrt(found.second_norm * covariance.diagonal()) + 1
    axes = [range(int(np.floor(x - r)), int(np.ceil(x + r)) + 1) for x, r in zip(floats, reach, strict=True)]
    vectors = np.array(list(itertools.product(*axes)))
    norms = np.einsum("ij,jk,ik->i", vectors - floats, np.linalg.inv(covariance), vectors - floats)
    first, second = np.argsort(norms)[:2]

    assert found.complete
    assert (found.best == decorrelation.transform @ vectors[first]).all()
    assert (found.second == decorrelation.transform @ vectors[second]).all()
    assert (found.best_norm, found.second_norm) == pytest.approx((norms[first], norms[second]))


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("size", [2, 12, 70])
def test_decorrelation_is_unimodular_and_exact(size, warm):
    _, covariance = problem(size, size)
    start = decorrelate(covariance + 0.02 * np.eye(size)).transform if warm else None
    transform, lower, variance = decorrelate(covariance, start)
    assert (transform == np.rint(transform)).all()
    assert abs(np.linalg.det(transform)) == pytest.approx(1)
    np.testing.assert_allclose(transform @ covariance @ transform.T, lower * variance @ lower.T, atol=1e-9)
    assert np.abs(np.tril(lower, -1)).max() <= 0.5 + 1e-9


def test_singular_covariance_is_refused():
    assert decorrelate(np.ones((3, 3))) is None


def test_hopeless_search_ends_within_its_budget():
    decorrelation = decorrelate(np.eye(80) + 0.5)
    assert not search(decorrelation, np.random.default_rng(1).uniform(size=80), budget_steps=5000).complete


def test_failure_rate_matches_rounding_trials():
    variance = np.array([0.02, 0.05, 0.1])
    trials = np.random.default_rng(2).normal(size=(100_000, 3)) * np.sqrt(variance)
    seen = np.logical_or.accumulate(np.abs(trials) > 0.5, axis=1).mean(axis=0)
    assert [count_reliable(variance, rate + 0.003) for rate in seen] == [1, 2, 3]
    assert [count_reliable(variance, rate - 0.003) for rate in seen] == [0, 1, 2]
