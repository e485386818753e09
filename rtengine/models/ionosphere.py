"""Delay in the ionosphere: the broadcast model, and the combination of two bands that is free of it."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray
from receivers.model.navigation import Klobuchar
from receivers.model.signals import BAND_HZ, L1_HZ, SPEED_OF_LIGHT_M_S, System
from receivers.model.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS

_Values = TypeVar("_Values", float, FloatArray)

_NIGHT_S = 5e-9
_PEAK_TIME_S = 50_400.0
_DAY_S = 86_400.0
_SHORTEST_PERIOD_S = 72_000.0
_LONGEST_BEIDOU_PERIOD_S = 172_800.0
# The Earth's radius over that of the thin shell which stands for the ionosphere.
_SHELL_RATIO = 6371.0 / (6371.0 + 350.0)
_BEIDOU_SHELL_RATIO = 6378.0 / (6378.0 + 375.0)
_B1I_TO_L1 = float(BAND_HZ[System.BEIDOU, 2] / L1_HZ) ** 2


class _Viewpoint(NamedTuple):
    time_of_day_s: float
    latitude_rad: float
    longitude_rad: float


def klobuchar_delay_m(
    model: Klobuchar,
    time_ns: int,
    latitude_rad: float,
    longitude_rad: float,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """The slant delay on GPS L1. BeiDou's coefficients go through BeiDou's own form of the model."""
    delay_m = _gps_delay_m_fast
    if model.system is System.BEIDOU:
        delay_m, time_ns = _beidou_delay_m, time_ns - BEIDOU_LAG_NS
    alpha, beta = np.array(model.alpha, np.float64), np.array(model.beta, np.float64)
    viewpoint = _Viewpoint(time_ns % DAY_NS / SECOND_NS, float(latitude_rad), float(longitude_rad))
    return delay_m(alpha, beta, viewpoint, azimuth_rad, elevation_rad)


def slant_factor(elevation_rad: FloatArray) -> FloatArray:
    """Slant delay over vertical delay, for a thin shell 350 km up."""
    sin_zenith = _SHELL_RATIO * np.cos(elevation_rad)
    return 1 / np.sqrt(1 - sin_zenith * sin_zenith)


def ionosphere_free(first_m: _Values, second_m: _Values, first_hz: _Values, second_hz: _Values) -> _Values:
    """For codes or phases alike. The first-order delay cancels, and the noise is about tripled."""
    ratio = first_hz / second_hz
    return first_m + (first_m - second_m) / (ratio * ratio - 1)


def _gps_delay_m(
    alpha: FloatArray,
    beta: FloatArray,
    viewpoint: _Viewpoint,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """Klobuchar's model (IS-GPS-200, figure 20-4). Angles are in semicircles, and of the pierce point."""
    elevation = np.maximum(elevation_rad, 0.0) / math.pi
    arc = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.clip(viewpoint.latitude_rad / math.pi + arc * np.cos(azimuth_rad), -0.416, 0.416)
    longitude = viewpoint.longitude_rad / math.pi + arc * np.sin(azimuth_rad) / np.cos(latitude * math.pi)
    magnetic_latitude = latitude + 0.064 * np.cos((longitude - 1.617) * math.pi)
    amplitude_s = np.maximum(_cubic(alpha, magnetic_latitude), 0.0)
    period_s = np.maximum(_cubic(beta, magnetic_latitude), _SHORTEST_PERIOD_S)
    local_time_s = (viewpoint.time_of_day_s + longitude * _DAY_S / 2) % _DAY_S
    phase = 2 * math.pi * (local_time_s - _PEAK_TIME_S) / period_s
    daylight = np.where(np.abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0.0)
    slant = 1 + 16 * (0.53 - elevation) ** 3
    delay_m: FloatArray = SPEED_OF_LIGHT_M_S * slant * (_NIGHT_S + amplitude_s * daylight)
    return delay_m


def _beidou_delay_m(
    alpha: FloatArray,
    beta: FloatArray,
    viewpoint: _Viewpoint,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    """B1I ICD 5.2.4.7, which takes the pierce point's geographic latitude and gives the delay on B1I."""
    elevation_rad = np.maximum(elevation_rad, 0.0)
    sin_zenith = _BEIDOU_SHELL_RATIO * np.cos(elevation_rad)
    arc = math.pi / 2 - elevation_rad - np.arcsin(sin_zenith)
    northward = math.cos(viewpoint.latitude_rad) * np.sin(arc) * np.cos(azimuth_rad)
    latitude = np.arcsin((math.sin(viewpoint.latitude_rad) * np.cos(arc) + northward).clip(-1.0, 1.0))
    eastward = np.sin(arc) * np.sin(azimuth_rad) / np.cos(latitude)
    longitude = viewpoint.longitude_rad + np.arcsin(eastward.clip(-1.0, 1.0))
    semicircles = np.abs(latitude) / math.pi
    amplitude_s = np.maximum(_cubic(alpha, semicircles), 0.0)
    period_s = _cubic(beta, semicircles).clip(_SHORTEST_PERIOD_S, _LONGEST_BEIDOU_PERIOD_S)
    local_time_s = (viewpoint.time_of_day_s + longitude / math.pi * _DAY_S / 2) % _DAY_S
    phase = 2 * math.pi * (local_time_s - _PEAK_TIME_S) / period_s
    daylight = np.where(np.abs(phase) < math.pi / 2, np.cos(phase), 0.0)
    slant = 1 / np.sqrt(1 - sin_zenith**2)
    delay_m: FloatArray = SPEED_OF_LIGHT_M_S * _B1I_TO_L1 * slant * (_NIGHT_S + amplitude_s * daylight)
    return delay_m


@subkernel
def _cubic(terms: FloatArray, x: _Values) -> _Values:
    value: _Values = terms[0] + x * (terms[1] + x * (terms[2] + x * terms[3]))
    return value


@kernel_of(_gps_delay_m)
def _gps_delay_m_fast(
    alpha: FloatArray,
    beta: FloatArray,
    viewpoint: _Viewpoint,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
) -> FloatArray:
    delay_m = np.empty(len(elevation_rad))
    for row in range(len(delay_m)):
        elevation = 0.0 if elevation_rad[row] < 0 else elevation_rad[row] / math.pi
        arc = 0.0137 / (elevation + 0.11) - 0.022
        north, east = arc * math.cos(azimuth_rad[row]), arc * math.sin(azimuth_rad[row])
        latitude = min(max(viewpoint.latitude_rad / math.pi + north, -0.416), 0.416)
        longitude = viewpoint.longitude_rad / math.pi + east / math.cos(latitude * math.pi)
        magnetic_latitude = latitude + 0.064 * math.cos((longitude - 1.617) * math.pi)
        amplitude_s = max(_cubic(alpha, magnetic_latitude), 0.0)
        period_s = max(_cubic(beta, magnetic_latitude), _SHORTEST_PERIOD_S)
        local_time_s = (viewpoint.time_of_day_s + longitude * _DAY_S / 2) % _DAY_S
        phase = 2 * math.pi * (local_time_s - _PEAK_TIME_S) / period_s
        daylight = 1 - phase**2 / 2 + phase**4 / 24 if abs(phase) < 1.57 else 0.0
        slant = 1 + 16 * (0.53 - elevation) ** 3
        delay_m[row] = SPEED_OF_LIGHT_M_S * slant * (_NIGHT_S + amplitude_s * daylight)
    return delay_m
