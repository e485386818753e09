import numpy as np
import pytest

from rtengine.estimation.measurements.least_squares import fit_with_exclusion
from rtengine.estimation.parameters.outliers import Exclusion


def fit(partials, observed, group):
    return fit_with_exclusion(partials, observed, np.ones(len(observed)), group, Exclusion())


@pytest.mark.parametrize("seed", range(10))
def test_it_equals_least_squares_and_excludes_an_outlier(seed):
    random = np.random.default_rng(seed)
    partials, group = random.normal(size=(16, 3)), np.arange(16) % 2
    observed = partials @ [5.0, -3.0, 2.0] + 3e5 * group + random.normal(size=16) * 0.3
    expected = np.linalg.lstsq(np.c_[partials, group, 1 - group], observed)[0][:3]
    np.testing.assert_allclose(fit(partials, observed, group).solution, expected, atol=1e-6)
    observed[4] += 300.0
    np.testing.assert_allclose(fit(partials, observed, group).solution, expected, atol=0.5)
    assert fit(partials[:4], observed[:4], group[:4]) is None
