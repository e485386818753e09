"""Some ambiguities as an integer least-squares problem: double-differenced, then decorrelated."""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.ambiguity.lambda_method import Decorrelation, decorrelate
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.differencing import pair_with_references, times_differences


class Ambiguities(NamedTuple):
    """The states, and for each single difference its ambiguity's index, its signal and its group."""

    states: Conditioned
    state_index: IntArray
    signal: IntArray
    group: IntArray


class Whitened(NamedTuple):
    """Combinations of the ambiguities, made independent and of unit variance."""

    combination: FloatArray  # by row
    residual: FloatArray  # the floats less the integers


class IntegerProblem(NamedTuple):
    rows: IntArray  # of the single differences
    state_index: IntArray
    decorrelation: Decorrelation
    combination: FloatArray  # the decorrelated double differences, by row
    floats: FloatArray

    def whitened(self, integers: FloatArray) -> Whitened:
        """Of as many leading combinations as there are integers."""
        (_, lower, variance), residual = self.decorrelation, self.floats[: len(integers)] - integers
        return Whitened(*_whiten_fast(lower, variance, self.combination, residual))


class Decorrelator:
    """Keeps the last Z-transform, as a head start for the same signals."""

    def __init__(self) -> None:
        self._last_signals = b""
        self._last_transform: FloatArray = np.empty((0, 0))

    def pose(
        self, ambiguities: Ambiguities, rows: IntArray, fewest: int, remember: bool = True
    ) -> IntegerProblem | None:
        """None if these rows give fewer double differences than that, or a singular covariance."""
        # Any reference satellite spans the same integers; the first is the one that changes least often.
        alike = np.zeros(len(rows))
        row, reference = pair_with_references(ambiguities.group[rows], alike, alike)
        if len(row) < fewest:
            return None
        states, index = ambiguities.states, ambiguities.state_index[rows]
        cycles, covariance = _differences_fast(
            states.value[index], states.covariance_of(index), row, reference
        )
        signals = ambiguities.signal[rows].tobytes()
        is_known = signals == self._last_signals and len(self._last_transform) == len(row)
        found = decorrelate(covariance, self._last_transform if is_known else None)
        if found is None:
            return None
        if remember:
            self._last_signals, self._last_transform = signals, found.transform
        floats = found.transform.dot(cycles)
        return IntegerProblem(
            rows, index, found, times_differences(found.transform, row, reference, len(rows)), floats
        )


def _differences(
    cycles: FloatArray, covariance: FloatArray, row: IntArray, reference: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Only the fractions matter, and small numbers keep their precision through the transform."""
    differences, by_row = cycles[row] - cycles[reference], covariance[row] - covariance[reference]
    return differences - np.rint(differences), by_row[:, row] - by_row[:, reference]


def _whiten(
    lower: FloatArray, variance: FloatArray, combination: FloatArray, residual: FloatArray
) -> tuple[FloatArray, FloatArray]:
    count = len(residual)
    whitener = np.linalg.inv(lower[:count, :count] * np.sqrt(variance[:count]))
    return whitener @ combination[:count], whitener @ residual


@kernel_of(_differences)
def _differences_fast(
    cycles: FloatArray, covariance: FloatArray, row: IntArray, reference: IntArray
) -> tuple[FloatArray, FloatArray]:
    fractions, result = np.empty(len(row)), np.empty((len(row), len(row)))
    for pair in range(len(row)):
        difference = cycles[row[pair]] - cycles[reference[pair]]
        fractions[pair] = difference - np.rint(difference)
        own, other = covariance[row[pair]], covariance[reference[pair]]
        for column in range(pair + 1):
            first, second = row[column], reference[column]
            result[pair, column] = result[column, pair] = (own[first] - other[first]) - (
                own[second] - other[second]
            )
    return fractions, result


@kernel_of(_whiten)
def _whiten_fast(
    lower: FloatArray, variance: FloatArray, combination: FloatArray, residual: FloatArray
) -> tuple[FloatArray, FloatArray]:
    whitened, left = combination[: len(residual)].copy(), residual.copy()
    for line in range(len(residual)):
        target = whitened[line]
        for earlier in range(line):
            factor, source = lower[line, earlier] * np.sqrt(variance[earlier]), whitened[earlier]
            left[line] -= factor * left[earlier]
            for column in range(len(target)):
                target[column] -= factor * source[column]
        scale = 1 / np.sqrt(variance[line])
        left[line] *= scale
        for column in range(len(target)):
            target[column] *= scale
    return whitened, left
