import math

import numpy as np
import pytest

from rtengine.geodesy.ellipse import error_ellipse


@pytest.mark.parametrize("seed", range(10))
def test_the_axes_are_the_eigenvectors_of_the_horizontal_covariance(seed):
    root = np.random.default_rng(seed).normal(size=(3, 3))
    covariance_m2 = root @ root.T
    variances_m2, axes = np.linalg.eigh(covariance_m2[:2, :2])
    major_m, minor_m, azimuth_rad = error_ellipse(covariance_m2)
    assert [minor_m**2, major_m**2] == pytest.approx(variances_m2)
    assert abs(axes[:, 1] @ [math.sin(azimuth_rad), math.cos(azimuth_rad)]) == pytest.approx(1.0)
