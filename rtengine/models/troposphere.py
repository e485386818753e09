"""Delay in the neutral atmosphere: at the zenith from a standard atmosphere, and mapped to an elevation."""

import math
from typing import TypeVar

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray
from receivers.model.time import DAY_NS
from rtengine.settings import Troposphere

_Values = TypeVar("_Values", float, FloatArray)

# The ICAO standard atmosphere, made humid.
_SEA_LEVEL_HPA = 1013.25
_SEA_LEVEL_K = 288.15
_LAPSE_K_M = 0.0065
_PRESSURE_EXPONENT = 5.25588
_TROPOPAUSE_M = 11_000.0
_STRATOSPHERE_SCALE_M = 6341.6
_RELATIVE_HUMIDITY = 0.7
# A solver's early guesses lie anywhere; these keep the formulas in their range.
_LOWEST_M = -1000.0
_HIGHEST_M = 100_000.0
_HIGHEST_MAPPED_M = 20_000.0
_LOWEST_ELEVATION_RAD = math.radians(2.0)

# Niell (1996), tables 3 and 4: a, b and c at these latitudes.
_LATITUDES_DEG = 15.0, 30.0, 45.0, 60.0, 75.0
_DRY_MEAN = np.array([
    [1.2769934e-3, 1.2683230e-3, 1.2465397e-3, 1.2196049e-3, 1.2045996e-3],
    [2.9153695e-3, 2.9152299e-3, 2.9288445e-3, 2.9022565e-3, 2.9024912e-3],
    [62.610505e-3, 62.837393e-3, 63.721774e-3, 63.824265e-3, 64.258455e-3],
])  # fmt: skip
_DRY_SWING = np.array([
    [0.0, 1.2709626e-5, 2.6523662e-5, 3.4000452e-5, 4.1202191e-5],
    [0.0, 2.1414979e-5, 3.0160779e-5, 7.2562722e-5, 11.723375e-5],
    [0.0, 9.0128400e-5, 4.3497037e-5, 84.795348e-5, 170.37206e-5],
])  # fmt: skip
_WET = np.array([
    [5.8021897e-4, 5.6794847e-4, 5.8118019e-4, 5.9727542e-4, 6.1641693e-4],
    [1.4275268e-3, 1.5138625e-3, 1.4572752e-3, 1.5007428e-3, 1.7599082e-3],
    [4.3472961e-2, 4.6729510e-2, 4.3908931e-2, 4.4626982e-2, 5.4736038e-2],
])  # fmt: skip
_PER_KILOMETRE = 2.53e-5, 5.49e-3, 1.14e-3
# The seasons count from 28 January, which is 22 days after the origin of GPS time.
_MIDWINTER_DAYS = 22.0
_YEAR_DAYS = 365.25


@subkernel
def standard_atmosphere(height_m: float) -> tuple[float, float, float]:
    """Pressure in hPa, temperature in K and the pressure of water vapour in hPa."""
    temperature_k = _SEA_LEVEL_K - _LAPSE_K_M * min(height_m, _TROPOPAUSE_M)
    thinning = math.exp(-max(height_m - _TROPOPAUSE_M, 0.0) / _STRATOSPHERE_SCALE_M)
    pressure_hpa = _SEA_LEVEL_HPA * math.pow(temperature_k / _SEA_LEVEL_K, _PRESSURE_EXPONENT)
    celsius = temperature_k - 273.15
    saturated_hpa = 6.112 * math.exp(17.62 * celsius / (243.12 + celsius))  # Magnus's formula
    return pressure_hpa * thinning, temperature_k, _RELATIVE_HUMIDITY * saturated_hpa * thinning


def zenith_delays_m(model: Troposphere, latitude_rad: float, height_m: float) -> tuple[float, float]:
    """The dry and the wet delay."""
    return standard_delays_m(model == Troposphere.HOPFIELD, latitude_rad, height_m)


