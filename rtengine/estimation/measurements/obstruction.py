"""Obstruction, as C/N0 shows it: how much less a signal can be trusted than one from an open sky.

Where power is scattered, it beats with the direct signal. C/N0 then fluctuates, and code and phase are off by
the scattered amplitude over the direct one. So the variance is the fluctuation, times how far the signal
falls short of what this receiver gives at that elevation (Brunner's SIGMA-delta, 1999). A steady shortfall
at a quiet site is only a weaker satellite, and costs nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray, sparse_zeros
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.measurements.prefit import Satellites, SignalNames
from rtengine.estimation.parameters.integrity import Integrity
from rtengine.estimation.parameters.obstruction import Fading
from rtengine.estimation.signal_tables import SIGNAL_COUNT, signal_table

LOG_PER_DB = 0.23026  # ln(10) / 10
_BINS = 9
_BINS_PER_RAD = _BINS / (math.pi / 2)
# A signal that was away for this long has moved on to another part of the sky.
_LONGEST_GAP_S = 600.0
# No receiver tracks a weaker signal, and none comes stronger. Nonsense would be remembered for hours.
_WEAKEST_DBHZ, _STRONGEST_DBHZ = 5.0, 64.0
_RECENT = np.dtype([(name, float) for name in ("time_s", "epochs", "mean_dbhz", "variance_db2")])
_BEST = np.dtype([("time_s", float), ("cn0_dbhz", float)])


class Seen(NamedTuple):
    """One epoch's signals."""

    slot: IntArray
    satellite_index: IntArray
    cn0_dbhz: FloatArray
    elevation_rad: FloatArray
    slowness: FloatArray  # by satellite


