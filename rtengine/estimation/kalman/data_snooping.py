"""Outlier detection by Baarda's data snooping (1968): a w-test on each measurement, before the update."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from rtengine.estimation.kalman.update import UNTESTABLE, Innovation, NumericalError
from rtengine.estimation.parameters.outliers import Snooping

# Two squares of w that differ by less than this share are equal.
ROUNDING = 1e-9


class Verdict(NamedTuple):
    """By row of the model."""

    added_variance: FloatArray
    bias: FloatArray  # as estimated, of the rows that were given variance
    faulty: BoolArray
    # Alternative hypotheses: rows that would explain a fault as well as the one that was blamed.
    inseparable: BoolArray

    @classmethod
    def clean(cls, count: int) -> "Verdict":
        return cls(np.zeros(count), np.zeros(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_))


def find_outliers(innovation: Innovation, limits: Snooping, *, jointly: bool = False) -> Verdict | None:
    """None if all is well.

    Faults can mask each other, so that one at a time the innocent get the blame. If many are blamed,
    `jointly` looks for a simpler explanation.
    """
    if innovation.largest_w <= limits.doubtful_sigmas:
        return None
    verdict = _one_at_a_time(innovation, limits)
    blamed = int(np.count_nonzero(verdict.faulty))
    if not jointly or blamed < limits.joint_search_from_faults:
        return verdict
    numerator, covariance = innovation.w_numerator, innovation.w_covariance()
    rows = _fewer_faults(numerator, covariance, min(blamed - 1, limits.most_joint_faults), limits)
    return verdict if rows is None else _joint_verdict(numerator, covariance, rows, limits)


def first_largest(squares: FloatArray) -> int:
    """Two rows that check only each other have equal w. The first is blamed, so that rounding has no say."""
    return int((squares >= squares.item(squares.argmax()) * (1 - ROUNDING)).argmax())


class DivergenceTest:
    """A filter that finds fault with most of what it is told is itself the one that is lost."""

    def __init__(self, patience_epochs: int, measurements: str) -> None:
        self._patience_epochs = patience_epochs
        self._measurements = measurements
        self._bad_epochs = 0

    def check(self, faulty: BoolArray) -> None:
        self._bad_epochs = self._bad_epochs + 1 if 2 * np.count_nonzero(faulty) > len(faulty) else 0
        if self._bad_epochs >= self._patience_epochs:
            raise NumericalError(f"most {self._measurements} contradict the filter")


def _one_at_a_time(innovation: Innovation, limits: Snooping) -> Verdict:
    """Give the row with the largest w more variance, and test again."""
    numerator, variance = innovation.w_numerator, innovation.w_variance
    verdict, squares = Verdict.clean(len(numerator)), _squared_w(numerator, variance)
    # More variance on one row takes a matrix of rank one from the numerators' covariance (Sherman-Morrison).
    taken: list[tuple[FloatArray, FloatArray]] = []
    for _ in range(len(numerator)):
        worst = first_largest(squares)
        largest, own_variance = squares.item(worst), variance.item(worst)
        if largest <= limits.doubtful_sigmas**2:
            break
        verdict.bias[worst] = bias = numerator.item(worst) / own_variance
        verdict.faulty[worst] = is_faulty = verdict.faulty.item(worst) or largest > limits.faulty_sigmas**2
        left_sigmas = limits.faulty_left_sigmas if is_faulty else limits.doubtful_left_sigmas
        added = (bias / left_sigmas) ** 2 - 1 / own_variance
        verdict.added_variance[worst] += added
        column = innovation.w_covariance_with(worst)
        for earlier, its_gain in taken:
            column -= its_gain * earlier.item(worst)
        gain = column / (own_variance + 1 / added)
        taken.append((column, gain))
        numerator, variance = numerator - gain * numerator.item(worst), variance - gain * column
        before, squares = squares, _squared_w(numerator, variance)
        if is_faulty:
            relieved = before - squares > largest - limits.inseparable_chi_square
            relieved[worst] = False
            verdict.inseparable[relieved] = True
    return verdict


def _squared_w(numerator: FloatArray, variance: FloatArray) -> FloatArray:
    return numerator**2 / np.where(variance > UNTESTABLE, variance, np.inf)


def _fewer_faults(
    numerator: FloatArray, covariance: FloatArray, most: int, limits: Snooping
) -> list[int] | None:
    """A beam search for at most so many rows that leave nothing faulty."""
    beam: list[tuple[int, ...]] = [()]
    for _ in range(most + 1):
        explained: dict[tuple[int, ...], float] = {}
        for rows in map(list, beam):
            squares, so_far = _squared_w_without(numerator, covariance, rows)
            if squares.max() <= limits.faulty_sigmas**2:
                return rows
            for row in np.argsort(-squares)[: limits.beam_width].tolist():
                if squares[row] > 0:
                    explained[tuple(sorted([*rows, row]))] = so_far + squares[row]
        beam = sorted(explained, key=explained.__getitem__, reverse=True)[: limits.beam_width]
    return None


def _squared_w_without(
    numerator: FloatArray, covariance: FloatArray, rows: list[int]
) -> tuple[FloatArray, float]:
    """Each other row's squared w, and the chi-square that these rows take with them."""
    own = covariance[np.ix_(rows, rows)]
    regression = np.linalg.solve(own, covariance[rows])
    left = covariance.diagonal() - np.einsum("ij,ij->j", regression, covariance[rows])
    testable = left > 1e-6 * covariance.diagonal() + UNTESTABLE
    squares = (numerator - numerator[rows] @ regression) ** 2 / np.where(testable, left, np.inf)
    return squares, float(numerator[rows] @ np.linalg.solve(own, numerator[rows]))


def _joint_verdict(
    numerator: FloatArray, covariance: FloatArray, rows: list[int], limits: Snooping
) -> Verdict:
    verdict = Verdict.clean(len(numerator))
    verdict.bias[rows] = bias = np.linalg.solve(covariance[np.ix_(rows, rows)], numerator[rows])
    verdict.added_variance[rows] = (bias / limits.faulty_left_sigmas) ** 2
    verdict.faulty[rows] = True
    return verdict
