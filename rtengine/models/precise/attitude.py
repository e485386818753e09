"""Which way a satellite faces, and the phase wind-up that follows from it.

Axes are those of the IGS: z to the Earth, and x to the Sun's side.
"""

import math

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray, Vector
from rtengine.geodesy.coordinates import EARTH_ROTATION_RAD_S
from rtengine.models.precise.yaw_laws import YawLaw, nominal_rad, turn_rad

# A yaw this far from the nominal one is a turn.
_TURNING_RAD = math.pi / 180
# Below this height of the Sun over the orbit, a small error decides which way round the satellite turns.
_EITHER_WAY_RAD = math.pi / 180
_MODELLED_TURN_DOUBT = 0.02


def _body_axes(
    position_m: FloatArray, velocity_m_s: FloatArray, sun_m: FloatArray, law: IntArray, yaw_rad: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By satellite: x, y and z in ECEF, and from 0 to 1 how doubtful the yaw is.

    Where `yaw_rad` is a number it replaces the law. It counts from the direction of flight, about z.
    """
    inertial_m_s = velocity_m_s + np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], position_m)
    momentum = np.cross(position_m, inertial_m_s)
    sun, up, normal = (
        each / np.linalg.norm(each, axis=-1, keepdims=True) for each in (sun_m, position_m, momentum)
    )
    ahead = np.cross(normal, up)
    orbit_rad_s = np.vecdot(momentum, normal) / np.vecdot(position_m, position_m)

    # The Sun's height over the orbit's plane, and how far the satellite is past noon or midnight.
    beta, at_night = np.abs(np.arcsin(normal @ sun)), up @ sun < 0
    side = np.where(at_night, 1.0, -1.0)
    past = np.arctan2(side * (ahead @ sun), np.abs(up @ sun))
    turn = np.array(list(map(turn_rad, law, beta, past, at_night, orbit_rad_s)))

    is_stated, is_fixed = np.isfinite(yaw_rad), law == YawLaw.ORBIT_NORMAL
    forward = np.select([is_stated, is_fixed], [np.cos(yaw_rad), 1.0], side * np.sin(turn))
    sideways = np.select(
        [is_stated, is_fixed], [-np.sin(yaw_rad), 0.0], np.copysign(np.cos(turn), normal @ sun)
    )
    x = forward[:, None] * ahead + sideways[:, None] * normal

    is_turning = ~is_stated & ~is_fixed & (np.abs(turn - list(map(nominal_rad, beta, past))) > _TURNING_RAD)
    is_unsure = (beta < _EITHER_WAY_RAD) | (law == YawLaw.UNKNOWN)
    doubt = is_turning * np.where(is_unsure, 1.0, _MODELLED_TURN_DOUBT)
    return np.stack([x, np.cross(x, up), -up], axis=1), doubt


def _wind_up_cycles(axes: FloatArray, direction: FloatArray, rotation: FloatArray) -> FloatArray:
    """Within half a cycle of zero, for a level antenna that faces north (Wu et al. 1993).

    `direction` points to the satellites; `rotation` has the rows east, north and up.
    """
    east, north, _ = rotation
    sent, received = _dipole(axes[:, 0], axes[:, 1], direction), _dipole(north, east, direction)
    angle_rad: FloatArray = np.arctan2(
        np.vecdot(direction, np.cross(received, sent)), np.vecdot(sent, received)
    )
    return angle_rad / (2 * math.pi)


def _dipole(x: FloatArray, y: FloatArray, direction: FloatArray) -> FloatArray:
    """The effective dipole of two crossed ones."""
    dipole: FloatArray = x - np.vecdot(direction, x)[:, None] * direction + np.cross(direction, y)
    return dipole


@subkernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@subkernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@subkernel
def _mixed(first: float, a: Vector, second: float, b: Vector) -> Vector:
    return first * a[0] + second * b[0], first * a[1] + second * b[1], first * a[2] + second * b[2]


@subkernel
def _unit(a: Vector) -> Vector:
    return _mixed(1 / math.sqrt(_dot(a, a)), a, 0.0, a)


@subkernel
def _row(table: FloatArray, row: int) -> Vector:
    return table[row, 0], table[row, 1], table[row, 2]


@kernel_of(_body_axes)
def body_axes(
    position_m: FloatArray, velocity_m_s: FloatArray, sun_m: FloatArray, law: IntArray, yaw_rad: FloatArray
) -> tuple[FloatArray, FloatArray]:
    axes, doubt = np.empty((len(law), 3, 3)), np.zeros(len(law))
    sun = _unit((sun_m[0], sun_m[1], sun_m[2]))
    for row in range(len(law)):
        place = _row(position_m, row)
        inertial = _mixed(1.0, _row(velocity_m_s, row), EARTH_ROTATION_RAD_S, (-place[1], place[0], 0.0))
        momentum = _cross(place, inertial)
        up, normal = _unit(place), _unit(momentum)
        ahead = _cross(normal, up)
        at_night, beta = _dot(sun, up) < 0, abs(math.asin(_dot(sun, normal)))
        side = 1.0 if at_night else -1.0
        past = math.atan2(side * _dot(sun, ahead), abs(_dot(sun, up)))
        turn = turn_rad(law[row], beta, past, at_night, _dot(momentum, normal) / _dot(place, place))
        x = _mixed(side * math.sin(turn), ahead, math.copysign(math.cos(turn), _dot(sun, normal)), normal)
        if np.isfinite(yaw_rad[row]):
            x = _mixed(math.cos(yaw_rad[row]), ahead, -math.sin(yaw_rad[row]), normal)
        elif law[row] == YawLaw.ORBIT_NORMAL.value:
            x = ahead
        elif abs(turn - nominal_rad(beta, past)) > _TURNING_RAD:
            unsure = beta < _EITHER_WAY_RAD or law[row] == YawLaw.UNKNOWN.value
            doubt[row] = 1.0 if unsure else _MODELLED_TURN_DOUBT
        y = _cross(x, up)
        for axis in range(3):
            axes[row, 0, axis], axes[row, 1, axis], axes[row, 2, axis] = x[axis], y[axis], -up[axis]
    return axes, doubt


@kernel_of(_wind_up_cycles)
def wind_up_cycles(axes: FloatArray, direction: FloatArray, rotation: FloatArray) -> FloatArray:
    cycles = np.empty(len(axes))
    east, north = _row(rotation, 0), _row(rotation, 1)
    for row in range(len(axes)):
        up, x, y = _row(direction, row), _row(axes[row], 0), _row(axes[row], 1)
        sent = _mixed(1.0, _mixed(1.0, x, -_dot(up, x), up), 1.0, _cross(up, y))
        received = _mixed(1.0, _mixed(1.0, north, -_dot(up, north), up), 1.0, _cross(up, east))
        cycles[row] = math.atan2(-_dot(up, _cross(sent, received)), _dot(sent, received)) / (2 * math.pi)
    return cycles
