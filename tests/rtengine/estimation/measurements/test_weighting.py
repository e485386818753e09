import numpy as np
import pytest

from rtengine.estimation.measurements.weighting import Weights
from rtengine.estimation.parameters.noise import Weighting


def factor(weights, time_s, elevation_rad, cn0_dbhz):
    return weights.factors(time_s, np.array([9]), np.array([elevation_rad]), np.array([cn0_dbhz]))[0]


def at_first_sight(elevation_rad, cn0_dbhz):
    return factor(Weights(Weighting()), 0.0, elevation_rad, cn0_dbhz)


def test_low_and_weak_signals_weigh_less():
    assert at_first_sight(np.pi / 2, 44.0) == pytest.approx(1.0)
    assert at_first_sight(0.2, 44.0) > 5
    assert at_first_sight(np.pi / 2, 30.0) > 5


def test_a_faded_signal_weighs_less_until_its_best_is_forgotten():
    weights, course = Weights(Weighting()), [(0.0, 45.0), (1.0, 42.0), (2.0, 30.0), (2000.0, 30.0)]
    fading = [factor(weights, time_s, 1.0, cn0) / at_first_sight(1.0, cn0) for time_s, cn0 in course]
    assert fading == pytest.approx([1, 1, 10, 1], rel=0.02)
