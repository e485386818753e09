"""Integer least squares by LAMBDA (Teunissen 1995): decorrelate, then search a shrinking ellipsoid.

The covariance is factored as L D L' with L unit lower triangular, so that D[i] is the variance of
combination i given those before it. Decorrelation moves the precise combinations to the front, and any
leading part of them is an integer problem of its own: that is how part of the ambiguities is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray

SEARCH_BUDGET_STEPS = 10_000
_SWAP_BUDGET = 50_000


class Decorrelation(NamedTuple):
    """The Z-transform, with L and D: transform @ covariance @ transform.T == L @ diag(variance) @ L.T"""

    transform: FloatArray  # whole numbers, determinant +-1
    lower: FloatArray
    variance: FloatArray


class Candidates(NamedTuple):
    best: FloatArray
    second: FloatArray
    best_norm: float  # squared: the distance from the float values, in sigmas
    second_norm: float
    complete: bool  # False if the budget ran out: then neither is proven


def decorrelate(covariance: FloatArray, start: FloatArray | None = None) -> Decorrelation | None:
    """`start` is the transform of a similar problem, if there is one. None if the covariance is singular."""
    if start is None:
        transform, working = np.eye(len(covariance)), covariance.copy()
    else:
        transform, working = start.copy(), start @ covariance @ start.T
    lower, variance = _factor(working, transform, start is None)
    if not variance[-1] > 0:  # elimination stops at the first that is not
        return None
    _reduce(lower, variance, transform)
    return Decorrelation(transform, lower, variance)


def search(
    decorrelation: Decorrelation,
    floats: FloatArray,
    budget_steps: int = SEARCH_BUDGET_STEPS,
    bound: float = math.inf,
) -> Candidates:
    """The two best integer vectors for the first `len(floats)` combinations.

    A vector that is not found within the bound is reported with the bound as its squared norm.
    """
    return Candidates(*_search(decorrelation.lower, decorrelation.variance, floats, budget_steps, bound))


def count_reliable(variance: FloatArray, worst_failure_rate: float) -> int:
    """How many leading combinations keep the bootstrapped failure rate (Teunissen 1998) under this."""
    success_rate = 1.0
    for count, each in enumerate(variance.tolist()):
        success_rate *= math.erf(1 / math.sqrt(8 * each))
        if 1 - success_rate >= worst_failure_rate:
            return count
    return len(variance)


@kernel
def _factor(matrix: FloatArray, transform: FloatArray, smallest_first: bool) -> tuple[FloatArray, FloatArray]:
    """L D L' by elimination, destroying the matrix. Sorting on the way saves most later swaps.

    A test multiplies the factors out again.
    """
    size = len(matrix)
    lower, variance = np.zeros((size, size)), np.zeros(size)
    for step in range(size):
        if smallest_first:
            chosen = step
            for index in range(step + 1, size):
                if matrix[index, index] < matrix[chosen, chosen]:
                    chosen = index
            for rows in (matrix, lower, transform):
                _exchange(rows[step], rows[chosen], size)
            for row in range(size):
                matrix[row, step], matrix[row, chosen] = matrix[row, chosen], matrix[row, step]
        variance[step] = matrix[step, step]
        if not variance[step] > 0:
            break
        lower[step, step] = 1.0
        source = matrix[step, step + 1 :]
        for row in range(step + 1, size):
            factor = lower[row, step] = matrix[step, row] / variance[step]
            _subtract(matrix[row, step + 1 :], source, factor, len(source))
    return lower, variance


@kernel
def _reduce(lower: FloatArray, variance: FloatArray, transform: FloatArray) -> None:
    """Lenstra-Lenstra-Lovasz reduction, in place. A test holds it unimodular, exact and reduced."""
    index, swaps = 1, 0
    while index < len(variance) and swaps < _SWAP_BUDGET:
        _shorten(lower, transform, index, index - 1)
        coupling = lower[index, index - 1]
        if variance[index] + coupling * coupling * variance[index - 1] < 0.99 * variance[index - 1]:
            _swap_neighbours(lower, variance, transform, index)
            index, swaps = max(index - 1, 1), swaps + 1
        else:
            for column in range(index - 2, -1, -1):
                if abs(lower[index, column]) > 0.5:
                    _shorten(lower, transform, index, column)
            index += 1


@subkernel
def _shorten(lower: FloatArray, transform: FloatArray, row: int, column: int) -> None:
    multiple = np.rint(lower[row, column])
    if multiple != 0:
        _subtract(lower[row], lower[column], multiple, column + 1)
        _subtract(transform[row], transform[column], multiple, len(transform))


@subkernel
def _swap_neighbours(lower: FloatArray, variance: FloatArray, transform: FloatArray, later: int) -> None:
    earlier = later - 1
    coupling = lower[later, earlier]
    promoted = variance[later] + coupling * coupling * variance[earlier]
    new_coupling = coupling * variance[earlier] / promoted
    own_share = variance[later] / promoted
    variance[earlier], variance[later] = promoted, variance[earlier] * own_share
    lower[later, earlier] = new_coupling
    _exchange(lower[earlier], lower[later], earlier)
    _exchange(transform[earlier], transform[later], len(transform))
    for row in range(later + 1, len(variance)):
        first, second = lower[row, earlier], lower[row, later]
        lower[row, earlier], lower[row, later] = (
            new_coupling * first + own_share * second,
            first - coupling * second,
        )


@subkernel
def _subtract(target: FloatArray, source: FloatArray, factor: float, count: int) -> None:
    for index in range(count):
        target[index] -= factor * source[index]


@subkernel
def _exchange(first: FloatArray, second: FloatArray, count: int) -> None:
    for index in range(count):
        first[index], second[index] = second[index], first[index]


@kernel
def _search(
    lower: FloatArray, variance: FloatArray, floats: FloatArray, budget_steps: int, bound: float
) -> tuple[FloatArray, FloatArray, float, float, bool]:
    """Depth first; at each level the integers are tried outwards from the centre (Schnorr-Euchner).

    A test holds it to an exhaustive search.
    """
    size = len(floats)
    best, second, best_norm, second_norm = np.full(size, np.nan), np.full(size, np.nan), bound, bound
    trial, centre, stride, offset = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    norm_above = np.zeros(size)
    level, descended = 0, True
    for _ in range(budget_steps):
        if descended:
            centre[level] = floats[level] - _dot(lower[level], offset, level)
            trial[level] = np.rint(centre[level])
            stride[level] = 1.0 if centre[level] > trial[level] else -1.0
        else:
            trial[level] += stride[level]
            stride[level] = -stride[level] - math.copysign(1.0, stride[level])
        offset[level] = centre[level] - trial[level]
        norm = norm_above[level] + offset[level] ** 2 / variance[level]
        descended = norm < second_norm and level < size - 1
        if descended:
            level += 1
            norm_above[level] = norm
        elif norm < best_norm:
            second, second_norm, best, best_norm = best, best_norm, trial.copy(), norm
        elif norm < second_norm:
            second, second_norm = trial.copy(), norm
        elif level == 0:
            return best, second, best_norm, second_norm, True
        else:
            level -= 1
    return best, second, best_norm, second_norm, False


@subkernel
def _dot(first: FloatArray, second: FloatArray, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += first[index] * second[index]
    return total
