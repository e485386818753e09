"""The horizontal error ellipse: the eigenvalues and the first eigenvector of the east-north covariance."""

import math
from typing import NamedTuple

from receivers.compiled import subkernel
from receivers.model.arrays import FloatArray


class Ellipse(NamedTuple):
    """The semi-axes at one sigma."""

    major_m: float
    minor_m: float
    azimuth_rad: float  # of the major axis, clockwise from north, within a quarter turn either way


def error_ellipse(covariance_enu_m2: FloatArray) -> Ellipse:
    (east_m2, both_m2), (_, north_m2) = covariance_enu_m2[:2, :2].tolist()
    major_m2, minor_m2 = horizontal_variances_m2(covariance_enu_m2)
    return Ellipse(math.sqrt(major_m2), math.sqrt(minor_m2), math.atan2(2 * both_m2, north_m2 - east_m2) / 2)


@subkernel
def horizontal_variances_m2(covariance_enu_m2: FloatArray) -> tuple[float, float]:
    """Along the major and the minor axis."""
    east_m2, north_m2, both_m2 = covariance_enu_m2[0, 0], covariance_enu_m2[1, 1], covariance_enu_m2[0, 1]
    mean_m2, spread_m2 = (east_m2 + north_m2) / 2, math.hypot((east_m2 - north_m2) / 2, both_m2)
    return max(mean_m2 + spread_m2, 0.0), max(mean_m2 - spread_m2, 0.0)
