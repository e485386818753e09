"""Differences between satellites, which remove a receiver's clock and so leave it free to jump.

Each row is differenced against the reference of its group. On single differences between two receivers that
gives double differences, with their full covariance. D is the matrix that does it.
"""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.design import LinearModel


class Pairs(NamedTuple):
    """Difference d is row[d] minus reference[d]."""

    row: IntArray
    reference: IntArray


class Differenced(NamedTuple):
    """The textbook's matrices."""

    observed: FloatArray  # D z
    design: FloatArray  # D H
    noise: FloatArray  # D R D'


def differenced(model: LinearModel, pairs: Pairs, state_count: int) -> Differenced:
    (row, reference), design = pairs, model.design_matrix(state_count)
    shared = (reference[:, None] == reference) * model.variance[reference]
    return Differenced(
        model.observed[row] - model.observed[reference],
        design[row] - design[reference],
        shared + np.diag(model.variance[row]),
    )


def _pair_with_references(
    group: IntArray, variance: FloatArray, observed: FloatArray
) -> tuple[IntArray, IntArray]:
    """The `Pairs`. A group's reference satellite is its most precise, or the first; NaN rows have none."""
    rows = np.flatnonzero(np.isfinite(observed))
    same_group = group[rows, None] == group[rows]
    reference = rows[np.where(same_group, variance[rows], np.inf).argmin(axis=1)] if len(rows) else rows
    return rows[rows != reference], reference[rows != reference]


def _times_differences(matrix: FloatArray, row: IntArray, reference: IntArray, row_count: int) -> FloatArray:
    """The matrix times D: what acted on differences now acts on rows."""
    identity = np.eye(row_count)
    product: FloatArray = matrix @ (identity[row] - identity[reference])
    return product


@kernel_of(_pair_with_references)
def pair_with_references(
    group: IntArray, variance: FloatArray, observed: FloatArray
) -> tuple[IntArray, IntArray]:
    count = len(group)
    best, group_number = np.empty(count, np.int64), np.full(count, -1)
    group_count = 0
    for row in range(count):
        if np.isfinite(observed[row]):
            found = 0
            while found < group_count and group[best[found]] != group[row]:
                found += 1
            if found == group_count or variance[row] < variance[best[found]]:
                best[found] = row
            group_count, group_number[row] = max(group_count, found + 1), found
    rows, references, filled = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for row in range(count):
        if group_number[row] >= 0 and best[group_number[row]] != row:
            rows[filled], references[filled] = row, best[group_number[row]]
            filled += 1
    return rows[:filled], references[:filled]


@kernel_of(_times_differences)
def times_differences(matrix: FloatArray, row: IntArray, reference: IntArray, row_count: int) -> FloatArray:
    product = np.zeros((len(matrix), row_count))
    for line in range(len(matrix)):
        for pair in range(len(row)):
            product[line, row[pair]] = matrix[line, pair]
            product[line, reference[pair]] -= matrix[line, pair]
    return product
