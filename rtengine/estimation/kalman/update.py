"""The Kalman update for sparse measurements that share unknown receiver clocks.

The rows of a group share one clock. Differencing each against the group's pivot removes it, so the clock is
free to jump; on single differences this gives double differences, with their full covariance.
"""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.state import States
from rtengine.estimation.lean_imports import linear_algebra

blas, lapack = linear_algebra()


class NumericalError(Exception):
    """A filter has lost its way, or its covariance is no longer positive definite. It must start afresh."""


class Rows(NamedTuple):
    """observed[i] = sum over k of coefficient[i, k] * state[place[i, k]] + clock of group[i] + noise."""

    place: IntArray
    coefficient: FloatArray
    observed: FloatArray
    variance: FloatArray
    group: IntArray


class Pairs(NamedTuple):
    """Difference d is row[d] minus pivot[d]."""

    row: IntArray
    pivot: IntArray


class Innovation(NamedTuple):
    """Differenced measurements set against the prediction, ready to be tested and then applied."""

    rows: Rows
    pairs: Pairs
    whitener: FloatArray  # the inverse of the lower Cholesky factor of the innovation's covariance
    cross_covariance: FloatArray  # H P
    whitened: FloatArray
    # A row's surprise is pull / sqrt(weight) sigmas (Baarda's w-test); it disagrees with everything
    # else by pull / weight, and its residual after the update will be pull * variance.
    pull: FloatArray
    weight: FloatArray
    largest_surprise: float

    def row_weights(self) -> FloatArray:
        """The whole matrix of which `weight` is the diagonal."""
        spread = _spread_over_rows(self.whitener, self.pairs.row, self.pairs.pivot, len(self.pull))
        return spread @ spread.T


def innovate(states: States, rows: Rows) -> Innovation | None:
    """None if no group has two rows."""
    pairs = Pairs(*choose_pivots(rows.group, rows.variance, rows.observed))
    if not len(pairs.row):
        return None
    difference, cross, covariance = _project(states.value, states.covariance, *rows[:4], *pairs)
    # LAPACK reads arrays by column: the upper factor of the transpose is our lower factor, in place.
    factor, failed = lapack.dpotrf(covariance.T, lower=0, clean=0, overwrite_a=1)
    if failed:
        raise NumericalError("the innovation's covariance is not positive definite")
    whitener = lapack.dtrtri(factor, lower=0, overwrite_c=1)[0].T
    tests = _test_rows(whitener, difference, *pairs, len(rows.observed))
    return Innovation(rows, pairs, whitener, cross, *tests)


def whitened_gain(innovation: Innovation) -> FloatArray:
    """The update adds `whitened @ gain` to the states and takes `gain.T @ gain` from their covariance.

    It overwrites the innovation's cross-covariance, so it serves once.
    """
    gain: FloatArray = blas.dtrmm(
        1.0, innovation.whitener.T, innovation.cross_covariance.T, side=1, overwrite_b=1
    ).T
    return gain


def correct(states: States, innovation: Innovation) -> None:
    gain = whitened_gain(innovation)
    states.value += innovation.whitened @ gain
    blas.dsyrk(-1.0, gain.T, beta=1.0, c=states.covariance.T, overwrite_c=1)
    _mirror_lower(states.covariance)


def residuals_after(rows: Rows, value: FloatArray) -> FloatArray:
    """What these states leave of each observation, less its group's weighted mean."""
    left = rows.observed - (rows.coefficient * value[rows.place]).sum(axis=1)
    weight, group = np.isfinite(left) / rows.variance, np.unique(rows.group, return_inverse=True)[1]
    clock = np.bincount(group, weight * np.nan_to_num(left)) / np.maximum(np.bincount(group, weight), 1e-30)
    residuals: FloatArray = left - clock[group]
    return residuals


@kernel
def choose_pivots(group: IntArray, variance: FloatArray, observed: FloatArray) -> tuple[IntArray, IntArray]:
    """Pair each row that has an observation with the most precise one of its group."""
    count = len(group)
    best, slot = np.empty(count, np.int64), np.full(count, -1)
    group_count = 0
    for row in range(count):
        if np.isfinite(observed[row]):
            found = 0
            while found < group_count and group[best[found]] != group[row]:
                found += 1
            if found == group_count or variance[row] < variance[best[found]]:
                best[found] = row
            group_count, slot[row] = max(group_count, found + 1), found
    rows, pivots, filled = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for row in range(count):
        if slot[row] >= 0 and best[slot[row]] != row:
            rows[filled], pivots[filled] = row, best[slot[row]]
            filled += 1
    return rows[:filled].copy(), pivots[:filled].copy()


