"""Heading and pitch from the vector between two antennas."""

import math

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.settings import EngineSettings
from rtengine.solution import Attitude, Reason, Status

# NMEA has no field for a heading's sigma, so a looser one is not given at all.
_LOOSEST_HEADING_DEG = 5.0


def attitude_of(
    settings: EngineSettings,
    status: Status,
    reason: Reason | None,
    enu_m: FloatArray,
    covariance_m2: FloatArray,
    ratio: float | None,
) -> Attitude:
    """There are angles only for a fixed baseline."""
    east_m, north_m, up_m = enu_m.tolist()
    vector = (east_m, north_m, up_m), covariance_m2, ratio
    if status is not Status.FIXED:
        return Attitude(status, reason, *vector)
    level_m = max(math.hypot(east_m, north_m), 1e-6)
    across = np.array([north_m, -east_m, 0.0]) / level_m**2
    above = np.array([-east_m * up_m / level_m, -north_m * up_m / level_m, level_m]) / (level_m**2 + up_m**2)
    heading_sigma_deg, pitch_sigma_deg = (
        math.degrees(math.sqrt(slope @ covariance_m2 @ slope)) for slope in (across, above)
    )
    if not 0 < heading_sigma_deg <= _LOOSEST_HEADING_DEG:
        return Attitude(status, Reason.ANTENNAS_TOO_CLOSE, *vector)
    return Attitude(
        status,
        None,
        *vector,
        heading_deg=(math.degrees(math.atan2(east_m, north_m)) - settings.heading_offset_deg) % 360,
        heading_sigma_deg=heading_sigma_deg,
        pitch_deg=math.degrees(math.atan2(up_m, level_m)),
        pitch_sigma_deg=pitch_sigma_deg,
    )