@subkernel
def standard_delays_m(is_hopfield: bool, latitude_rad: float, height_m: float) -> tuple[float, float]:
    height_m = min(max(height_m, _LOWEST_M), _HIGHEST_M)
    pressure_hpa, temperature_k, vapour_hpa = standard_atmosphere(height_m)
    if is_hopfield:
        # Refractivity falls with the fourth power of height, so a layer counts for a fifth of its depth.
        dry_depth_m = 40_136.0 + 148.72 * (temperature_k - 273.16)
        dry_refractivity = 77.64e-6 * pressure_hpa / temperature_k
        wet_refractivity = (0.3718 / temperature_k - 12.96e-6) * vapour_hpa / temperature_k
        return dry_refractivity * dry_depth_m / 5, wet_refractivity * 11_000.0 / 5
    # Saastamoinen, with the dry term as in the IERS Conventions (2010), equation 9.11.
    gravity = 1 - 0.00266 * math.cos(2 * latitude_rad) - 0.28e-6 * height_m
    return 0.0022768 * pressure_hpa / gravity, 0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa


def niell_mapping(
    time_ns: int, latitude_rad: float, height_m: float, elevation_rad: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Slant delay over zenith delay, dry and wet. Elevations under 2 degrees count as 2 degrees."""
    dry, wet = np.empty(len(elevation_rad)), np.empty(len(elevation_rad))
    fill_niell(time_ns / DAY_NS, float(latitude_rad), float(height_m), elevation_rad, dry, wet)
    return dry, wet


def _fill_niell(
    days: float,
    latitude_rad: float,
    height_m: float,
    elevation_rad: FloatArray,
    dry: FloatArray,
    wet: FloatArray,
) -> None:
    """Niell's mapping functions (NMF) into `dry` and `wet`, at `days` of GPS time."""
    mean, swing, wet_terms = (
        np.array([np.interp(abs(math.degrees(latitude_rad)), _LATITUDES_DEG, term) for term in table])
        for table in (_DRY_MEAN, _DRY_SWING, _WET)
    )
    winter = math.cos(2 * math.pi * (days - _MIDWINTER_DAYS) / _YEAR_DAYS) * math.copysign(1.0, latitude_rad)
    height_km = min(max(height_m, _LOWEST_M), _HIGHEST_MAPPED_M) / 1000
    sine = np.sin(np.maximum(elevation_rad, _LOWEST_ELEVATION_RAD))
    per_kilometre = 1 / sine - _continued_fraction(sine, *_PER_KILOMETRE)
    dry[:] = _continued_fraction(sine, *(mean - winter * swing)) + per_kilometre * height_km
    wet[:] = _continued_fraction(sine, *wet_terms)


@subkernel
def _continued_fraction(sine: _Values, a: float, b: float, c: float) -> _Values:
    """Marini's form, scaled to 1 at the zenith."""
    return (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))


@subkernel
def _at_latitude(table: FloatArray, latitude_rad: float) -> tuple[float, float, float]:
    place = abs(math.degrees(latitude_rad)) / 15 - 1
    place = min(place, 4.0) if place > 0 else 0.0
    low = min(int(place), 3)
    share = place - low
    return (
        table[0, low] + share * (table[0, low + 1] - table[0, low]),
        table[1, low] + share * (table[1, low + 1] - table[1, low]),
        table[2, low] + share * (table[2, low + 1] - table[2, low]),
    )


@kernel_of(_fill_niell)
def fill_niell(
    days: float,
    latitude_rad: float,
    height_m: float,
    elevation_rad: FloatArray,
    dry: FloatArray,
    wet: FloatArray,
) -> None:
    winter = math.cos(2 * math.pi * (days - _MIDWINTER_DAYS) / _YEAR_DAYS) * math.copysign(1.0, latitude_rad)
    mean, swing = _at_latitude(_DRY_MEAN, latitude_rad), _at_latitude(_DRY_SWING, latitude_rad)
    dry_terms = mean[0] - winter * swing[0], mean[1] - winter * swing[1], mean[2] - winter * swing[2]
    wet_terms = _at_latitude(_WET, latitude_rad)
    height_km = min(max(height_m, _LOWEST_M), _HIGHEST_MAPPED_M) / 1000
    for row in range(len(elevation_rad)):
        elevation = elevation_rad[row]
        sine = math.sin(_LOWEST_ELEVATION_RAD if elevation < _LOWEST_ELEVATION_RAD else elevation)
        per_kilometre = 1 / sine - _continued_fraction(sine, *_PER_KILOMETRE)
        dry[row] = _continued_fraction(sine, *dry_terms) + per_kilometre * height_km
        wet[row] = _continued_fraction(sine, *wet_terms)
