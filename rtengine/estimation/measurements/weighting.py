"""The weighting of codes and phases, by elevation and by C/N0.

A measurement's variance is its signal's factor times the variance of its band and kind. That starts from
`parameters/noise.py`, and is then estimated by `kalman/variance_components.py`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.parameters.noise import Weighting
from rtengine.estimation.signal_tables import signal_table

_LOG_PER_DB = 0.23026  # ln(10) / 10
_BEST = np.dtype([("cn0_dbhz", float), ("time_s", float)])


def variance_factors(
    elevation_rad: FloatArray, cn0_dbhz: FloatArray, fading_db: FloatArray, weighting: Weighting
) -> FloatArray:
    """Each signal's variance, relative to that of a strong one from the zenith.

    Multipath and the atmosphere grow towards the horizon, and tracking noise as the signal weakens. A signal
    well below its own recent best comes round an edge or by a reflection (Brunner's SIGMA-delta, 1999).
    """
    by_elevation = 1 / np.maximum(np.sin(elevation_rad), weighting.lowest_sine) ** 2
    by_cn0 = np.where(cn0_dbhz > 0, np.exp(_LOG_PER_DB * (weighting.strong_dbhz - cn0_dbhz)), by_elevation)
    unusual_db = np.clip(fading_db - weighting.usual_fading_db, 0.0, weighting.deepest_fading_db)
    factor: FloatArray = (
        weighting.constant_share
        + weighting.elevation_share * by_elevation
        + weighting.cn0_share * np.minimum(by_cn0, weighting.largest_cn0_factor)
    ) * np.exp(_LOG_PER_DB * unusual_db)
    return factor


class Weights:
    """Remembers the best C/N0 that each of one receiver's signals has had of late."""

    def __init__(self, weighting: Weighting) -> None:
        self._weighting = weighting
        self._best = signal_table(_BEST)

    def factors(
        self, time_s: float, slot: IntArray, elevation_rad: FloatArray, cn0_dbhz: FloatArray
    ) -> FloatArray:
        return _weigh_fast(self._best, time_s, slot, elevation_rad, cn0_dbhz, self._weighting)


def _weigh(
    best: NDArray[Any],
    time_s: float,
    slot: IntArray,
    elevation_rad: FloatArray,
    cn0_dbhz: FloatArray,
    weighting: Weighting,
) -> FloatArray:
    known = cn0_dbhz > 0
    forgotten_db = weighting.best_forgotten_db_s * np.abs(time_s - best["time_s"][slot])
    best_dbhz = np.maximum(best["cn0_dbhz"][slot] - forgotten_db, cn0_dbhz)
    best["cn0_dbhz"][slot[known]], best["time_s"][slot[known]] = best_dbhz[known], time_s
    return variance_factors(elevation_rad, cn0_dbhz, np.where(known, best_dbhz - cn0_dbhz, 0.0), weighting)


@kernel_of(_weigh)
def _weigh_fast(
    best: NDArray[Any],
    time_s: float,
    slot: IntArray,
    elevation_rad: FloatArray,
    cn0_dbhz: FloatArray,
    weighting: Weighting,
) -> FloatArray:
    factor = np.empty(len(slot))
    for row in range(len(slot)):
        sine = max(math.sin(elevation_rad[row]), weighting.lowest_sine)
        by_elevation = by_cn0 = 1 / (sine * sine)
        unusual_db = 0.0
        if cn0_dbhz[row] > 0:
            own = best[slot[row]]
            forgotten_db = weighting.best_forgotten_db_s * abs(time_s - own["time_s"])
            own["cn0_dbhz"], own["time_s"] = max(own["cn0_dbhz"] - forgotten_db, cn0_dbhz[row]), time_s
            unusual_db = max(own["cn0_dbhz"] - cn0_dbhz[row] - weighting.usual_fading_db, 0.0)
            by_cn0 = math.exp(_LOG_PER_DB * (weighting.strong_dbhz - cn0_dbhz[row]))
        factor[row] = (
            weighting.constant_share
            + weighting.elevation_share * by_elevation
            + weighting.cn0_share * min(by_cn0, weighting.largest_cn0_factor)
        )
        if unusual_db:
            factor[row] *= math.exp(_LOG_PER_DB * min(unusual_db, weighting.deepest_fading_db))
    return factor
