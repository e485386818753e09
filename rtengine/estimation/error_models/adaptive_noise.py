"""Adaptive process noise: how fast slow states really wander, from the corrections that the filter gives."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITE_COUNT
from rtengine.estimation.kalman.state import State
from rtengine.estimation.parameters.ppp import AdaptiveNoise


class ProcessNoiseFactors:
    """A factor, never under 1, on the variance of each of several classes of state.

    Under a right model the corrections are white, so the square of their sum is on average the variance
    that the updates took away.
    """

    def __init__(self, class_count: int, limits: AdaptiveNoise) -> None:
        self.factor: FloatArray = np.ones(class_count)
        self._limits = limits
        self._sums = np.zeros((2, SATELLITE_COUNT))
        self._class = np.zeros(SATELLITE_COUNT, np.int64)
        self._elapsed_s = 0.0
        self._watched: tuple[IntArray, IntArray, FloatArray] | None = None

    def start_from(self, factor: float) -> None:
        self.factor[:] = factor

    def before_update(self, state: State, index: IntArray, keys: IntArray, classes: IntArray) -> None:
        """Keys are satellites or small numbers, and may repeat."""
        self._watched, self._class[keys] = (index, keys, _moments(state, index)), classes

    def after_update(self, state: State, step_s: float) -> None:
        if self._watched is None:
            return
        (index, keys, earlier), self._watched = self._watched, None
        self._sums[:, keys] += earlier - _moments(state, index)
        self._elapsed_s += step_s
        if self._elapsed_s >= self._limits.window_s:
            self._conclude()

    def _conclude(self) -> None:
        (correction, expected), limits = self._sums, self._limits
        squares = np.minimum(correction**2, limits.largest_square * expected)
        seen, due = (np.bincount(self._class, each, len(self.factor)) for each in (squares, expected))
        ratio = np.divide(seen, due, out=np.full(len(due), limits.tolerated_ratio), where=due > 0)
        change = np.exp(limits.pace * (ratio - limits.tolerated_ratio))
        self.factor = np.clip(self.factor * change, 1.0, limits.largest_factor)
        self._sums[:], self._elapsed_s = 0.0, 0.0


def _moments(state: State, index: IntArray) -> FloatArray:
    return np.array([state.value[index], state.covariance[index, index]])
