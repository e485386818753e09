"""What the code filter knows of streets and woods. Each rule fades out as the sky opens."""

import numpy as np

from receivers.model.arrays import IntArray
from rtengine.estimation.dynamics import VELOCITY
from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import UNTESTABLE, innovate
from rtengine.estimation.kalman.variance_components import evidence_of_states
from rtengine.estimation.measurements.obstruction import severity, typical
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.obstruction import Obstruction

_LEAST_REDUNDANCY = 0.05


class StreetErrors:
    """For one epoch. Only the rover's own surroundings count: a base's reflections make codes early."""

    def __init__(self, rover: Prefit, differences: SingleDifferences, parameters: Obstruction) -> None:
        obstruction = rover.signals.obstruction[differences.signal_index]
        self._share = obstruction / rover.signals.variance_factor[differences.signal_index]
        self._street, self._up, middle = parameters.street, rover.site.rotation[2], typical(obstruction)
        self.severity = severity(middle) if middle > parameters.negligible else 0.0

    def keep_to_the_ground(self, state: State, step_s: float) -> None:
        """The rate of climb is measured as zero, once a second. A climb that is under way loosens that."""
        if not (self.severity and step_s):
            return
        climb_m_s, cross_covariance = (
            state.value[VELOCITY] @ self._up,
            state.covariance[:, VELOCITY] @ self._up,
        )
        noise = (self._street.climb_m_s**2 + climb_m_s**2) / min(step_s, 1.0) / self.severity
        gain = cross_covariance / (cross_covariance[VELOCITY] @ self._up + noise)
        state.value -= gain * climb_m_s
        state.covariance -= np.outer(gain, cross_covariance)

    def doubt_late_codes(self, state: State, model: LinearModel) -> LinearModel:
        """A reflection's way is longer, so a late code loses weight long before an early one."""
        codes = slice(len(self._share))
        for _ in range(self._street.rounds if self.severity else 0):
            if seen := innovate(state.value, state.covariance, model):
                numerator, variance = seen.w_numerator[codes], seen.w_variance[codes] + UNTESTABLE
                excess = np.maximum(numerator, 0) ** 2 / variance / self._street.late_sigmas**2 - 1
                model = model._replace(variance=model.variance.copy())
                model.variance[codes] += np.maximum(excess, 0) / variance * self._share
        return model

    def widen_late_multipath(self, state: State, index: IntArray) -> None:
        """A code that stays late comes by a reflection alone, which its multipath must be free to take."""
        if not self.severity:
            return
        squares, redundancy = evidence_of_states(state, index)
        excess = squares / np.maximum(redundancy, _LEAST_REDUNDANCY) / self._street.stays_late_sigmas**2
        growth = np.minimum(excess, self._street.largest_growth) ** self._share
        rows = np.flatnonzero((state.value[index] > 0) & (growth > 1))
        state.revise_prior(index[rows], state.prior_variance[index[rows]] * growth[rows])
