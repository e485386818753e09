"""What the code filter's modes share: the receiver's noise and multipath. Each adds its own path errors."""

import math
from typing import Protocol

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.error_models.multipath import code_multipath_factors
from rtengine.estimation.kalman.design import CODE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.variance_components import Evidence, VarianceComponents
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import BAND_COUNT, SingleDifferences
from rtengine.estimation.parameters.noise import Noise


class PathErrors(Protocol):
    """The errors from the satellite to the antenna: all that sets one use of the code filter apart."""

    @property
    def uncancelled_share(self) -> float:
        """Of the changes in the satellites' clocks and the ionosphere, in a phase."""

    @property
    def has_base_phases(self) -> bool: ...

    def add_to(self, design: Design, state: State, differences: SingleDifferences, rover: Prefit) -> None:
        """Set the observations and the clock groups of the CODE rows, and add each source of error."""


class ReceiverErrors:
    """It outlasts a restart of the filter."""

    def __init__(self, noise: Noise) -> None:
        self._process = noise.code.multipath
        self._factors = code_multipath_factors(noise)
        self._noise = VarianceComponents(BAND_COUNT, noise.code.code_m)
        self._multipath = VarianceComponents(BAND_COUNT, noise.code.multipath_m)
        self.multipath_index: IntArray = np.zeros(0, np.int64)

    def add_to(
        self, design: Design, state: State, differences: SingleDifferences, street: FloatArray | float
    ) -> None:
        """`street` is a factor on the variance of each code."""
        band, factor = differences.band, differences.variance_factor * street
        design.variance[CODE] = self._noise.variance[band] * factor
        variance_m2 = (self._multipath.variance * self._factors)[band] * factor
        self.multipath_index = state.require(
            Kind.CODE_MULTIPATH, differences.signal, variance_m2, self._process
        )
        design.add(CODE, self.multipath_index, 1.0)

    def estimate_variances(
        self, step_s: float, differences: SingleDifferences, residuals: Evidence, multipath: Evidence
    ) -> None:
        self._noise.estimate(step_s, differences.band, residuals)
        self._multipath.estimate(step_s, differences.band, multipath)

    def sigma_m(self, differences: SingleDifferences, row: int) -> float:
        band, factor = differences.band[row], differences.variance_factor[row]
        return math.sqrt((self._noise.variance[band] + self._multipath.variance[band]) * factor)
