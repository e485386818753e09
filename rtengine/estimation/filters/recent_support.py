"""The satellites on which the code filter's position rests, those of the last seconds too."""

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.signals import SATELLITE_COUNT, SATELLITES_A_SYSTEM
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.solution_separation import Support

# A satellite with less of the weight has been forgotten.
_LEAST_SHARE = 1e-6


class RecentSupport:
    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._weight, self._weighted_m = np.zeros((2, SATELLITE_COUNT))
        self._partials = np.zeros((SATELLITE_COUNT, 3))

    def add(
        self,
        step_s: float,
        rover: Prefit,
        differences: SingleDifferences,
        weight: FloatArray,
        residual_m: FloatArray,
    ) -> Support:
        kept, satellite = np.exp(-step_s / self._memory_s), differences.satellite
        self._weight = kept * self._weight + np.bincount(satellite, weight, SATELLITE_COUNT)
        self._weighted_m = kept * self._weighted_m + np.bincount(
            satellite, weight * residual_m, SATELLITE_COUNT
        )
        self._partials[satellite] = rover.satellites.partials[differences.satellite_index]
        rows = np.flatnonzero(self._weight > _LEAST_SHARE * self._weight.max())
        return Support(
            self._partials[rows], self._weight[rows], rows // SATELLITES_A_SYSTEM, self._weighted_m[rows]
        )
