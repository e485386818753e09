"""The prediction, seen from the measurements. H is sparse, which makes the loops many times faster."""

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.differencing import Pairs, differenced, pair_with_references

# The two arrays of `Pairs`; the innovation z - H x; H P; and the lower triangle of S = H P H' + R.
Projection = tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray]


def _project(value: FloatArray, covariance: FloatArray, model: LinearModel) -> Projection:
    pairs = Pairs(*pair_with_references(model.group, model.variance, model.observed))
    observed, design, noise = differenced(model, pairs, len(value))
    cross_covariance = design @ covariance
    return *pairs, observed - design @ value, cross_covariance, np.tril(cross_covariance @ design.T + noise)


@kernel_of(_project)
def project(value: FloatArray, covariance: FloatArray, model: LinearModel) -> Projection:
    row, reference = pair_with_references(model.group, model.variance, model.observed)
    innovation, pairs = np.empty(len(row)), Pairs(row, reference)
    for pair in range(len(innovation)):
        own, other = row[pair], reference[pair]
        innovation[pair] = model.observed[own] - model.observed[other]
        for term in range(len(model.coefficient)):
            innovation[pair] -= model.coefficient[term, own] * value[model.state_index[term, own]]
            innovation[pair] += model.coefficient[term, other] * value[model.state_index[term, other]]
    cross_covariance = _design_times(model, pairs, covariance)
    return (
        row,
        reference,
        innovation,
        cross_covariance,
        _innovation_covariance(model, pairs, cross_covariance),
    )


@subkernel
def _innovation_covariance(model: LinearModel, pairs: Pairs, cross_covariance: FloatArray) -> FloatArray:
    count, state_count = cross_covariance.shape
    transposed = np.empty((state_count, count))
    for state in range(state_count):
        for pair in range(count):
            transposed[state, pair] = cross_covariance[pair, state]
    result = _design_times(model, pairs, transposed)
    for pair in range(count):
        line, reference = result[pair], pairs.reference[pair]
        for other in range(count):
            shared = model.variance[reference] if pairs.reference[other] == reference else 0.0
            line[other] = line[other] + shared if other <= pair else 0.0
        line[pair] += model.variance[pairs.row[pair]]
    return result


@subkernel
def _design_times(model: LinearModel, pairs: Pairs, matrix: FloatArray) -> FloatArray:
    """D H times a matrix. Each reference's share is worked out once."""
    product = np.empty((len(pairs.row), matrix.shape[1]))
    first_pair = np.full(len(model.observed), -1)
    for pair in range(len(product)):
        reference = pairs.reference[pair]
        first = first_pair[reference]
        if first < 0:
            first_pair[reference] = pair
            for column in range(matrix.shape[1]):
                product[pair, column] = 0.0
            _add_row_times(product, pair, -1.0, model, reference, matrix)
        else:
            for column in range(matrix.shape[1]):
                product[pair, column] = product[first, column]
    for pair in range(len(product)):
        _add_row_times(product, pair, 1.0, model, pairs.row[pair], matrix)
    return product


@subkernel
def _add_row_times(
    product: FloatArray, pair: int, sign: float, model: LinearModel, row: int, matrix: FloatArray
) -> None:
    """One row of H times the matrix, three terms at a time, which cuts the traffic to memory."""
    coefficient, index = model.coefficient, model.state_index
    last = len(index) - 1
    for term in range(0, last + 1, 3):
        first = sign * coefficient[term, row]
        second = sign * coefficient[term + 1, row] if term + 1 <= last else 0.0
        third = sign * coefficient[term + 2, row] if term + 2 <= last else 0.0
        if first != 0.0 or second != 0.0 or third != 0.0:
            one, two = index[term, row], index[min(term + 1, last), row]
            three = index[min(term + 2, last), row]
            for column in range(matrix.shape[1]):
                product[pair, column] += (
                    first * matrix[one, column] + second * matrix[two, column] + third * matrix[three, column]
                )
