"""The linear measurement model z = H x + clock + noise, and its assembly one source of error at a time."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray

# The blocks of a carrier filter's design. A code filter has CODE and two of its own.
CODE, PHASE = 0, 1
# The most states on which one measurement may depend.
_MOST_TERMS = 16
_INDICES = np.arange(_MOST_TERMS)[:, None]


class LinearModel(NamedTuple):
    """One row a measurement. H is sparse: row i has `coefficient[k, i]` in column `state_index[k, i]`."""

    state_index: IntArray
    coefficient: FloatArray
    observed: FloatArray  # z; a row is left out where it is NaN
    variance: FloatArray  # the diagonal of R
    group: IntArray  # the rows of a group share one unknown receiver clock

    def design_matrix(self, state_count: int) -> FloatArray:
        """H, dense."""
        count = len(self.observed)
        entry = self.state_index + state_count * np.arange(count)
        dense = np.bincount(entry.ravel(), self.coefficient.ravel(), count * state_count)
        return np.asarray(dense, float).reshape(count, state_count)

    def residuals(self, value: FloatArray) -> FloatArray:
        """What these states leave of each observation, less its group's weighted mean."""
        left = self.observed - (self.coefficient * value[self.state_index]).sum(axis=0)
        weight, group = np.isfinite(left) / self.variance, np.unique(self.group, return_inverse=True)[1]
        total = np.maximum(np.bincount(group, weight), 1e-30)
        residuals: FloatArray = left - (np.bincount(group, weight * np.nan_to_num(left)) / total)[group]
        return residuals


class Design:
    """`blocks` kinds of measurement, such as code and phase, each with a row for every signal."""

    def __init__(self, blocks: int, signal_count: int) -> None:
        shape = blocks, signal_count
        self.observed: FloatArray = np.empty(shape)
        self.variance: FloatArray = np.empty(shape)
        self.group: IntArray = np.empty(shape, np.int64)
        self._state_index = np.zeros((_MOST_TERMS, *shape), np.int64)
        self._coefficient = np.zeros((_MOST_TERMS, *shape))
        self._terms = [0] * blocks

    def add(self, block: int, state_index: IntArray | int, coefficient: FloatArray | float) -> None:
        """Each row of the block depends on one more state."""
        term = self._terms[block]
        self._state_index[term, block] = state_index
        self._coefficient[term, block] = coefficient
        self._terms[block] = term + 1

    def add_vector(self, block: int, states: slice, coefficients: FloatArray) -> None:
        """Every row of the block depends on three of the leading states."""
        terms = slice(self._terms[block], self._terms[block] + 3)
        self._state_index[terms, block] = _INDICES[states]
        self._coefficient[terms, block] = coefficients.T
        self._terms[block] = terms.stop

    def model(self) -> LinearModel:
        """The blocks one after another."""
        terms = max(self._terms)
        return LinearModel(
            self._state_index[:terms].reshape(terms, -1),
            self._coefficient[:terms].reshape(terms, -1),
            self.observed.ravel(),
            self.variance.ravel(),
            self.group.ravel(),
        )
