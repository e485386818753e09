"""Weighted least squares on one epoch alone, with RAIM fault detection and exclusion (FDE).

There are three unknowns, and a free clock for each group of rows.
"""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import System
from rtengine.estimation.parameters.outliers import Exclusion

_GROUP_COUNT = len(System)
# A normal matrix is singular if its determinant is under this share of the product of its diagonal.
_SINGULAR = 1e-10
_UNTESTABLE = 1e-12


class Fit(NamedTuple):
    solution: FloatArray
    covariance: FloatArray
    redundancy: int  # -1 if the rows do not suffice
    unit_weight_sigma: float  # the scatter of the residuals that were kept, in sigmas

    @property
    def sigma(self) -> float:
        """Of the solution as a whole: wider if the residuals are, never narrower."""
        return max(self.unit_weight_sigma, 1.0) * math.sqrt(self.covariance.trace())


# A kernel hands back a plain tuple several times faster than a record.
_FitFields = tuple[FloatArray, FloatArray, int, float]


def fit_with_exclusion(
    partials: FloatArray, observed: FloatArray, variance: FloatArray, group: IntArray, exclusion: Exclusion
) -> Fit | None:
    """Rows whose observation or variance is not finite are left out. None if the rest do not suffice."""
    fit = Fit(*_fit_fast(partials, observed, variance, group, *exclusion))
    return fit if fit.redundancy >= 0 else None


