import numpy as np
import pytest

from rtengine.estimation.kalman.variance_components import Evidence, VarianceComponents
from rtengine.estimation.parameters.stochastic import VariancePrior


@pytest.mark.parametrize(("sigma", "estimated"), [(0.4, 0.4), (3.0, 3.0), (50.0, 10.0)])
def test_the_noise_is_found_within_its_limits(sigma, estimated):
    components, random = VarianceComponents(2, VariancePrior(1.0, 0.1, 10.0, 1.0)), np.random.default_rng(1)
    for _ in range(400):
        squares = random.normal(0, sigma, 20) ** 2 / components.variance[0]
        components.estimate(1.0, np.zeros(20, np.int64), Evidence(squares, np.ones(20)))
    np.testing.assert_allclose(np.sqrt(components.variance), [estimated, 1.0], rtol=0.06)
