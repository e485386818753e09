"""Earth-centred, geodetic and local coordinates on the WGS 84 ellipsoid."""

import math

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray

SEMI_MAJOR_AXIS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563
SEMI_MINOR_AXIS_M = SEMI_MAJOR_AXIS_M * (1 - FLATTENING)
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
EARTH_ROTATION_RAD_S = 7.2921151467e-5


@kernel
def ecef_to_geodetic(ecef_m: FloatArray) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and height in metres, by Bowring's iteration.

    Finite for every finite point, the poles and the Earth's centre included. A test holds it to PROJ.
    """
    from_axis_m, z_m = math.hypot(ecef_m[0], ecef_m[1]), ecef_m[2]
    focal_m2 = SEMI_MAJOR_AXIS_M**2 * ECCENTRICITY_SQUARED
    north, outward = z_m, from_axis_m * (1 - ECCENTRICITY_SQUARED)
    for _ in range(2):
        # The reduced latitude has the tangent (1 - f) tan(latitude).
        length = max(math.hypot((1 - FLATTENING) * north, outward), 1e-9)
        sine, cosine = (1 - FLATTENING) * north / length, outward / length
        north = z_m + focal_m2 / SEMI_MINOR_AXIS_M * sine**3
        outward = max(from_axis_m - focal_m2 / SEMI_MAJOR_AXIS_M * cosine**3, 0.0)
    latitude_rad = math.atan2(north, outward)
    sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
    surface_m = SEMI_MAJOR_AXIS_M * math.sqrt(1 - ECCENTRICITY_SQUARED * sine * sine)
    return latitude_rad, math.atan2(ecef_m[1], ecef_m[0]), from_axis_m * cosine + z_m * sine - surface_m


def geodetic_to_ecef(latitude_rad: float, longitude_rad: float, height_m: float) -> FloatArray:
    sine = math.sin(latitude_rad)
    normal_m = SEMI_MAJOR_AXIS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * sine * sine)
    from_axis_m = (normal_m + height_m) * math.cos(latitude_rad)
    z_m = (normal_m * (1 - ECCENTRICITY_SQUARED) + height_m) * sine
    return np.array([from_axis_m * math.cos(longitude_rad), from_axis_m * math.sin(longitude_rad), z_m])


@subkernel
def enu_rotation(latitude_rad: float, longitude_rad: float) -> FloatArray:
    """The matrix whose rows are the local east, north and up directions in ECEF."""
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    east = -sin_lon, cos_lon, 0.0
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.array((east, north, up))
