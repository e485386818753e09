"""The Kalman measurement update in Cholesky form, in two steps so that outliers can be tested between."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.differencing import Pairs, times_differences
from rtengine.estimation.kalman.projection import project
from rtengine.estimation.kalman.state import State

# A row whose w-test numerator has less variance than this is checked by no other.
UNTESTABLE = 1e-12


class NumericalError(Exception):
    """A filter has diverged, or its covariance is no longer positive definite. It must start afresh."""


class Innovation(NamedTuple):
    """The differenced measurements less their prediction, v, whose covariance is S = L L'."""

    model: LinearModel
    pairs: Pairs
    cross_covariance: FloatArray  # H P
    whitener: FloatArray  # the inverse of L
    whitened: FloatArray  # the whitener times v
    # By row of the model: w is the numerator over the root of its variance. The row disagrees with all
    # else by numerator / variance, and its residual after the update will be the numerator times its R.
    w_numerator: FloatArray
    w_variance: FloatArray
    largest_w: float

    @property
    def squared_norm(self) -> float:
        return float(self.whitened.dot(self.whitened))

    def w_covariance_with(self, row: int) -> FloatArray:
        """One column of `w_covariance`, at a small part of the cost."""
        (rows, references), count = self.pairs, len(self.w_variance)
        by_pair = self.whitener.dot((rows == row) * 1.0 - (references == row)).dot(self.whitener)
        column: FloatArray = times_differences(by_pair[None], rows, references, count)[0]
        return column

    def w_covariance(self) -> FloatArray:
        """D' S^-1 D, of which `w_variance` is the diagonal."""
        by_row = times_differences(self.whitener, *self.pairs, len(self.w_variance))
        return by_row.T @ by_row


def innovate(value: FloatArray, covariance: FloatArray, model: LinearModel) -> Innovation | None:
    """None if no group has two rows."""
    row, reference, innovation, cross_covariance, innovation_covariance = project(value, covariance, model)
    if not len(row):
        return None
    # LAPACK reads arrays by column: the upper factor of the transpose is our lower factor, in place.
    factor, failed = lapack.dpotrf(innovation_covariance.T, lower=0, clean=0, overwrite_a=1)
    if failed:
        raise NumericalError("the innovation's covariance is not positive definite")
    whitener = lapack.dtrtri(factor, lower=0, overwrite_c=1)[0].T
    tests = _w_tests_fast(whitener, innovation, row, reference, len(model.observed))
    return Innovation(model, Pairs(row, reference), cross_covariance, whitener, *tests)


def correct(state: State, innovation: Innovation) -> None:
    """With G the whitened gain: x += G' L^-1 v, and P -= G' G."""
    gain = whitened_gain(innovation)
    state.value += innovation.whitened.dot(gain)
    blas.dsyrk(-1.0, gain.T, beta=1.0, c=state.covariance.T, overwrite_c=1)
    _mirror_lower_fast(state.covariance)


def whitened_gain(innovation: Innovation) -> FloatArray:
    """L^-1 H P. It overwrites the innovation's cross-covariance, so an innovation serves once."""
    whitener, cross_covariance = innovation.whitener, innovation.cross_covariance
    gain: FloatArray = blas.dtrmm(1.0, whitener.T, cross_covariance.T, side=1, overwrite_b=1).T
    return gain


def _w_tests(
    whitener: FloatArray, innovation: FloatArray, row: IntArray, reference: IntArray, row_count: int
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    """The last four fields of an `Innovation`. The numerators are D' S^-1 v."""
    whitened, by_row = whitener @ innovation, times_differences(whitener, row, reference, row_count)
    numerator, variance = whitened @ by_row, (by_row**2).sum(axis=0)
    squares = numerator**2 / np.where(variance > UNTESTABLE, variance, np.inf)
    return whitened, numerator, variance, math.sqrt(squares.max())


def _mirror_lower(matrix: FloatArray) -> None:
    matrix[:] = np.tril(matrix) + np.tril(matrix, -1).T


@kernel_of(_w_tests)
def _w_tests_fast(
    whitener: FloatArray, innovation: FloatArray, row: IntArray, reference: IntArray, row_count: int
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    whitened, numerator, variance = np.zeros(len(innovation)), np.zeros(row_count), np.zeros(row_count)
    by_row = np.zeros(row_count)
    for line in range(len(innovation)):
        total = 0.0
        for pair in range(line + 1):
            entry = whitener[line, pair]
            total += entry * innovation[pair]
            by_row[row[pair]] = entry
            by_row[reference[pair]] -= entry
        whitened[line] = total
        for each in range(row_count):
            numerator[each] += by_row[each] * total
            variance[each] += by_row[each] * by_row[each]
            by_row[each] = 0.0
    largest = 0.0
    for each in range(row_count):
        if variance[each] > UNTESTABLE:
            largest = max(largest, numerator[each] ** 2 / variance[each])
    return whitened, numerator, variance, math.sqrt(largest)


@kernel_of(_mirror_lower)
def _mirror_lower_fast(matrix: FloatArray) -> None:
    for row in range(len(matrix)):
        line = matrix[row]
        for column in range(row + 1, len(matrix)):
            line[column] = matrix[column, row]
