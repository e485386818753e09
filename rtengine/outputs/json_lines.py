"""Solutions as JSON, one object a line. Whatever is unknown is null, never NaN."""

from functools import lru_cache
from math import degrees, floor, hypot, isfinite
from typing import Any

import msgspec

from receivers.model.arrays import Vector
from receivers.model.signals import satellite_name
from receivers.model.time import MILLISECOND_NS, SECOND_NS, to_calendar, to_week
from rtengine.solution import Attitude, Dops, SignalTrace, SkyView, Solution, Suspect, Use

FORMAT_VERSION = 1

# Steps to the unit. Lengths keep 0.1 mm, and so do latitude and longitude.
_LENGTH = 1e4
_ANGLE = 1e9
_COARSE = 1e2
_USE_NAMES = {use.value: use.name.lower() for use in Use}


class JsonEncoder:
    def __init__(self, sky: bool = False) -> None:
        self._sky = sky
        self._encode = msgspec.json.Encoder().encode

    def header(self) -> bytes:
        return b""

    def encode(self, solution: Solution) -> bytes:
        return self._encode(solution_to_dict(solution, self._sky)) + b"\n"


def solution_to_dict(solution: Solution, sky: bool = False) -> dict[str, Any]:
    """Plain Python values only. `sky` adds a list of the tracked satellites."""
    week, time_of_week_s = to_week(solution.time_ns)
    height_m, separation_m = solution.ellipsoidal_height_m, solution.geoid_separation_m
    altitude_m = None if height_m is None or separation_m is None else height_m - separation_m
    station = solution.base_station_id
    row = {
        "format_version": FORMAT_VERSION,
        "gps_week": int(week),
        "gps_tow_s": float(time_of_week_s),
        "utc": _utc(solution),
        "status": solution.status.value,
        "reason": solution.reason.value if solution.reason else None,
        "valid": bool(solution.valid) and solution.ecef_m is not None,
        "ecef_m": _vector(solution.ecef_m),
        "latitude_deg": _rounded(solution.latitude_deg, _ANGLE),
        "longitude_deg": _rounded(solution.longitude_deg, _ANGLE),
        "ellipsoidal_height_m": _rounded(height_m, _LENGTH),
        "orthometric_height_m": _rounded(altitude_m, _LENGTH),
        "geoid_separation_m": _rounded(separation_m, _LENGTH),
        "frame": solution.frame,
        "geoid": solution.geoid,
        "sigma_enu_m": _vector(solution.sigma_enu_m),
        "hpl_m": _rounded(solution.hpl_m, _LENGTH),
        "vpl_m": _rounded(solution.vpl_m, _LENGTH),
        "velocity_enu_m_s": _vector(solution.velocity_enu_m_s),
        "dop": _dops(solution.dops),
        "satellites_used": solution.sky.used_count,
        "satellites_tracked": len(solution.sky.satellite),
        "correction_age_s": _rounded(solution.correction_age_s, 1e3),
        "baseline_m": _rounded(solution.baseline_m, _LENGTH),
        "base_station_id": None if station is None else int(station),
        "ratio": _rounded(solution.ratio, _COARSE),
        "fixed_ambiguities": int(solution.fixed_ambiguities),
    }
    return _with_extras(row, solution, sky)


def _with_extras(row: dict[str, Any], solution: Solution, sky: bool) -> dict[str, Any]:
    if projected := solution.projected:
        row["projected"] = {
            "epsg": projected.epsg,
            "easting_m": _rounded(projected.easting_m, _LENGTH),
            "northing_m": _rounded(projected.northing_m, _LENGTH),
        }
    if datum := solution.network_datum:
        row["network_datum"] = {
            name: _rounded(value, _ANGLE if name.endswith("_deg") else _LENGTH)
            if isinstance(value, float)
            else value
            for name, value in msgspec.to_builtins(datum).items()
        }
    if solution.attitude:
        row["attitude"] = _attitude(solution.attitude)
    if solution.suspect:
        row["suspect"] = _suspect(solution.suspect)
    if solution.events:
        row["events"] = [{"kind": event.kind.value, "text": event.text} for event in solution.events]
    if solution.trace:
        row["trace"] = [_trace(signal) for signal in solution.trace]
    if sky:
        row["sky"] = _sky(solution.sky)
    return row