def _fit(
    partials: FloatArray,
    observed: FloatArray,
    variance: FloatArray,
    group: IntArray,
    sigmas: float,
    scatters: float,
) -> _FitFields:
    """Exclude the row with the largest normalised residual, for as long as it stands out from the rest."""
    rows = np.flatnonzero(np.isfinite(observed + variance))
    for _ in range(len(observed) // 3 + 1):
        weight = 1 / variance[rows]
        centred, covariance, residual_variance, redundancy = geometry_of(partials[rows], weight, group[rows])
        if redundancy < 0:
            return np.zeros(3), np.zeros((3, 3)), -1, 0.0
        solution = covariance @ (weight * observed[rows] @ centred)
        residual = _less_clocks(observed[rows], weight, group[rows]) - centred @ solution
        total = float(weight @ residual**2)
        squares = residual**2 / np.where(residual_variance > _UNTESTABLE, residual_variance, np.inf)
        if not _is_outlier(squares.max(), total, redundancy, sigmas, scatters):
            break
        rows = np.delete(rows, squares.argmax())
    return solution, covariance, redundancy, math.sqrt(total / max(redundancy, 1))


@subkernel
def _is_outlier(square: float, total: float, redundancy: int, sigmas: float, scatters: float) -> bool:
    others = (total - square) / max(redundancy - 1, 1)
    limit = max(sigmas**2, scatters**2 * others)
    return redundancy >= 2 and square > limit


class Geometry(NamedTuple):
    """Of a weighted fit, once the clocks have been eliminated."""

    centred: FloatArray  # the partials less their group's weighted mean
    covariance: FloatArray
    residual_variance: FloatArray  # zero for a row that is alone in its group
    redundancy: int  # -1 if there is no solution


def geometry_of(partials: FloatArray, weight: FloatArray, group: IntArray) -> Geometry:
    """Every weight must be positive."""
    centred = _less_clocks(partials, weight, group)
    normal, redundancy = centred.T * weight @ centred, len(weight) - len(np.unique(group)) - 3
    if redundancy < 0 or not np.linalg.det(normal) > _SINGULAR * normal.diagonal().prod():
        return Geometry(centred, np.zeros((3, 3)), np.zeros(len(weight)), -1)
    covariance = np.asarray(np.linalg.inv(normal), float)
    fitted_variance = 1 / np.bincount(group, weight)[group] + (centred @ covariance * centred).sum(axis=1)
    return Geometry(centred, covariance, 1 / weight - fitted_variance, redundancy)


def _less_clocks(values: FloatArray, weight: FloatArray, group: IntArray) -> FloatArray:
    same_group = (group[:, None] == group) * weight
    centred: FloatArray = values - same_group / same_group.sum(axis=1, keepdims=True) @ values
    return centred


@kernel_of(_fit)
def _fit_fast(
    partials: FloatArray,
    observed: FloatArray,
    variance: FloatArray,
    group: IntArray,
    sigmas: float,
    scatters: float,
) -> _FitFields:
    weight = np.zeros(len(observed))
    for row in range(len(observed)):
        if np.isfinite(observed[row] + variance[row]):
            weight[row] = 1 / variance[row]
    fit = nothing = np.zeros(3), np.zeros((3, 3)), -1, 0.0
    for _ in range(len(observed) // 3 + 1):
        geometry = geometry_fast(partials, weight, group)
        if geometry.redundancy < 0:
            return nothing
        solution = _solution(geometry, observed, weight)
        residual = _residuals(geometry, observed, weight, group, solution)
        total, worst, worst_square = 0.0, 0, 0.0
        for row in range(len(observed)):
            total += weight[row] * residual[row] ** 2
            own_variance = geometry.residual_variance[row]
            if own_variance > _UNTESTABLE and residual[row] ** 2 > worst_square * own_variance:
                worst, worst_square = row, residual[row] ** 2 / own_variance
        sigma = math.sqrt(total / max(geometry.redundancy, 1))
        fit = solution, geometry.covariance, geometry.redundancy, sigma
        if not _is_outlier(worst_square, total, geometry.redundancy, sigmas, scatters):
            break
        weight[worst] = 0.0
    return fit


@subkernel
def geometry_fast(partials: FloatArray, weight: FloatArray, group: IntArray) -> Geometry:
    """As `geometry_of`, for kernels. Rows of no weight take no part."""
    mean, total, redundancy = np.zeros((_GROUP_COUNT, 3)), np.zeros(_GROUP_COUNT), -3
    for row in range(len(weight)):
        if weight[row] > 0:
            redundancy += 1 if total[group[row]] > 0 else 0
            total[group[row]] += weight[row]
            for axis in range(3):
                mean[group[row], axis] += weight[row] * partials[row, axis]
    centred, normal, residual_variance = np.zeros((len(weight), 3)), np.zeros((3, 3)), np.zeros(len(weight))
    for row in range(len(weight)):
        if weight[row] > 0:
            for axis in range(3):
                centred[row, axis] = partials[row, axis] - mean[group[row], axis] / total[group[row]]
            for entry in range(9):
                axis, other = divmod(entry, 3)
                normal[axis, other] += weight[row] * centred[row, axis] * centred[row, other]
    covariance, is_regular = _inverse(normal)
    for row in range(len(weight)):
        if 0 < weight[row] < total[group[row]]:
            fitted_variance = _quadratic_form(covariance, centred[row])
            residual_variance[row] = 1 / weight[row] - 1 / total[group[row]] - fitted_variance
    return Geometry(centred, covariance, residual_variance, max(redundancy, -1) if is_regular else -1)


@subkernel
def _quadratic_form(matrix: FloatArray, vector: FloatArray) -> float:
    total = 0.0
    for axis in range(3):
        for other in range(3):
            total += vector[axis] * matrix[axis, other] * vector[other]
    return total


@subkernel
def _solution(geometry: Geometry, observed: FloatArray, weight: FloatArray) -> FloatArray:
    solution = np.zeros(3)
    for row in range(len(observed)):
        if weight[row] > 0:
            for axis in range(3):
                for other in range(3):
                    gain = geometry.covariance[axis, other] * geometry.centred[row, other] * weight[row]
                    solution[axis] += gain * observed[row]
    return solution


@subkernel
def _residuals(
    geometry: Geometry, observed: FloatArray, weight: FloatArray, group: IntArray, solution: FloatArray
) -> FloatArray:
    total, clock, residual = np.zeros(_GROUP_COUNT), np.zeros(_GROUP_COUNT), np.zeros(len(observed))
    for row in range(len(observed)):
        total[group[row]] += weight[row]
    for row in range(len(observed)):
        if weight[row] > 0:
            clock[group[row]] += weight[row] * observed[row] / total[group[row]]
    for row in range(len(observed)):
        if 0 < weight[row] < total[group[row]]:
            residual[row] = observed[row] - clock[group[row]]
            for axis in range(3):
                residual[row] -= geometry.centred[row, axis] * solution[axis]
    return residual


@subkernel
def _inverse(matrix: FloatArray) -> tuple[FloatArray, bool]:
    """Of a symmetric 3 x 3 matrix, by cofactors, and whether it is regular."""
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
    return inverse, determinant > _SINGULAR * matrix[0, 0] * matrix[1, 1] * matrix[2, 2]
