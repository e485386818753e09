"""Noise levels learnt from the data, so that nobody has to tune them.

Each is a variance component: the squares of what the filter attributed to a source of error, over the
share of that error which the measurements could see.
"""

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray

# Rows of the table, which has a column for each class.
VARIANCE, _APPLIED, _SQUARES, _SHARE, _EPOCHS, _SPAN_S = range(6)
_DEFAULT, _LOWEST, _HIGHEST, _CORRELATION_TIME_S, _MEMORY_S, _TRUST = range(6, 12)
_LARGEST_SQUARE = 16.0
_NOTABLE_CHANGE = 1.3


class Levels:
    """A variance for each of several classes of measurement, starting from a common default."""

    def __init__(
        self,
        count: int,
        sigma: float,
        limits: tuple[float, float],
        correlation_time_s: float,
        memory_s: float = 600.0,
        trust: float = 10.0,
    ) -> None:
        """`limits` bound the sigma, as multiples of the default; the default counts as `trust` samples."""
        self.table: FloatArray = np.zeros((_TRUST + 1, count))
        self.table[[VARIANCE, _APPLIED, _DEFAULT]] = sigma**2
        low, high = (limits[0] * sigma) ** 2, (limits[1] * sigma) ** 2
        self.table[_LOWEST:].T[:] = low, high, correlation_time_s, memory_s, trust

    @property
    def variance(self) -> FloatArray:
        variance: FloatArray = self.table[VARIANCE]
        return variance

    def learn(self, step_s: float, which: IntArray, squares: FloatArray, share: FloatArray) -> None:
        """`squares` are in units of the present variance; their expectation is `share`."""
        learn_levels(self.table, step_s, which, squares, share)

    def take_changed(self) -> BoolArray:
        """The classes whose level has moved far since it was last taken."""
        return _take_changed(self.table)


@subkernel
def _has_changed(table: FloatArray, index: int) -> bool:
    return not 1 / _NOTABLE_CHANGE < table[VARIANCE, index] / table[_APPLIED, index] < _NOTABLE_CHANGE


@kernel
def _take_changed(table: FloatArray) -> BoolArray:
    changed = np.zeros(table.shape[1], np.bool_)
    for index in range(len(changed)):
        if _has_changed(table, index):
            table[_APPLIED, index], changed[index] = table[VARIANCE, index], True
    return changed


@kernel
def learn_levels(
    table: FloatArray, step_s: float, which: IntArray, squares: FloatArray, share: FloatArray
) -> bool:
    """`Levels.learn` on its table. Returns whether there is a change to take."""
    all_squares, all_share, has_changed = np.zeros(table.shape[1]), np.zeros(table.shape[1]), False
    for row in range(len(which)):
        if share[row] > 0 and np.isfinite(squares[row]):
            all_squares[which[row]] += (
                min(squares[row], _LARGEST_SQUARE * share[row]) * table[VARIANCE, which[row]]
            )
            all_share[which[row]] += share[row]
    for index in range(table.shape[1]):
        if all_share[index] > 0:
            _learn_one(table[:, index], step_s, all_squares[index], all_share[index])
            has_changed |= _has_changed(table, index)
    return has_changed


@subkernel
def _learn_one(own: FloatArray, step_s: float, squares: float, share: float) -> None:
    own[_EPOCHS] += 1
    own[_SPAN_S] = min(own[_SPAN_S] + step_s, own[_MEMORY_S])
    pace = max(1 / own[_EPOCHS], min(step_s / own[_MEMORY_S], 0.5))
    own[_SQUARES] += pace * (squares - own[_SQUARES])
    own[_SHARE] += pace * (share - own[_SHARE])
    independent = min(1 + own[_SPAN_S] / own[_CORRELATION_TIME_S], own[_EPOCHS])
    learnt = (own[_TRUST] * own[_DEFAULT] + independent * own[_SQUARES]) / (
        own[_TRUST] + independent * own[_SHARE]
    )
    own[VARIANCE] = min(max(learnt, own[_LOWEST]), own[_HIGHEST])
