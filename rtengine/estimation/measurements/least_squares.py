"""Weighted least squares on one epoch alone: three unknowns, and a free clock for each group of rows."""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray

GROUP_COUNT = 8
_BLUNDER_SIGMAS = 5.0
_BLUNDER_SCATTERS = 2.0


class Fit(NamedTuple):
    solution: FloatArray
    covariance: FloatArray
    redundancy: int
    scatter: float  # of the residuals that were kept, in sigmas


def robust_fit(
    gradient: FloatArray, observed: FloatArray, variance: FloatArray, group: IntArray
) -> Fit | None:
    """Rows whose observation or variance is not finite are left out. None if the rest do not suffice."""
    fit = Fit(*fit_without_blunders(gradient, observed, variance, group))
    return fit if fit.redundancy >= 0 else None


@kernel
def fit_without_blunders(
    gradient: FloatArray, observed: FloatArray, variance: FloatArray, group: IntArray
) -> tuple[FloatArray, FloatArray, int, float]:
    """Leave out the worst row for as long as it stands far out from the rest."""
    weight = np.zeros(len(observed))
    for row in range(len(observed)):
        if np.isfinite(observed[row]) and np.isfinite(variance[row]):
            weight[row] = 1 / variance[row]
    solution, covariance, redundancy, scatter = np.zeros(3), np.zeros((3, 3)), -1, 0.0
    for _ in range(len(observed) // 3 + 1):
        centred, group_weight, covariance, redundancy = without_clocks(gradient, weight, group)
        if redundancy < 0:
            break
        solution = _solve(centred, covariance, observed, weight)
        residual = _residuals(centred, observed, weight, group, group_weight, solution)
        total, worst, worst_square = 0.0, 0, 0.0
        for row in range(len(observed)):
            if 0 < weight[row] < group_weight[group[row]]:
                total += weight[row] * residual[row] ** 2
                unexplained = (
                    1 / weight[row] - 1 / group_weight[group[row]] - _square(covariance, centred[row])
                )
                if unexplained > 1e-12 and residual[row] ** 2 > worst_square * unexplained:
                    worst, worst_square = row, residual[row] ** 2 / unexplained
        scatter = np.sqrt(total / max(redundancy, 1))
        others_square = (total - worst_square) / max(redundancy - 1, 1)
        if redundancy < 2 or worst_square <= max(_BLUNDER_SIGMAS**2, _BLUNDER_SCATTERS**2 * others_square):
            break
        weight[worst] = 0.0
    return solution, covariance, redundancy, scatter


@subkernel
def _square(matrix: FloatArray, vector: FloatArray) -> float:
    total = 0.0
    for axis in range(3):
        for other in range(3):
            total += vector[axis] * matrix[axis, other] * vector[other]
    return total


@subkernel
def _solve(
    centred: FloatArray, covariance: FloatArray, observed: FloatArray, weight: FloatArray
) -> FloatArray:
    solution = np.zeros(3)
    for row in range(len(observed)):
        if weight[row] > 0:
            for axis in range(3):
                for other in range(3):
                    solution[axis] += (
                        covariance[axis, other] * centred[row, other] * weight[row] * observed[row]
                    )
    return solution


@subkernel
def _residuals(
    centred: FloatArray,
    observed: FloatArray,
    weight: FloatArray,
    group: IntArray,
    group_weight: FloatArray,
    solution: FloatArray,
) -> FloatArray:
    clock, residual = np.zeros(GROUP_COUNT), np.zeros(len(observed))
    for row in range(len(observed)):
        if weight[row] > 0:
            clock[group[row]] += weight[row] * observed[row] / group_weight[group[row]]
    for row in range(len(observed)):
        residual[row] = observed[row] - clock[group[row]]
        for axis in range(3):
            residual[row] -= centred[row, axis] * solution[axis]
    return residual


@subkernel
def without_clocks(
    gradient: FloatArray, weight: FloatArray, group: IntArray
) -> tuple[FloatArray, FloatArray, FloatArray, int]:
    """Eliminate the clocks by centring each group.

    Returns the centred gradients, each group's weight, the covariance and the redundancy (-1 if singular).
    """
    mean, total = np.zeros((GROUP_COUNT, 3)), np.zeros(GROUP_COUNT)
    redundancy = -3
    for row in range(len(weight)):
        if weight[row] > 0:
            redundancy += 1 if total[group[row]] > 0 else 0
            total[group[row]] += weight[row]
            for axis in range(3):
                mean[group[row], axis] += weight[row] * gradient[row, axis]
    centred, normal = np.zeros((len(weight), 3)), np.zeros((3, 3))
    for row in range(len(weight)):
        if weight[row] > 0:
            for axis in range(3):
                centred[row, axis] = gradient[row, axis] - mean[group[row], axis] / total[group[row]]
            for axis in range(3):
                for other in range(3):
                    normal[axis, other] += weight[row] * centred[row, axis] * centred[row, other]
    covariance, regular = _invert(normal)
    return centred, total, covariance, max(redundancy, -1) if regular else -1


@subkernel
def _invert(matrix: FloatArray) -> tuple[FloatArray, bool]:
    """A symmetric 3 x 3 matrix, by cofactors."""
    inverse = np.empty((3, 3))
    for row in range(3):
        for column in range(3):
            down, up, right, left = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
            inverse[row, column] = (
                matrix[down, right] * matrix[up, left] - matrix[down, left] * matrix[up, right]
            )
    determinant = matrix[0, 0] * inverse[0, 0] + matrix[0, 1] * inverse[0, 1] + matrix[0, 2] * inverse[0, 2]
    for row in range(3):
        for column in range(3):
            inverse[row, column] /= determinant
    return inverse, determinant > 1e-10 * matrix[0, 0] * matrix[1, 1] * matrix[2, 2]
