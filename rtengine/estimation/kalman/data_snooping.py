"""Find the measurements that disagree with all the others, before they reach the state."""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import BoolArray, FloatArray
from rtengine.estimation.kalman.update import Innovation, NumericalError

# Past this many sigmas a row loses weight; past the second it is in effect left out.
DOUBTFUL_SIGMAS = 3.5
FAULTY_SIGMAS = 5.0
# Two explanations whose chi-squares are closer than this cannot be told apart.
_INSEPARABLE = 6.0
_LEFT_OUT_SIGMAS = 0.05
_MOST_JOINT_FAULTS = 5
_BEAM_WIDTH = 8


class Verdict(NamedTuple):
    added_variance: FloatArray
    misfit: FloatArray  # of the rows that were given variance
    faulty: BoolArray
    # Rows that would explain a fault as well as the one that was blamed.
    accomplice: BoolArray


class Watchdog:
    """A filter that finds fault with most of what it is told is itself the one that is lost."""

    def __init__(self, patience_epochs: int) -> None:
        self._patience_epochs = patience_epochs
        self._bad_epochs = 0

    def check(self, faulty: BoolArray, what: str) -> None:
        self._bad_epochs = self._bad_epochs + 1 if 2 * np.count_nonzero(faulty) > len(faulty) else 0
        if self._bad_epochs >= self._patience_epochs:
            raise NumericalError(f"most {what} contradict the filter")


def screen(innovation: Innovation, thorough: bool = False) -> Verdict | None:
    """Iterated data snooping with robust weights. None if all is well.

    Faults can mask each other, so that one at a time the innocent get the blame. If many are blamed,
    `thorough` looks for a simpler explanation.
    """
    if innovation.largest_surprise <= DOUBTFUL_SIGMAS:
        return None
    weights, pull = innovation.row_weights(), innovation.pull
    verdict = Verdict(*_snoop(weights.copy() if thorough else weights, pull.copy()))
    blamed = int(np.count_nonzero(verdict.faulty))
    if not thorough or blamed < 3:
        return verdict
    culprits = _fewer_faults(weights, pull, min(blamed - 1, _MOST_JOINT_FAULTS))
    return verdict if culprits is None else _convicted(weights, pull, culprits)


def _fewer_faults(weights: FloatArray, pull: FloatArray, most: int) -> list[int] | None:
    """A beam search for at most so many rows that leave nothing faulty."""
    beam: list[tuple[int, ...]] = [()]
    for _ in range(most + 1):
        explained: dict[tuple[int, ...], float] = {}
        for rows in map(list, beam):
            squares, so_far = _surprises_without(weights, pull, rows)
            if squares.max() <= FAULTY_SIGMAS**2:
                return rows
            for row in np.argsort(-squares)[:_BEAM_WIDTH].tolist():
                if squares[row] > 0:
                    explained[tuple(sorted([*rows, row]))] = so_far + squares[row]
        beam = sorted(explained, key=explained.__getitem__, reverse=True)[:_BEAM_WIDTH]
    return None


def _surprises_without(weights: FloatArray, pull: FloatArray, rows: list[int]) -> tuple[FloatArray, float]:
    """Each other row's squared surprise, and the chi-square that these rows take with them."""
    share = np.linalg.solve(weights[np.ix_(rows, rows)], weights[rows])
    left = weights.diagonal() - np.einsum("ij,ij->j", share, weights[rows])
    testable = left > 1e-6 * weights.diagonal() + 1e-12
    squares = (pull - pull[rows] @ share) ** 2 / np.where(testable, left, np.inf)
    return squares, float(pull[rows] @ np.linalg.solve(weights[np.ix_(rows, rows)], pull[rows]))


def _convicted(weights: FloatArray, pull: FloatArray, rows: list[int]) -> Verdict:
    misfit = np.linalg.solve(weights[np.ix_(rows, rows)], pull[rows])
    count = len(pull)
    verdict = Verdict(np.zeros(count), np.zeros(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_))
    verdict.added_variance[rows], verdict.misfit[rows] = (misfit / _LEFT_OUT_SIGMAS) ** 2, misfit
    verdict.faulty[rows] = True
    return verdict


@kernel
def _snoop(weights: FloatArray, pull: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray, BoolArray]:
    count = len(pull)
    added, misfit = np.zeros(count), np.zeros(count)
    faulty, accomplice = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    before = _squared_surprises(weights, pull)
    for _ in range(count):
        worst = largest_at(before)
        if before[worst] <= DOUBTFUL_SIGMAS**2:
            break
        misfit[worst] = pull[worst] / weights[worst, worst]
        faulty[worst] |= before[worst] > FAULTY_SIGMAS**2
        left_sigmas = _LEFT_OUT_SIGMAS if faulty[worst] else 1.5
        variance = (misfit[worst] / left_sigmas) ** 2 - 1 / weights[worst, worst]
        added[worst] += variance
        _weaken(weights, pull, worst, variance)
        after = _squared_surprises(weights, pull)
        if faulty[worst]:
            for row in range(count):
                accomplice[row] |= row != worst and before[row] - after[row] > before[worst] - _INSEPARABLE
        before = after
    return added, misfit, faulty, accomplice


@subkernel
def largest_at(values: FloatArray) -> int:
    """As `np.argmax`, whose compiled form loads all of Numba's linear algebra."""
    found = 0
    for index in range(len(values)):
        if values[index] > values[found]:
            found = index
    return found


@subkernel
def _squared_surprises(weights: FloatArray, pull: FloatArray) -> FloatArray:
    squares = np.zeros(len(pull))
    for row in range(len(pull)):
        if weights[row, row] > 1e-12:
            squares[row] = pull[row] ** 2 / weights[row, row]
    return squares


@subkernel
def _weaken(weights: FloatArray, pull: FloatArray, weakened: int, variance: float) -> None:
    """Add variance to one row: a rank-one change of the inverse (Sherman-Morrison)."""
    column = weights[weakened].copy()
    scale = 1 / (column[weakened] + 1 / variance)
    own_pull = pull[weakened]
    for row in range(len(pull)):
        factor = column[row] * scale
        pull[row] -= factor * own_pull
        line = weights[row]
        for other in range(len(pull)):
            line[other] -= factor * column[other]
