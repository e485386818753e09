"""Multipath is a state, not white noise, so that a higher rate does not shrink it."""

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.signals import System
from rtengine.estimation.measurements.prefit import BANDS_A_SYSTEM
from rtengine.estimation.measurements.single_differences import BAND_COUNT
from rtengine.estimation.parameters.noise import Noise


def code_multipath_factors(noise: Noise) -> FloatArray:
    """On the variance, by band. In GLONASS's FDMA bands the state takes up the channel's bias too."""
    factors = np.ones(BAND_COUNT)
    factors[System.GLONASS * BANDS_A_SYSTEM + np.array([1, 2])] = noise.glonass_code_factor**2
    return factors
