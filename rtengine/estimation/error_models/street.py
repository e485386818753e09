"""What the code filter knows of streets and woods. Each rule fades out as the sky opens."""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.dynamics import VELOCITY
from rtengine.estimation.kalman.design import CODE, LinearModel
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import UNTESTABLE, innovate
from rtengine.estimation.kalman.variance_components import Evidence
from rtengine.estimation.measurements.obstruction import severity, typical
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.obstruction import Obstruction, Street

_LEAST_COSINE = 0.07  # even a signal from the zenith meets roofs


class StreetErrors:
    """For one epoch. Only the rover's own surroundings count: a base's reflections make codes early."""

    def __init__(self, rover: Prefit, differences: SingleDifferences, parameters: Obstruction) -> None:
        obstruction = rover.signals.obstruction[differences.signal_index]
        self._share = obstruction / rover.signals.variance_factor[differences.signal_index]
        self._street, self._up, middle = parameters.street, rover.site.rotation[2], typical(obstruction)
        self._elevation_rad = rover.satellites.elevation_rad[differences.satellite_index]
        self.severity = severity(middle) if middle > parameters.negligible else 0.0

    def multipath_factors(self) -> FloatArray | float:
        """On each code's variance of multipath."""
        if not self.severity:
            return 1.0
        street = self._street
        cosine = (np.cos(self._elevation_rad) + _LEAST_COSINE) / (street.usual_cosine + _LEAST_COSINE)
        factors: FloatArray = cosine ** (street.detour_exponent * self.severity)
        return factors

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

    def doubt_reflections(self, state: State, model: LinearModel) -> LinearModel:
        """A reflection's way is longer, so only a late code loses weight. Its rate may be off either way."""
        street, count = self._street, len(self._share)
        for _ in range(street.rounds if self.severity else 0):
            if seen := innovate(state.value, state.covariance, model):
                variance = (seen.w_variance + UNTESTABLE).reshape(-1, count)
                sigmas = seen.w_numerator.reshape(-1, count) / np.sqrt(variance)
                odd = np.abs(sigmas) / street.odd_rate_sigmas
                odd[CODE] = sigmas[CODE] / street.late_sigmas
                added = (np.maximum(odd, 1) ** 2 - 1) / variance * self._share
                model = model._replace(variance=model.variance + added.ravel())
        return model

    def widen_late_multipath(self, state: State, index: IntArray, multipath: Evidence) -> None:
        """A code that stays late comes by a reflection alone, which its multipath must be free to take."""
        if not self.severity:
            return
        street, (squares, redundancy) = self._street, multipath
        excess = squares / np.maximum(redundancy, street.least_redundancy) / street.stays_late_sigmas**2
        growth = np.minimum(excess, street.largest_growth) ** self._share
        rows = np.flatnonzero((state.value[index] > 0) & (growth > 1))
        state.revise_prior(index[rows], state.prior_variance[index[rows]] * growth[rows])


class UnseenReflections:
    """If every signal comes by a wall, the low ones are the latest: that fits a position high in the air.

    No residual shows it, and only the signals' weakness warns of it.
    """

    def __init__(self, street: Street) -> None:
        self._street = street
        self._height_m = 0.0

    def add(
        self, step_s: float, rover: Prefit, rows: SingleDifferences, obstruction: float
    ) -> FloatArray | float:
        """The position's added covariance."""
        street, cn0_dbhz = self._street, rover.satellites.cn0_dbhz[rows.satellite_index]
        weak_db = street.direct_dbhz - (typical(cn0_dbhz[cn0_dbhz > 0]) or street.direct_dbhz)
        kept_m = self._height_m * math.exp(-step_s / street.carried_s)
        self._height_m = max(kept_m, street.height_m_per_db * weak_db * severity(obstruction))
        return (
            rover.site.covariance_ecef_m2(np.array([0.0, 0.0, self._height_m**2])) if self._height_m else 0.0
        )