def _rounded(value: float | None, steps: float) -> float | None:
    """Faster than `round`, and turns NumPy's numbers into Python's."""
    if value is None:
        return None
    scaled = value * steps
    return floor(scaled + 0.5) / steps if isfinite(scaled) else None


def _vector(vector: Vector | None) -> list[float | None] | None:
    if vector is None:
        return None
    rounded = [_rounded(vector[0], _LENGTH), _rounded(vector[1], _LENGTH), _rounded(vector[2], _LENGTH)]
    return None if None in rounded else rounded


def _utc(solution: Solution) -> str:
    utc_ns = int(solution.time_ns) - int(solution.leap_seconds) * SECOND_NS
    hour, milliseconds = divmod((utc_ns + MILLISECOND_NS // 2) // MILLISECOND_NS, 3_600_000)
    minute, milliseconds = divmod(milliseconds, 60_000)
    return f"{_date_and_hour(hour)}:{minute:02d}:{milliseconds / 1000:06.3f}Z"


@lru_cache(maxsize=1)
def _date_and_hour(hours: int) -> str:
    return to_calendar(hours * 3600 * SECOND_NS).isoformat()[:13]


def _dops(dops: Dops | None) -> dict[str, float | None] | None:
    if dops is None:
        return None
    return {
        "gdop": _rounded(dops.geometric, _COARSE),
        "pdop": _rounded(dops.position, _COARSE),
        "hdop": _rounded(dops.horizontal, _COARSE),
        "vdop": _rounded(dops.vertical, _COARSE),
        "tdop": _rounded(dops.time, _COARSE),
    }


def _attitude(attitude: Attitude) -> dict[str, Any]:
    vector_m, covariance_m2 = attitude.baseline_enu_m, attitude.covariance_enu_m2
    heading_deg = _rounded(attitude.heading_deg, 1e3)
    return {
        "status": attitude.status.value,
        "reason": attitude.reason.value if attitude.reason else None,
        "heading_deg": heading_deg and heading_deg % 360,
        "heading_sigma_deg": _rounded(attitude.heading_sigma_deg, 1e3),
        "pitch_deg": _rounded(attitude.pitch_deg, 1e3),
        "pitch_sigma_deg": _rounded(attitude.pitch_sigma_deg, 1e3),
        "baseline_enu_m": _vector(vector_m),
        "sigma_enu_m": None if covariance_m2 is None else _vector((covariance_m2.diagonal() ** 0.5).tolist()),
        "length_m": vector_m and _rounded(hypot(*vector_m), _LENGTH),
        "ratio": _rounded(attitude.ratio, _COARSE),
    }


def _suspect(suspect: Suspect) -> dict[str, Any]:
    return {
        "satellite": satellite_name(suspect.satellite),
        "bias_m": _rounded(suspect.bias_m, _LENGTH),
        "sigma_m": _rounded(suspect.sigma_m, _LENGTH),
    }


def _trace(signal: SignalTrace) -> dict[str, Any]:
    return {
        "signal": signal.signal,
        "use": _USE_NAMES[signal.use],
        "azimuth_deg": _rounded(signal.azimuth_deg, _COARSE),
        "elevation_deg": _rounded(signal.elevation_deg, _COARSE),
        "cn0_dbhz": _rounded(signal.cn0_dbhz, _COARSE),
        "code_residual_m": _rounded(signal.code_residual_m, _LENGTH),
        "phase_residual_m": _rounded(signal.phase_residual_m, _LENGTH),
        "slip": signal.slip,
        "ambiguity": signal.ambiguity,
        "ambiguity_cycles": _rounded(signal.ambiguity_cycles, 1e3),
    }


def _sky(sky: SkyView) -> list[dict[str, Any]]:
    columns = sky.satellite, sky.azimuth_rad, sky.elevation_rad, sky.cn0_dbhz, sky.use
    obstructions = sky.obstruction.tolist() or [None] * len(sky.satellite)
    return [
        {
            "satellite": satellite_name(satellite),
            "azimuth_deg": _rounded(degrees(azimuth_rad), 10.0),
            "elevation_deg": _rounded(degrees(elevation_rad), 10.0),
            "cn0_dbhz": _rounded(cn0_dbhz, 10.0),
            "use": _USE_NAMES[use],
            "obstruction": _rounded(obstruction, _COARSE),
        }
        for satellite, azimuth_rad, elevation_rad, cn0_dbhz, use, obstruction in zip(
            *(column.tolist() for column in columns), obstructions, strict=True
        )
    ]
