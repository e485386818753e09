"""The text of single NMEA 0183 fields. What is unknown is an empty field."""

import math
from datetime import datetime

from receivers.model.time import MILLISECOND_NS, to_utc
from rtengine.solution import Solution

_TIME_STEP_NS = 10 * MILLISECOND_NS


def rounded_utc(solution: Solution) -> datetime:
    """Rounded before it is split, so that 23:59:59.999 carries into the date."""
    time_ns = (int(solution.time_ns) + _TIME_STEP_NS // 2) // _TIME_STEP_NS * _TIME_STEP_NS
    return to_utc(time_ns, int(solution.leap_seconds))


def time_of_day(utc: datetime) -> str:
    return f"{utc.hour * 10_000 + utc.minute * 100 + utc.second:06d}.{utc.microsecond // 10_000:02d}"


def number(value: float | None, decimals: int, largest: float = math.inf) -> str:
    if value is None or not math.isfinite(value):
        return ""
    return f"{max(-largest, min(value, largest)):z.{decimals}f}"


def bearing(angle_deg: float, decimals: int, turn_deg: float = 360.0) -> str:
    return number(round(angle_deg % turn_deg, decimals) % turn_deg, decimals)


def coordinates(latitude_deg: float, longitude_deg: float, decimals: int) -> str:
    """Four fields: degrees and minutes, and the hemisphere, twice."""
    latitude, longitude = (
        _degrees_minutes(latitude_deg, 2, decimals),
        _degrees_minutes(longitude_deg, 3, decimals),
    )
    return f"{latitude},{'S' if latitude_deg < 0 else 'N'},{longitude},{'W' if longitude_deg < 0 else 'E'}"


def _degrees_minutes(angle_deg: float, width: int, decimals: int) -> str:
    """Rounded before it is split, so that minutes never read 60."""
    steps = 10**decimals
    degrees, rest = divmod(round(abs(angle_deg) * 60 * steps), 60 * steps)
    digits = str(degrees * 100 * steps + rest).zfill(width + 2 + decimals)
    return f"{digits[:-decimals]}.{digits[-decimals:]}"


def heights(ellipsoidal_m: float, separation_m: float | None, decimals: int) -> tuple[str, str]:
    """Altitude and geoid separation, rounded so that they add up to the ellipsoidal height."""
    known = separation_m is not None and math.isfinite(separation_m)
    separation_m = round(separation_m, decimals) if separation_m is not None and known else 0.0
    return number(ellipsoidal_m - separation_m, decimals), number(separation_m, decimals)