@kernel
def dense_differences(
    place: IntArray,
    coefficient: FloatArray,
    observed: FloatArray,
    variance: FloatArray,
    rows: IntArray,
    pivots: IntArray,
    state_count: int,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The textbook's z, R and H."""
    count = len(rows)
    measured, noise, design = np.empty(count), np.zeros((count, count)), np.zeros((count, state_count))
    for pair in range(count):
        row, pivot = rows[pair], pivots[pair]
        measured[pair] = observed[row] - observed[pivot]
        for term in range(place.shape[1]):
            design[pair, place[row, term]] += coefficient[row, term]
            design[pair, place[pivot, term]] -= coefficient[pivot, term]
        for other in range(count):
            if pivots[other] == pivot:
                noise[pair, other] = variance[pivot]
        noise[pair, pair] += variance[row]
    return measured, noise, design


@kernel
def _project(
    value: FloatArray,
    covariance: FloatArray,
    place: IntArray,
    coefficient: FloatArray,
    observed: FloatArray,
    variance: FloatArray,
    rows: IntArray,
    pivots: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The differenced innovation, H P, and the innovation's covariance."""
    difference = np.empty(len(rows))
    for pair in range(len(rows)):
        row, pivot = rows[pair], pivots[pair]
        difference[pair] = observed[row] - observed[pivot]
        for term in range(place.shape[1]):
            difference[pair] -= coefficient[row, term] * value[place[row, term]]
            difference[pair] += coefficient[pivot, term] * value[place[pivot, term]]
    cross = _differenced_product(place, coefficient, rows, pivots, covariance)
    return difference, cross, _innovation_covariance(cross, place, coefficient, variance, rows, pivots)


@subkernel
def _differenced_product(
    place: IntArray, coefficient: FloatArray, rows: IntArray, pivots: IntArray, matrix: FloatArray
) -> FloatArray:
    """H times a matrix. Each pivot's share is worked out once."""
    product = np.empty((len(rows), matrix.shape[1]))
    first_pair = np.full(len(place), -1)
    for pair in range(len(rows)):
        pivot = pivots[pair]
        if first_pair[pivot] < 0:
            first_pair[pivot] = pair
            for column in range(matrix.shape[1]):
                product[pair, column] = 0.0
            _add_terms(product, pair, place, coefficient, pivot, -1.0, matrix)
        else:
            first = first_pair[pivot]
            for column in range(matrix.shape[1]):
                product[pair, column] = product[first, column]
    for pair in range(len(rows)):
        _add_terms(product, pair, place, coefficient, rows[pair], 1.0, matrix)
    return product


@subkernel
def _add_terms(
    product: FloatArray,
    pair: int,
    place: IntArray,
    coefficient: FloatArray,
    row: int,
    sign: float,
    matrix: FloatArray,
) -> None:
    """Three terms at a time, which cuts the traffic to memory."""
    last = place.shape[1] - 1
    for term in range(0, last + 1, 3):
        first = sign * coefficient[row, term]
        second = sign * coefficient[row, term + 1] if term + 1 <= last else 0.0
        third = sign * coefficient[row, term + 2] if term + 2 <= last else 0.0
        if first != 0.0 or second != 0.0 or third != 0.0:
            one, two, three = (
                place[row, term],
                place[row, min(term + 1, last)],
                place[row, min(term + 2, last)],
            )
            for column in range(matrix.shape[1]):
                product[pair, column] += (
                    first * matrix[one, column] + second * matrix[two, column] + third * matrix[three, column]
                )


@subkernel
def _innovation_covariance(
    cross: FloatArray,
    place: IntArray,
    coefficient: FloatArray,
    variance: FloatArray,
    rows: IntArray,
    pivots: IntArray,
) -> FloatArray:
    """The lower triangle of H P H' + R; the rest is zero."""
    by_state = np.empty((cross.shape[1], len(cross)))
    for state in range(len(by_state)):
        for pair in range(len(cross)):
            by_state[state, pair] = cross[pair, state]
    result = _differenced_product(place, coefficient, rows, pivots, by_state)
    for pair in range(len(rows)):
        line, pivot = result[pair], pivots[pair]
        for other in range(len(rows)):
            shared = variance[pivot] if pivots[other] == pivot else 0.0
            line[other] = line[other] + shared if other <= pair else 0.0
        line[pair] += variance[rows[pair]]
    return result


@kernel
def _test_rows(
    whitener: FloatArray, difference: FloatArray, rows: IntArray, pivots: IntArray, row_count: int
) -> tuple[FloatArray, FloatArray, FloatArray, float]:
    whitened, pull, weight = np.zeros(len(rows)), np.zeros(row_count), np.zeros(row_count)
    effect = np.zeros(row_count)  # of each row on one whitened difference
    for line in range(len(rows)):
        total = 0.0
        for pair in range(line + 1):
            entry = whitener[line, pair]
            total += entry * difference[pair]
            effect[rows[pair]] = entry
            effect[pivots[pair]] -= entry
        whitened[line] = total
        for row in range(row_count):
            pull[row] += effect[row] * total
            weight[row] += effect[row] * effect[row]
            effect[row] = 0.0
    return whitened, pull, weight, _largest_surprise(pull, weight)


@kernel
def _spread_over_rows(whitener: FloatArray, rows: IntArray, pivots: IntArray, row_count: int) -> FloatArray:
    spread = np.zeros((row_count, len(rows)))
    for pair in range(len(rows)):
        for line in range(pair, len(rows)):
            spread[rows[pair], line] = whitener[line, pair]
            spread[pivots[pair], line] -= whitener[line, pair]
    return spread


@subkernel
def _largest_surprise(pull: FloatArray, weight: FloatArray) -> float:
    largest = 0.0
    for row in range(len(pull)):
        if weight[row] > 1e-12:
            largest = max(largest, pull[row] ** 2 / weight[row])
    return float(np.sqrt(largest))


@kernel
def _mirror_lower(matrix: FloatArray) -> None:
    for row in range(len(matrix)):
        line = matrix[row]
        for column in range(row + 1, len(matrix)):
            line[column] = matrix[column, row]
