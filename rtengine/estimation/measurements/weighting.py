"""The weighting of codes and phases, by elevation, C/N0 and obstruction.

A measurement's variance is its signal's factor times the variance of its band and kind. That starts from
`parameters/noise.py`, and is then estimated by `kalman/variance_components.py`.
"""

import math

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray
from rtengine.estimation.measurements.obstruction import LOG_PER_DB
from rtengine.estimation.parameters.noise import Weighting


def _variance_factors(
    elevation_rad: FloatArray, cn0_dbhz: FloatArray, obstruction: FloatArray, weighting: Weighting
) -> FloatArray:
    """Each signal's variance, relative to that of a strong one from the zenith.

    Multipath and the atmosphere grow towards the horizon, and tracking noise as the signal weakens.
    `obstruction.py` says what the antenna's surroundings add.
    """
    by_elevation = 1 / np.maximum(np.sin(elevation_rad), weighting.lowest_sine) ** 2
    by_cn0 = np.where(cn0_dbhz > 0, np.exp(LOG_PER_DB * (weighting.strong_dbhz - cn0_dbhz)), by_elevation)
    factor: FloatArray = (
        weighting.constant_share
        + weighting.elevation_share * by_elevation
        + weighting.cn0_share * np.minimum(by_cn0, weighting.largest_cn0_factor)
        + obstruction
    )
    return factor


@kernel_of(_variance_factors)
def variance_factors(
    elevation_rad: FloatArray, cn0_dbhz: FloatArray, obstruction: FloatArray, weighting: Weighting
) -> FloatArray:
    factor = obstruction.copy()
    for row in range(len(factor)):
        by_elevation = by_cn0 = 1 / max(math.sin(elevation_rad[row]), weighting.lowest_sine) ** 2
        if cn0_dbhz[row] > 0:
            by_cn0 = math.exp(LOG_PER_DB * (weighting.strong_dbhz - cn0_dbhz[row]))
        factor[row] += weighting.constant_share + weighting.elevation_share * by_elevation
        factor[row] += weighting.cn0_share * min(by_cn0, weighting.largest_cn0_factor)
    return factor
