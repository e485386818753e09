import numpy as np
import pytest

from rtengine.estimation.measurements.weighting import variance_factors
from rtengine.estimation.parameters.noise import Weighting


def factor(elevation_rad, cn0_dbhz, obstruction=0.0):
    return variance_factors(*np.array([[elevation_rad], [cn0_dbhz], [obstruction]]), Weighting())[0]


def test_low_weak_and_obstructed_signals_weigh_less():
    assert factor(np.pi / 2, 44.0) == pytest.approx(1.0)
    assert factor(0.2, 44.0) > 5
    assert factor(np.pi / 2, 30.0) > 5
    assert factor(np.pi / 2, 44.0, 7.0) == pytest.approx(8.0)