class ObstructionMeter:
    """For the epochs of one receiver."""

    def __init__(self, fading: Fading) -> None:
        self._fading = fading
        self._recent = signal_table(_RECENT)
        # By system and code, and by 10 degrees of elevation.
        self._open_sky = sparse_zeros((SIGNAL_COUNT // SATELLITES_A_SYSTEM, _BINS), _BEST)

    def measure(
        self, time_s: float, names: SignalNames, satellites: Satellites, cn0_dbhz: FloatArray
    ) -> FloatArray:
        own = names.satellite_index
        seen = Seen(names.slot, own, cn0_dbhz, satellites.elevation_rad[own], satellites.slowness)
        return _measure_fast(self._recent, self._open_sky, time_s, seen, self._fading)


def typical(obstruction: FloatArray) -> float:
    """The median signal's."""
    ordered: list[float] = sorted(obstruction.tolist())
    return ordered[len(ordered) // 2] if ordered else 0.0


def severity(obstruction: float) -> float:
    """From 0 under an open sky towards 1: about the share of a signal's variance that is obstruction's."""
    return obstruction / (1 + obstruction)


def obstructed_inflation(obstruction: float, limits: Integrity) -> float:
    """On a position's variance. Obstructed errors agree across the sky, and so leave no residuals."""
    return 1 + limits.obstructed_inflation * severity(obstruction)


def _measure(
    recent: NDArray[Any], open_sky: NDArray[Any], time_s: float, seen: Seen, fading: Fading
) -> FloatArray:
    rows = np.flatnonzero(_counts(seen.cn0_dbhz, seen.elevation_rad))
    obstruction, own = np.zeros(len(seen.slot)), seen.satellite_index[rows]
    if not len(rows):
        return obstruction
    variance_db2 = np.array([_fluctuation_db2(recent, time_s, seen, row, fading) for row in rows.tolist()])
    for row in rows.tolist():
        _learn_open_sky(open_sky, recent[seen.slot[row]]["mean_dbhz"], time_s, seen, row, fading)
    shortfall_db = np.array([_shortfall_db(open_sky, time_s, seen, row, fading) for row in rows.tolist()])
    satellite_db = np.bincount(own, shortfall_db)[own] / np.bincount(own)[own]
    obstruction[rows] = _variance(variance_db2, variance_db2.mean(), shortfall_db, satellite_db, fading)
    return obstruction


@subkernel
def _counts(cn0_dbhz: Any, elevation_rad: Any) -> Any:
    """For one signal, or for each. A first guess at the Earth's centre puts every satellite in the zenith."""
    is_plausible = (cn0_dbhz > _WEAKEST_DBHZ) & (cn0_dbhz < _STRONGEST_DBHZ)
    return is_plausible & (elevation_rad > 0) & (elevation_rad < math.pi / 2)


@subkernel
def _variance(own_db2: Any, site_db2: float, own_db: Any, satellite_db: Any, fading: Fading) -> Any:
    """For one signal, or for each: from its fluctuation and the site's, its shortfall and its satellite's."""
    fluctuation_db2 = own_db2 + fading.site_share * (site_db2 - own_db2)
    shortfall_db = own_db + fading.satellite_share * (satellite_db - own_db)
    scattered = fading.variance_per_db2 * np.maximum(fluctuation_db2 - fading.steady_db2, 0.0)
    return scattered * np.exp(LOG_PER_DB * fading.exponent * shortfall_db)


@subkernel
def _fluctuation_db2(recent: NDArray[Any], time_s: float, seen: Seen, row: int, fading: Fading) -> float:
    """Follows the signal's moving mean and variance. A sudden swing counts at once, at any rate of epochs."""
    own = recent[seen.slot[row]]
    step_s, own["time_s"] = abs(time_s - own["time_s"]), time_s
    if step_s > _LONGEST_GAP_S or own["epochs"] == 0:
        own["epochs"], own["mean_dbhz"], own["variance_db2"] = 1, seen.cn0_dbhz[row], 0.0
    swing_db = seen.cn0_dbhz[row] - own["mean_dbhz"]
    square_db2 = min(swing_db**2, fading.largest_swing_db**2)
    if 0 < step_s <= _LONGEST_GAP_S:  # an epoch may be modelled more than once
        own["epochs"] += 1
        pace = max(min(step_s / fading.memory_s, fading.fastest_pace), 1 / own["epochs"])
        own["mean_dbhz"] += pace * swing_db
        own["variance_db2"] += pace * (square_db2 - own["variance_db2"])
    return float(max(own["variance_db2"], fading.fastest_pace * square_db2))


@subkernel
def _learn_open_sky(
    open_sky: NDArray[Any], mean_dbhz: float, time_s: float, seen: Seen, row: int, fading: Fading
) -> None:
    best = open_sky[seen.slot[row] // SATELLITES_A_SYSTEM, int(seen.elevation_rad[row] * _BINS_PER_RAD)]
    kept_dbhz = best["cn0_dbhz"] - fading.forgotten_db_s * abs(time_s - best["time_s"])
    best["time_s"], best["cn0_dbhz"] = time_s, max(kept_dbhz, mean_dbhz)


@subkernel
def _shortfall_db(open_sky: NDArray[Any], time_s: float, seen: Seen, row: int, fading: Fading) -> float:
    """An antenna's gain rises with elevation, but not steeply: so every elevation vouches for this one."""
    own_bin, expected_dbhz = int(seen.elevation_rad[row] * _BINS_PER_RAD), 0.0
    for other in range(_BINS):
        best = open_sky[seen.slot[row] // SATELLITES_A_SYSTEM, other]
        kept_dbhz = best["cn0_dbhz"] - fading.forgotten_db_s * abs(time_s - best["time_s"])
        expected_dbhz = max(
            expected_dbhz, kept_dbhz - fading.steepest_db_per_10_deg * max(other - own_bin, 0)
        )
    stillness = max(1 - 2 / seen.slowness[seen.satellite_index[row]], 0.0)
    short_db = expected_dbhz - seen.cn0_dbhz[row] + fading.unseen_shortfall_db * stillness
    return float(min(max(short_db - fading.usual_shortfall_db, 0.0), fading.deepest_shortfall_db))


@kernel_of(_measure)
def _measure_fast(
    recent: NDArray[Any], open_sky: NDArray[Any], time_s: float, seen: Seen, fading: Fading
) -> FloatArray:
    count, own = len(seen.slot), seen.satellite_index
    variance_db2, shortfall_db, obstruction = np.full(count, np.nan), np.empty(count), np.zeros(count)
    summed_db, bands, summed_db2, known = np.zeros(len(seen.slowness)), np.zeros(len(seen.slowness)), 0.0, 0
    for row in range(count):
        if _counts(seen.cn0_dbhz[row], seen.elevation_rad[row]):
            variance_db2[row] = _fluctuation_db2(recent, time_s, seen, row, fading)
            _learn_open_sky(open_sky, recent[seen.slot[row]]["mean_dbhz"], time_s, seen, row, fading)
            summed_db2, known = summed_db2 + variance_db2[row], known + 1
    for row in range(count):
        if variance_db2[row] >= 0:
            shortfall_db[row] = _shortfall_db(open_sky, time_s, seen, row, fading)
            summed_db[own[row]] += shortfall_db[row]
            bands[own[row]] += 1
    for row in range(count):
        if variance_db2[row] >= 0:
            site_db2, satellite_db = summed_db2 / known, summed_db[own[row]] / bands[own[row]]
            obstruction[row] = _variance(variance_db2[row], site_db2, shortfall_db[row], satellite_db, fading)
    return obstruction
