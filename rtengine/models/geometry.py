"""How the satellites look from a receiver."""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from rtengine.geodesy.coordinates import EARTH_ROTATION_RAD_S, ecef_to_geodetic, enu_rotation
from rtengine.models.orbits import SatelliteStates

# Deeper than this, a position is only a solver's first guess, and has no horizon.
_NO_HORIZON_BELOW_M = -1e6


class SightLines(NamedTuple):
    """One row a satellite; NaN where its state is."""

    range_m: FloatArray  # the signal's path, allowing for the Earth's rotation on the way
    range_rate_m_s: FloatArray  # for a receiver at rest
    direction: FloatArray  # ECEF unit vectors towards the satellites
    azimuth_rad: FloatArray  # 0 to 2 pi, clockwise from north
    elevation_rad: FloatArray  # pi / 2 for a receiver near the Earth's centre


# A kernel hands back a plain tuple several times faster than a record.
_Fields = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]


def sight_lines(states: SatelliteStates, receiver_m: FloatArray) -> SightLines:
    return SightLines(*_sight_lines_fast(states.position_m, states.velocity_m_s, receiver_m))


def _sight_lines(position_m: FloatArray, velocity_m_s: FloatArray, receiver_m: FloatArray) -> _Fields:
    """The Sagnac effect: a satellite's state is turned into the axes of the instant of reception."""
    line_m = position_m - receiver_m
    for _ in range(2):
        turn_rad = EARTH_ROTATION_RAD_S * np.linalg.norm(line_m, axis=1) / SPEED_OF_LIGHT_M_S
        line_m = _in_turned_axes(position_m, turn_rad) - receiver_m
    range_m = np.linalg.norm(line_m, axis=1)
    direction = line_m / range_m[:, None]

    receding_m_s = np.vecdot(direction, _in_turned_axes(velocity_m_s, turn_rad))
    # The travel time changes too, by the satellite's inertial speed along the line.
    inertial_m_s = receding_m_s + direction @ np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], receiver_m)
    rate_m_s = receding_m_s / (1 + inertial_m_s / SPEED_OF_LIGHT_M_S)

    latitude_rad, longitude_rad, height_m = ecef_to_geodetic(receiver_m)
    east, north, up = enu_rotation(latitude_rad, longitude_rad) @ direction.T
    azimuth_rad, elevation_rad = np.arctan2(east, north) % math.tau, np.arctan2(up, np.hypot(east, north))
    if height_m < _NO_HORIZON_BELOW_M:
        elevation_rad[range_m > 0] = math.pi / 2
    return range_m, rate_m_s, direction, azimuth_rad, elevation_rad


def _in_turned_axes(vectors: FloatArray, turn_rad: FloatArray) -> FloatArray:
    (x, y, z), sine, cosine = vectors.T, np.sin(turn_rad), np.cos(turn_rad)
    return np.column_stack([cosine * x + sine * y, cosine * y - sine * x, z])


@kernel_of(_sight_lines)
def _sight_lines_fast(position_m: FloatArray, velocity_m_s: FloatArray, receiver_m: FloatArray) -> _Fields:
    count = len(position_m)
    range_m, rate_m_s, direction = np.empty(count), np.empty(count), np.empty((count, 3))
    azimuth_rad, elevation_rad = np.empty(count), np.empty(count)
    latitude_rad, longitude_rad, height_m = ecef_to_geodetic(receiver_m)
    local = enu_rotation(latitude_rad, longitude_rad)
    for row in range(count):
        sent_x, sent_y = position_m[row, 0], position_m[row, 1]
        x, y, z = sent_x - receiver_m[0], sent_y - receiver_m[1], position_m[row, 2] - receiver_m[2]
        length_m, sine, cosine = math.sqrt(x * x + y * y + z * z), 0.0, 1.0
        for _ in range(2):
            # The axes turn by some 5 microradians while the signal travels.
            sine = EARTH_ROTATION_RAD_S * length_m / SPEED_OF_LIGHT_M_S
            cosine = 1 - sine * sine / 2
            x = cosine * sent_x + sine * sent_y - receiver_m[0]
            y = cosine * sent_y - sine * sent_x - receiver_m[1]
            length_m = math.sqrt(x * x + y * y + z * z)
        x, y, z = x / length_m, y / length_m, z / length_m
        range_m[row], direction[row, 0], direction[row, 1], direction[row, 2] = length_m, x, y, z

        x_m_s, y_m_s, z_m_s = velocity_m_s[row, 0], velocity_m_s[row, 1], velocity_m_s[row, 2]
        receding_m_s = x * (cosine * x_m_s + sine * y_m_s) + y * (cosine * y_m_s - sine * x_m_s) + z * z_m_s
        inertial_m_s = receding_m_s + EARTH_ROTATION_RAD_S * (y * receiver_m[0] - x * receiver_m[1])
        rate_m_s[row] = receding_m_s / (1 + inertial_m_s / SPEED_OF_LIGHT_M_S)

        east = local[0, 0] * x + local[0, 1] * y
        north = local[1, 0] * x + local[1, 1] * y + local[1, 2] * z
        up = local[2, 0] * x + local[2, 1] * y + local[2, 2] * z
        azimuth_rad[row] = math.atan2(-east, -north) + math.pi
        elevation_rad[row] = math.atan2(up, math.sqrt(east * east + north * north))
        if height_m < _NO_HORIZON_BELOW_M and length_m > 0:
            elevation_rad[row] = math.pi / 2
    return range_m, rate_m_s, direction, azimuth_rad, elevation_rad
