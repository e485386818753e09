from types import SimpleNamespace

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from filterpy.kalman import predict
from scipy.linalg import block_diag

from receivers.model.time import SECOND_NS
from rtengine.estimation.dynamics import Motion
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.parameters.dynamics import Dynamics
from rtengine.estimation.parameters.stochastic import GaussMarkov


def snapshot(time_s, origin_m):
    site = SimpleNamespace(ecef_m=np.array(origin_m, float))
    return SimpleNamespace(prefit=SimpleNamespace(time_ns=int(time_s * SECOND_NS), site=site), position=None)


@pytest.mark.parametrize("step_s", [0.05, 1.0, 30.0, -2.0])
def test_the_carrier_filters_prediction_equals_filterpys(step_s):
    state, random, dynamics = State(6), np.random.default_rng(0), Dynamics()
    motion = Motion(state, dynamics, static=False)
    motion.predict(snapshot(100.0, [0, 0, 0]))
    state.require(Kind.IONOSPHERE, np.arange(4), 2.0, GaussMarkov(50.0))
    root = random.normal(size=(10, 10))
    state.value, state.covariance = random.normal(size=10), root @ root.T

    kept, density = np.exp(-abs(step_s) / 50.0), np.sign(step_s) * dynamics.acceleration_density_m2_s3
    transition = block_diag(np.kron([[1, step_s], [0, 1]], np.eye(3)), kept * np.eye(4))
    acceleration = Q_continuous_white_noise(2, step_s, density, block_size=3, order_by_dim=False)
    noise = block_diag(acceleration, 2.0 * (1 - kept**2) * np.eye(4))
    value, covariance = predict(state.value, state.covariance, transition, noise)

    assert motion.predict(snapshot(100.0 + step_s, [1, 2, 3])) == pytest.approx(abs(step_s))
    np.testing.assert_allclose(state.value, value - np.r_[1, 2, 3, np.zeros(7)])
    np.testing.assert_allclose(state.covariance, covariance)
    assert np.linalg.eigvalsh(noise).min() > 0
