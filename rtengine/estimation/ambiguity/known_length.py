"""The baseline-length constraint, for two antennas on one vehicle."""

import math

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.fixed_solution import Fix, FloatSolution, Refusal
from rtengine.estimation.dynamics import POSITION
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.ambiguity import KnownLength
from rtengine.events import EventLog


class LengthResolver(Resolver):
    """The known length narrows the search. It conditions a copy, so no error in it can pile up."""

    def __init__(self, length_m: float, parameters: Parameters, events: EventLog) -> None:
        super().__init__(parameters, events)
        self._length_m = length_m
        self._known_length = parameters.ambiguity.known_length

    def resolve(self, step_s: float, floats: FloatSolution) -> Fix | Refusal:
        return super().resolve(step_s, _constrained(floats, self._length_m, self._known_length))


def _constrained(floats: FloatSolution, length_m: float, limits: KnownLength) -> FloatSolution:
    """To second order, which holds even while the error is as large as the baseline.

    With the estimate b and its error e, L^2 = b.b + 2 b.e + e.e. The last term has the covariance's trace for
    its mean, and twice the trace of its square for its variance.
    """
    vector_m, covariance_m2 = floats.origin_m + floats.value[POSITION], floats.covariance[POSITION, POSITION]
    innovation_m = (length_m**2 - vector_m @ vector_m - covariance_m2.trace()) / (2 * length_m)
    cross_covariance = floats.covariance[:, POSITION] @ vector_m / length_m
    variance_m2 = cross_covariance[POSITION] @ vector_m / length_m + limits.guiding_sigma_m**2
    variance_m2 += limits.tail_factor * (covariance_m2**2).sum() / (2 * length_m**2)
    if innovation_m**2 > limits.contradicting_sigmas**2 * variance_m2:
        return floats
    return floats._replace(
        value=floats.value + cross_covariance * (innovation_m / variance_m2),
        covariance=floats.covariance - np.outer(cross_covariance, cross_covariance) / variance_m2,
    )


def contradicts(
    length_m: float, vector_m: FloatArray, covariance_m2: FloatArray, limits: KnownLength
) -> bool:
    measured_m = math.hypot(*vector_m)
    variance_m2 = float(vector_m @ covariance_m2 @ vector_m) / max(measured_m, 1e-6) ** 2 + limits.sigma_m**2
    return (measured_m - length_m) ** 2 > limits.contradicting_sigmas**2 * variance_m2
