"""How noisy a signal is, relative to a strong one from high in the sky."""

import math

from receivers.compiled import subkernel
from receivers.model.arrays import FloatArray

_STRONG_DBHZ = 44.0
_USUAL_FADING_DB = 5.0
_FADING_FORGOTTEN_DB_S = 0.02


@subkernel
def variance_factor(elevation_rad: float, cn0_dbhz: float) -> float:
    """Multipath and the atmosphere grow towards the horizon; tracking noise grows as the signal fades."""
    sine = max(math.sin(elevation_rad), 0.05)
    by_elevation = 1 / (sine * sine)
    by_strength = math.exp(0.23026 * (_STRONG_DBHZ - cn0_dbhz)) if cn0_dbhz > 0 else by_elevation
    return 0.4 + 0.3 * by_elevation + 0.3 * min(by_strength, 1000.0)


@subkernel
def fading_factor(remembered: FloatArray, time_s: float, cn0_dbhz: float) -> float:
    """A signal well below its own recent best comes round an edge or by a reflection (Brunner's SIGMA-delta).

    `remembered` holds that best and its time, and is brought up to date.
    """
    if not cn0_dbhz > 0:
        return 1.0
    best_dbhz = max(remembered[0] - _FADING_FORGOTTEN_DB_S * abs(time_s - remembered[1]), cn0_dbhz)
    remembered[0], remembered[1] = best_dbhz, time_s
    return math.exp(0.23026 * min(max(best_dbhz - cn0_dbhz - _USUAL_FADING_DB, 0.0), 15.0))
