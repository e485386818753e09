"""Each satellite's slant delay as a state that wanders as fast as the phases show the ionosphere to."""

import math

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITE_COUNT
from rtengine.estimation.kalman.state import FOREVER_S, Kind, States
from rtengine.estimation.measurements.single_differences import Links

# Variances of the vertical delay, in m2 a second: on a calm day, and what is assumed until it has been seen.
_CALM_M2_S, _FIRST_M2_S = 3e-7, 1e-4
# The delay trends where a random walk would not, so the walk is given room.
_ROOM = 4.0
_MEMORY_S = 300.0
_LINGER_S = 30.0
_SHORTEST_STEP_S = 1.0
_TIME, _DELAY, _PAIR, _LEVEL, _COUNT = range(5)


class SlantDelays:
    def __init__(self) -> None:
        self.level_m2_s = _FIRST_M2_S  # of the typical satellite
        self._step_s = 1.0
        self._last = np.zeros((SATELLITE_COUNT, 5))
        self._last[:, _LEVEL] = _FIRST_M2_S
        self._slant = np.ones(SATELLITE_COUNT)

    @property
    def rate_m_s(self) -> float:
        """For the slip test, which allows five times this in the geometry-free phase."""
        return math.sqrt(self.level_m2_s / self._step_s)

    def watch(self, time_s: float, links: Links, slant: FloatArray) -> None:
        """Learn from the geometry-free phase, before the filter has had a say."""
        columns = links.satellite, links.signal + links.arc, links.phase_m, links.dispersion, slant
        self._step_s = _watch(self._last, time_s, *columns) or self._step_s
        levels = np.sort(self._last[links.satellite, _LEVEL])
        self.level_m2_s = max(float(levels[len(levels) // 2]), _CALM_M2_S)

    def require(
        self, states: States, links: Links, slant: FloatArray, model_m: FloatArray, sigma_m: float
    ) -> IntArray:
        """A new state starts from the model, and an old one follows the change in its path's slant."""
        satellite = links.satellite
        is_new = states.find(Kind.IONOSPHERE, satellite) == 0
        places = states.require(Kind.IONOSPHERE, satellite, (sigma_m * slant) ** 2, FOREVER_S, _LINGER_S)
        carried_m = states.value[places] + model_m * (1 - self._slant[satellite] / slant)
        states.value[places], self._slant[satellite] = np.where(is_new, model_m, carried_m), slant
        states.random_walk(
            places, _ROOM * np.maximum(self._last[satellite, _LEVEL], self.level_m2_s) * slant**2
        )
        return places


@kernel
def _watch(
    last: FloatArray,
    time_s: float,
    satellite: IntArray,
    name: IntArray,
    phase_m: FloatArray,
    dispersion: FloatArray,
    slant: FloatArray,
) -> float:
    """Returns the step over which it learnt. A slip counts for little, since each square is clipped."""
    learnt_s = 0.0
    for row in range(len(satellite) - 1):
        past = last[satellite[row]]
        step_s, pair = abs(time_s - past[_TIME]), name[row] + name[row + 1]
        if satellite[row + 1] != satellite[row] or step_s < 0.9 * _SHORTEST_STEP_S:
            continue
        delay_m = (phase_m[row] - phase_m[row + 1]) / (dispersion[row + 1] - dispersion[row])
        if pair == past[_PAIR] and 0 < step_s < _MEMORY_S and np.isfinite(delay_m + past[_DELAY]):
            square = min(
                ((delay_m - past[_DELAY]) / slant[row]) ** 2 / step_s, 25 * max(past[_LEVEL], _CALM_M2_S)
            )
            pace = min(step_s / _MEMORY_S * (5.0 if square > past[_LEVEL] else 1.0), 0.5)
            past[_COUNT] += 1
            past[_LEVEL] += max(pace, 2 / (3 + past[_COUNT])) * (square - past[_LEVEL])
            learnt_s = step_s if learnt_s == 0 else min(learnt_s, step_s)
        past[_TIME], past[_DELAY], past[_PAIR] = time_s, delay_m, pair
    return learnt_s
