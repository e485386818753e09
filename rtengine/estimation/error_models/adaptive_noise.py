"""How fast slowly wandering states really wander, learnt from the corrections that the filter gives them."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITE_COUNT
from rtengine.estimation.kalman.state import States

# A trend hides in one epoch's noise, and shows in the sum of a minute's corrections.
_WINDOW_S = 60.0
_LARGEST_SQUARE = 25.0
# A factor sinks unless the squares are on average this much larger than they should be.
_TOLERATED, _PACE = 1.3, 0.15


class Drift:
    """A factor, never under 1, on the variance of each of several classes of state.

    Under a right model the corrections are white, so the square of their sum is on average the variance
    that the updates took away.
    """

    def __init__(self, class_count: int, largest_factor: float) -> None:
        self.factor: FloatArray = np.ones(class_count)
        self._largest_factor = largest_factor
        self._sums = np.zeros((2, SATELLITE_COUNT))
        self._class = np.zeros(SATELLITE_COUNT, np.int64)
        self._elapsed_s = 0.0
        self._watched: tuple[IntArray, IntArray, FloatArray] | None = None

    def before(self, states: States, places: IntArray, names: IntArray, classes: IntArray) -> None:
        """Names are satellites or small numbers, and may repeat."""
        self._watched, self._class[names] = (places, names, _moments(states, places)), classes

    def after(self, states: States, step_s: float) -> None:
        if self._watched is None:
            return
        (places, names, earlier), self._watched = self._watched, None
        self._sums[:, names] += earlier - _moments(states, places)
        self._elapsed_s += step_s
        if self._elapsed_s >= _WINDOW_S:
            self._conclude()

    def _conclude(self) -> None:
        correction, expected = self._sums
        squares = np.minimum(correction**2, _LARGEST_SQUARE * expected)
        seen, due = (np.bincount(self._class, each, len(self.factor)) for each in (squares, expected))
        ratio = np.divide(seen, due, out=np.full(len(due), _TOLERATED), where=due > 0)
        change = np.exp(_PACE * (ratio - _TOLERATED))
        self.factor = np.clip(self.factor * change, 1.0, self._largest_factor)
        self._sums[:], self._elapsed_s = 0.0, 0.0


def _moments(states: States, places: IntArray) -> FloatArray:
    return np.array([states.value[places], states.covariance[places, places]])
