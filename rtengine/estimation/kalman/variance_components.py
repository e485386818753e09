"""Variance component estimation, so that nobody has to tune the noise (after Foerstner 1979).

A component is the sum of the squares that the filter attributed to a source of error, over the sum of their
redundancy numbers: the share of each error that the measurements could see.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.parameters.stochastic import VariancePrior

# A class carries its prior. `applied` is the variance that the states' priors were last given, and the two
# after it are moving averages.
_ESTIMATED = "variance", "applied", "squares", "redundancy", "epochs", "span_s"
_CLASS = np.dtype([(name, float) for name in (*_ESTIMATED, *VariancePrior._fields)])
_FASTEST_PACE = 0.5


class Evidence(NamedTuple):
    """Squares in units of the present variance. If that is right, their expectation is the redundancy."""

    squares: FloatArray
    redundancy: FloatArray


def evidence_of_residuals(innovation: Innovation) -> Evidence:
    """For white noise, by row of the model."""
    variance, numerator = innovation.model.variance, innovation.w_numerator
    return Evidence(numerator * numerator * variance, innovation.w_variance * variance)


def evidence_of_states(state: State, index: IntArray, given: Conditioned | None = None) -> Evidence:
    """From these states as they stand, or as they would with some integers given."""
    value, covariance, gain = given or Conditioned.on_nothing(state.value, state.covariance)
    return Evidence(*_of_states_fast(value, covariance, gain, state.prior_variance, index))


class VarianceComponents:
    """A variance for each of several classes of measurement, starting from a common prior."""

    def __init__(self, class_count: int, prior: VariancePrior) -> None:
        self._classes = np.array([(prior.sigma**2, prior.sigma**2, 0, 0, 0, 0, *prior)] * class_count, _CLASS)
        self.variance: FloatArray = self._classes["variance"]
        self._has_changed = False

    def estimate(self, step_s: float, classes: IntArray, evidence: Evidence, first_row: int = 0) -> None:
        """From the rows of the evidence that begin there, one for each entry of `classes`."""
        self._has_changed |= _estimate_fast(self._classes, step_s, classes, *evidence, first_row)

    def revise_priors(
        self, state: State, classes: IntArray | int, index: IntArray, variance: FloatArray
    ) -> None:
        """Give these states this prior variance, where that of their class has moved notably."""
        if self._has_changed:
            changed, self._has_changed = _has_moved(self._classes), False
            self._classes["applied"][changed] = self.variance[changed]
            rows = np.broadcast_to(changed[classes], len(index))
            state.revise_prior(index[rows], variance[rows])


def _of_states(
    value: FloatArray, covariance: FloatArray, gain: FloatArray, prior: FloatArray, index: IntArray
) -> tuple[FloatArray, FloatArray]:
    """An estimate's expected square is the variance that the measurements took away. A repeat counts once."""
    variance = covariance[index, index] - (gain[:, index] ** 2).sum(axis=0)
    is_first = np.diff(index, prepend=-1) != 0
    return is_first * value[index] ** 2 / prior[index], is_first * (1 - variance / prior[index])


def _estimate(
    table: NDArray[Any],
    step_s: float,
    classes: IntArray,
    squares: FloatArray,
    redundancy: FloatArray,
    first_row: int,
) -> bool:
    """Sum each class's evidence, and update those that have any. Returns whether one has moved notably."""
    squares, redundancy = (each[first_row : first_row + len(classes)] for each in (squares, redundancy))
    counts = (redundancy > 0) & np.isfinite(squares)
    clipped = np.minimum(squares, table["largest_square"][classes] * redundancy)
    summed_squares = np.bincount(classes[counts], clipped[counts], len(table)) * table["variance"]
    summed_redundancy = np.bincount(classes[counts], redundancy[counts], len(table))
    for seen in np.flatnonzero(summed_redundancy):
        _update(table[seen], step_s, summed_squares[seen], summed_redundancy[seen])
    return bool(_has_moved(table)[summed_redundancy > 0].any())


@subkernel
def _update(own: Any, step_s: float, squares: float, redundancy: float) -> None:
    """The weighted mean of a class's prior and its recent evidence."""
    own["epochs"] += 1
    own["span_s"] = min(own["span_s"] + step_s, own["memory_s"])
    pace = max(1 / own["epochs"], min(step_s / own["memory_s"], _FASTEST_PACE))
    own["squares"] += pace * (squares - own["squares"])
    own["redundancy"] += pace * (redundancy - own["redundancy"])
    samples = min(1 + own["span_s"] / own["correlation_time_s"], own["epochs"])
    total = own["weight"] * own["sigma"] ** 2 + samples * own["squares"]
    lowest, highest = (own["lowest_factor"] * own["sigma"]) ** 2, (own["highest_factor"] * own["sigma"]) ** 2
    own["variance"] = min(max(total / (own["weight"] + samples * own["redundancy"]), lowest), highest)


@subkernel
def _has_moved(classes: Any) -> Any:
    """For one class, or for each."""
    change = classes["variance"] / classes["applied"]
    return (change <= 1 / classes["notable_change"]) | (change >= classes["notable_change"])


@kernel_of(_of_states)
def _of_states_fast(
    value: FloatArray, covariance: FloatArray, gain: FloatArray, prior: FloatArray, index: IntArray
) -> tuple[FloatArray, FloatArray]:
    taken_away, squares, redundancy = np.zeros(len(value)), np.zeros(len(index)), np.zeros(len(index))
    for line in range(len(gain)):
        for column in range(len(value)):
            taken_away[column] += gain[line, column] * gain[line, column]
    for row, own in enumerate(index):
        if row == 0 or own != index[row - 1]:
            squares[row] = value[own] ** 2 / prior[own]
            redundancy[row] = 1 - (covariance[own, own] - taken_away[own]) / prior[own]
    return squares, redundancy


@kernel_of(_estimate)
def _estimate_fast(
    table: NDArray[Any],
    step_s: float,
    classes: IntArray,
    squares: FloatArray,
    redundancy: FloatArray,
    first_row: int,
) -> bool:
    summed_squares, summed_redundancy, has_moved = np.zeros(len(table)), np.zeros(len(table)), False
    for row, own in enumerate(classes, first_row):
        if redundancy[row] > 0 and np.isfinite(squares[row]):
            clipped = min(squares[row], table[own]["largest_square"] * redundancy[row])
            summed_squares[own] += clipped * table[own]["variance"]
            summed_redundancy[own] += redundancy[row]
    for seen in range(len(table)):
        if summed_redundancy[seen] > 0:
            _update(table[seen], step_s, summed_squares[seen], summed_redundancy[seen])
            has_moved |= _has_moved(table[seen])
    return has_moved
