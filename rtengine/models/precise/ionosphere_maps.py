"""Slant delays from IONEX maps."""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray
from receivers.model.signals import L1_HZ
from receivers.model.time import DAY_NS
from receivers.products.tables import IonosphereMaps
from rtengine.models.interpolation import bilinear

_METRES_A_TECU = 40.3e16 / L1_HZ**2
# Maps understate their error, most of all where the content is high.
_LEAST_SIGMA_M, _SIGMA_SHARE = 0.5, 0.15
_ZENITH = np.array([math.pi / 2])


class _Shell(NamedTuple):
    """The thin shell on which the maps lie, and their grid."""

    radius_ratio: float  # the Earth's radius over the shell's
    first_latitude_deg: float
    latitude_step_deg: float
    first_longitude_deg: float
    longitude_step_deg: float


class _Map(NamedTuple):
    content_tecu: FloatArray
    turn_deg: float  # how far the Earth has turned under it since its epoch
    weight: float


def slant_delay_m(
    maps: IonosphereMaps,
    time_ns: int,
    place_rad: tuple[float, float],
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """On GPS L1, from a latitude and longitude."""
    return _through(maps, maps.content_tecu, time_ns, place_rad, azimuth_rad, elevation_rad)


def vertical_sigma_m(maps: IonosphereMaps, time_ns: int, place_rad: tuple[float, float]) -> float:
    """NaN where the maps have nothing to say."""
    latitude_deg, latitude_step, longitude_deg, longitude_step = maps.grid_deg
    _, rows, columns = maps.content_tecu.shape
    row = (math.degrees(place_rad[0]) - latitude_deg) / latitude_step
    column = (math.degrees(place_rad[1]) - longitude_deg) / longitude_step % (360 / abs(longitude_step))
    if not (-1 <= row <= rows and column <= columns):
        return math.nan
    delay_m, sigma_m = (
        0.0 if grid is None else float(_through(maps, grid, time_ns, place_rad, _ZENITH, _ZENITH)[0])
        for grid in (maps.content_tecu, maps.sigma_tecu)
    )
    return math.hypot(_LEAST_SIGMA_M, _SIGMA_SHARE * delay_m, sigma_m if sigma_m > 0 else 0.0)


def _through(
    maps: IonosphereMaps,
    grids_tecu: FloatArray,
    time_ns: int,
    place_rad: tuple[float, float],
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """Between the two nearest maps, each turned with the Sun (IONEX 1.0, equation 3)."""
    last = len(maps.time_ns) - 1
    later = min(max(int(maps.time_ns.searchsorted(time_ns)), 1), last)
    earlier = max(later - 1, 0)
    first_ns, second_ns = int(maps.time_ns[earlier]), int(maps.time_ns[later])
    share = min(max((time_ns - first_ns) / max(second_ns - first_ns, 1), 0.0), 1.0)
    first = _Map(grids_tecu[earlier], 360 * (time_ns - first_ns) / DAY_NS, 1 - share)
    second = _Map(grids_tecu[later], 360 * (time_ns - second_ns) / DAY_NS, share)
    shell = _Shell(maps.shell_ratio, *maps.grid_deg)
    return _slant_m_fast(shell, first, second, *place_rad, azimuth_rad, elevation_rad)


def _slant_m(
    shell: _Shell,
    earlier: _Map,
    later: _Map,
    latitude_rad: float,
    longitude_rad: float,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """The vertical content at each pierce point, over the cosine of the zenith angle there."""
    zenith_rad = np.arcsin(shell.radius_ratio * np.cos(elevation_rad))
    arc = math.pi / 2 - elevation_rad - zenith_rad
    north, east, up = np.sin(arc) * np.cos(azimuth_rad), np.sin(arc) * np.sin(azimuth_rad), np.cos(arc)
    sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
    latitude_deg = np.degrees(np.arcsin(np.clip(sine * up + cosine * north, -1.0, 1.0)))
    longitude_deg = np.degrees(longitude_rad + np.arctan2(east, cosine * up - sine * north))
    content_tecu = [
        _share_tecu(shell, earlier, *point) + _share_tecu(shell, later, *point)
        for point in zip(latitude_deg, longitude_deg, strict=True)
    ]
    delay_m: FloatArray = _METRES_A_TECU * np.array(content_tecu) / np.cos(zenith_rad)
    return delay_m


@subkernel
def _share_tecu(shell: _Shell, turned: _Map, latitude_deg: float, longitude_deg: float) -> float:
    """One map's part of the content at a point. Beyond a regional grid, its nearer edge holds."""
    last_column, round_world = turned.content_tecu.shape[1] - 1.0, 360 / abs(shell.longitude_step_deg)
    row = (latitude_deg - shell.first_latitude_deg) / shell.latitude_step_deg
    column = (longitude_deg + turned.turn_deg - shell.first_longitude_deg) / shell.longitude_step_deg
    column %= round_world
    if column > last_column and column - last_column >= round_world - column:
        column = 0.0
    return turned.weight * bilinear(turned.content_tecu, row, column)


@kernel_of(_slant_m)
def _slant_m_fast(
    shell: _Shell,
    earlier: _Map,
    later: _Map,
    latitude_rad: float,
    longitude_rad: float,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
    delay_m = np.empty(len(azimuth_rad))
    for row in range(len(azimuth_rad)):
        zenith_rad = math.asin(shell.radius_ratio * math.cos(elevation_rad[row]))
        arc, azimuth = math.pi / 2 - elevation_rad[row] - zenith_rad, azimuth_rad[row]
        north, east, up = math.sin(arc) * math.cos(azimuth), math.sin(arc) * math.sin(azimuth), math.cos(arc)
        latitude_deg = math.degrees(math.asin(min(max(sine * up + cosine * north, -1.0), 1.0)))
        longitude_deg = math.degrees(longitude_rad + math.atan2(east, cosine * up - sine * north))
        content_tecu = _share_tecu(shell, earlier, latitude_deg, longitude_deg)
        content_tecu += _share_tecu(shell, later, latitude_deg, longitude_deg)
        delay_m[row] = _METRES_A_TECU * content_tecu / math.cos(zenith_rad)
    return delay_m
