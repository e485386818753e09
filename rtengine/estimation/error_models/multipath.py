"""Multipath is a state, not white noise, so that a higher rate does not shrink it."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import System
from rtengine.estimation.kalman.design import CODE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.variance_components import VarianceComponents
from rtengine.estimation.measurements.prefit import BANDS_A_SYSTEM
from rtengine.estimation.measurements.single_differences import BAND_COUNT, SingleDifferences
from rtengine.estimation.parameters.noise import Noise
from rtengine.estimation.parameters.stochastic import GaussMarkov, VariancePrior


class Multipath:
    """A state for each signal in the CODE or the PHASE rows. Its variance is estimated for each band."""

    def __init__(
        self, block: int, prior: VariancePrior, process: GaussMarkov, factors: FloatArray | float = 1.0
    ) -> None:
        self._block, self._process, self._factors = block, process, factors
        self._kind = Kind.CODE_MULTIPATH if block == CODE else Kind.PHASE_MULTIPATH
        self.components = VarianceComponents(BAND_COUNT, prior)
        self.index: IntArray = np.zeros(0, np.int64)  # by row of the present epoch

    def variance_m2(self, differences: SingleDifferences) -> FloatArray:
        by_band_m2: FloatArray = self.components.variance * self._factors
        return by_band_m2[differences.band] * differences.variance_factor

    def add_to(
        self, design: Design, state: State, differences: SingleDifferences, renewal: float = 1.0
    ) -> None:
        """`renewal` says how many times faster than at rest the reflections change."""
        variance_m2 = self.variance_m2(differences)
        self.index = state.require(self._kind, differences.signal, variance_m2, self._process.faster(renewal))
        self.components.revise_priors(state, differences.band, self.index, variance_m2)
        design.add(self._block, self.index, 1.0)


def code_multipath_factors(noise: Noise) -> FloatArray:
    """On the variance, by band. In GLONASS's FDMA bands the state takes up the channel's bias too."""
    factors = np.ones(BAND_COUNT)
    factors[System.GLONASS * BANDS_A_SYSTEM + np.array([1, 2])] = noise.glonass_code_factor**2
    return factors
