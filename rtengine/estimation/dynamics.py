"""The dynamic model of the leading states: position, from the linearisation point, and velocity."""

import math

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray
from receivers.model.time import SECOND_NS
from rtengine.estimation.kalman.state import State
from rtengine.estimation.measurements.least_squares import Fit
from rtengine.estimation.measurements.obstruction import severity, typical
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.parameters.dynamics import Dynamics

POSITION, VELOCITY, MOTION = slice(0, 3), slice(3, 6), slice(0, 6)
POSITION_INDEX = np.arange(POSITION.stop)
_AXES = np.eye(3)


class Motion:
    """Constant velocity, disturbed by white acceleration. A static rover has neither."""

    def __init__(self, state: State, dynamics: Dynamics, static: bool) -> None:
        self._state = state
        self._dynamics = dynamics
        self._density_m2_s3 = 0.0 if static else dynamics.acceleration_density_m2_s3
        unknown = dynamics.unknown_position_m, 0.0 if static else dynamics.unknown_velocity_m_s
        self._unknown_covariance = np.diag(np.repeat(unknown, 3) ** 2)
        self._last: tuple[int, FloatArray] | None = None  # the time and the linearisation point
        self._step: tuple[float, FloatArray, FloatArray] | None = None  # the last step, with its F and Q

    @property
    def has_begun(self) -> bool:
        return self._last is not None

    def predict(self, snapshot: Snapshot) -> float:
        """The time update of the whole state. Returns the length of the step."""
        time_ns, origin_m = snapshot.prefit.time_ns, snapshot.prefit.site.ecef_m
        last, self._last = self._last, (time_ns, origin_m)
        if last is None:
            self._restart(snapshot.position)
            return 0.0
        step_s = (time_ns - last[0]) / SECOND_NS
        self._state.predict(abs(step_s))
        if self._step is None or self._step[0] != step_s:
            # With the step's sign on the density, the variances grow in a backward pass too.
            self._step = step_s, *self._matrices(step_s, math.copysign(self._density_m2_s3, step_s))
        self._propagate(*self._step[1:])
        self._state.value[POSITION] -= origin_m - last[1]
        if snapshot.position is not None and self._is_lost(snapshot.position, snapshot.prefit):
            self._restart(snapshot.position)
        return abs(step_s)

    def _matrices(self, step_s: float, density_m2_s3: float) -> tuple[FloatArray, FloatArray]:
        """The transition F and the process noise Q, alike on the three axes."""
        transition = [[1, step_s], [0, 1]]
        noise = density_m2_s3 * np.array([[step_s**3 / 3, step_s**2 / 2], [step_s**2 / 2, step_s]])
        return on_each_axis(np.array(transition)), on_each_axis(noise)

    def _propagate(self, transition: FloatArray, noise: FloatArray) -> None:
        _propagate_fast(self._state.value, self._state.covariance, transition, noise)

    def _is_lost(self, fit: Fit, rover: Prefit) -> bool:
        """Whether the prediction is worthless, or the codes plainly contradict it."""
        dynamics, variance_m2 = self._dynamics, self._state.covariance.item(0, 0)
        if variance_m2 > (dynamics.worthless_factor * dynamics.unknown_position_m) ** 2:
            return True
        miss_m = math.dist(self._state.value[POSITION].tolist(), fit.solution.tolist())
        if miss_m < dynamics.unknown_position_m:
            return False
        miss_m -= dynamics.reflected_snapshot_m * severity(typical(rover.signals.obstruction))
        return miss_m > dynamics.contradicting_sigmas * math.sqrt(3 * variance_m2 + fit.sigma**2)

    def _restart(self, fit: Fit | None) -> None:
        start = np.zeros(6)
        if fit is not None:
            start[POSITION] = fit.solution
        self._state.restart_leading(start, self._unknown_covariance)


def on_each_axis(matrix: FloatArray) -> FloatArray:
    """The Kronecker product with the identity of three axes."""
    size = 3 * len(matrix)
    return (matrix[:, None, :, None] * _AXES[:, None]).reshape(size, size)


def _propagate(value: FloatArray, covariance: FloatArray, transition: FloatArray, noise: FloatArray) -> None:
    """x = F x and P = F P F' + Q, where F and Q concern the leading states only."""
    leading = slice(len(transition))
    value[leading] = transition @ value[leading]
    covariance[leading] = transition @ covariance[leading]
    covariance[:, leading] = covariance[:, leading] @ transition.T
    covariance[leading, leading] += noise


@kernel_of(_propagate)
def _propagate_fast(
    value: FloatArray, covariance: FloatArray, transition: FloatArray, noise: FloatArray
) -> None:
    count, size = len(transition), len(value)
    moved, rows = np.zeros(count), np.zeros((count, size))
    for row in range(count):
        for other in range(count):
            moved[row] += transition[row, other] * value[other]
            for column in range(size if transition[row, other] else 0):
                rows[row, column] += transition[row, other] * covariance[other, column]
    for row in range(count):
        value[row] = moved[row]
        for column in range(count, size):
            covariance[row, column] = covariance[column, row] = rows[row, column]
        for column in range(count):
            covariance[row, column] = noise[row, column]
            for other in range(count):
                covariance[row, column] += rows[row, other] * transition[column, other]
