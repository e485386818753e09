"""The leading states of every filter: position, as an offset from the modelled site, and velocity."""

import math

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray
from rtengine.estimation.kalman.state import States
from rtengine.estimation.measurements.snapshot import Located

POSITION, VELOCITY = slice(0, 3), slice(3, 6)
# Loose enough for a car that brakes hard or a boat in a sea: the measurements decide, not the model.
ACCELERATION_DENSITY_M2_S3 = 6.0
_UNKNOWN_POSITION_M = 100.0
_UNKNOWN_VELOCITY_M_S = 100.0
_PLACES = np.arange(6)


class Motion:
    def __init__(self, states: States, static: bool) -> None:
        self._states = states
        self._static = static
        self._origin_m: FloatArray | None = None

    def predict(self, step_s: float, located: Located) -> None:
        states, origin_m = self._states, located.residuals.site.ecef_m
        previous_m, self._origin_m = self._origin_m, origin_m
        if previous_m is not None:
            # With the step's sign, the variances grow in a backward pass too.
            density = 0.0 if self._static else math.copysign(ACCELERATION_DENSITY_M2_S3, step_s)
            _advance(states.value, states.covariance, step_s, density, origin_m, previous_m)
        if previous_m is None or self._is_lost(located):
            start_m = 0.0 if located.position is None else located.position.solution
            states.restart(_PLACES[POSITION], start_m, _UNKNOWN_POSITION_M**2)
            states.restart(_PLACES[VELOCITY], 0.0, 0.0 if self._static else _UNKNOWN_VELOCITY_M_S**2)

    def _is_lost(self, located: Located) -> bool:
        """Whether the prediction is worthless, or the codes plainly contradict it."""
        fit, variance = located.position, self._states.covariance[0, 0]
        if fit is None or variance > 4 * _UNKNOWN_POSITION_M**2:
            return fit is not None
        miss_m = math.dist(self._states.value[POSITION].tolist(), fit.solution.tolist())
        if miss_m < _UNKNOWN_POSITION_M:
            return False
        return bool(
            miss_m > 6 * math.sqrt(3 * variance + max(fit.scatter, 1.0) ** 2 * fit.covariance.trace())
        )


@kernel
def _advance(
    value: FloatArray,
    covariance: FloatArray,
    step_s: float,
    density: float,
    origin_m: FloatArray,
    previous_m: FloatArray,
) -> None:
    """Constant velocity, disturbed by white acceleration."""
    for axis in range(3):
        speed = axis + 3
        value[axis] += step_s * value[speed] - (origin_m[axis] - previous_m[axis])
        for other in range(len(value)):
            covariance[axis, other] += step_s * covariance[speed, other]
        for other in range(len(value)):
            covariance[other, axis] += step_s * covariance[other, speed]
        covariance[axis, axis] += density * step_s**3 / 3
        covariance[axis, speed] += density * step_s**2 / 2
        covariance[speed, axis] += density * step_s**2 / 2
        covariance[speed, speed] += density * step_s
