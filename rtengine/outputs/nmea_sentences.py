"""The NMEA 0183 sentences of one solution, as bodies: the text between "$" and "*"."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum

from rtengine.geodesy.ellipse import error_ellipse
from rtengine.outputs import nmea_fields as fields
from rtengine.outputs.nmea_fields import number
from rtengine.outputs.nmea_sky import GSA_SLOTS, NMEA_SATELLITES, gsa_bodies, gsv_bodies, used_numbers
from rtengine.solution import Solution, Status


class Profile(StrEnum):
    STANDARD = "standard"  # NMEA 4.11, within 82 characters
    STRICT = "strict"  # NMEA 2.3, within 82 characters, for old plotters
    PRECISE = "precise"  # NMEA 4.11 at full precision, of any length


@dataclass(frozen=True, slots=True)
class _Layout:
    minute_decimals: int = 6  # steps of 1.9 mm
    height_decimals: int = 3
    age_decimals: int = 1
    station_digits: int = 4  # at least; 0 leaves the station out


def _ever_shorter(layout: _Layout, *savings: dict[str, int]) -> tuple[_Layout, ...]:
    layouts = [layout]
    for saving in savings:
        layouts.append(replace(layouts[-1], **saving))
    return tuple(layouts)


_LAST_SAVINGS = {"height_decimals": 2}, {"minute_decimals": 5}, {"height_decimals": 1}, {"minute_decimals": 4}
# The first layout that fits is sent. The position's digits are the last to go.
_LAYOUTS = {
    Profile.STANDARD: _ever_shorter(
        _Layout(), {"station_digits": 1}, {"age_decimals": 0}, {"station_digits": 0}, *_LAST_SAVINGS
    ),
    Profile.STRICT: _ever_shorter(
        _Layout(minute_decimals=5, height_decimals=2),
        {"age_decimals": 0},
        {"station_digits": 0},
        *_LAST_SAVINGS[2:],
    ),
    Profile.PRECISE: (_Layout(minute_decimals=8, height_decimals=4),),
}
_LONGEST_BODY = 82 - len("$*00\r\n")

# GGA's quality and the mode letter of the other sentences. NMEA has no quality for PPP; float is closest.
_MODES = {
    Status.NONE: (0, "N"),
    Status.SPP: (1, "A"),
    Status.SBAS: (2, "D"),
    Status.DGNSS: (2, "D"),
    Status.FIXED: (4, "R"),
    Status.FLOAT: (5, "F"),
    Status.PPP: (5, "F"),
}
_KNOTS_A_M_S = 3600 / 1852
# Slower than this, the course is only noise.
_LEAST_SPEED_FOR_COURSE_M_S = 0.05
_SMALLEST_SIGMA_M = 0.001


def _place(solution: Solution) -> tuple[float, float, float] | None:
    latitude, longitude, height = solution.latitude_deg, solution.longitude_deg, solution.ellipsoidal_height_m
    if solution.status is Status.NONE or latitude is None or longitude is None or height is None:
        return None
    return (
        (latitude, longitude, height)
        if solution.valid and math.isfinite(latitude + longitude + height)
        else None
    )


def _sigma(value_m: float) -> str:
    """Never 0.000, which readers take for "unknown"."""
    return number(max(value_m, _SMALLEST_SIGMA_M), 3, 9999.0)


class Sentences:
    """An invalid solution reads exactly like none at all: an autopilot may ignore the status flags."""

    def __init__(self, solution: Solution, talker: str, profile: Profile, has_time: bool = True) -> None:
        self._solution, self._talker, self._layouts = solution, talker, _LAYOUTS[profile]
        self._old = profile is Profile.STRICT
        self._place = _place(solution)
        self._quality, self._mode = _MODES[solution.status if self._place else Status.NONE]
        if self._old and self._mode in "RF":
            self._mode = "D"  # version 2.3 has no letters for RTK
        self._status = "A" if self._place else "V"
        # From version 4.10; V says that no status of navigational safety (IEC 61108) is given.
        self._safety = "" if self._old else ",V"
        self.utc = fields.rounded_utc(solution)
        self._time = fields.time_of_day(self.utc) if has_time else ""
        self._coordinates_by_decimals: dict[int, str] = {}

    @property
    def has_position(self) -> bool:
        return self._place is not None

    def gga(self) -> list[str]:
        quality = f"{self._quality},{self._count_and_hdop()}"

        def body(layout: _Layout) -> str:
            altitude, separation = self._heights(layout)
            place = f"{self._coordinates(layout)},{quality},{altitude},M,{separation},M"
            return f"{self._talker}GGA,{self._time},{place},{self._corrections(layout)}"

        return self._fitted(body)

    def gns(self) -> list[str]:
        used = used_numbers(self._solution.sky)
        modes = "".join(self._mode if system_id in used else "N" for system_id in range(1, 7))
        quality = f"{modes[:2]}{modes[2:].rstrip('N')},{self._count_and_hdop()}"

        def body(layout: _Layout) -> str:
            place = f"{self._coordinates(layout)},{quality},{','.join(self._heights(layout))}"
            return f"{self._talker}GNS,{self._time},{place},{self._corrections(layout)}{self._safety}"

        return self._fitted(body)

    def rmc(self) -> list[str]:
        speed_m_s, course = self._motion()
        date = f"{self.utc.day:02d}{self.utc.month:02d}{self.utc.year % 100:02d}" if self._time else ""
        start = f"{self._talker}RMC,{self._time},{self._status}"
        end = f"{number(speed_m_s * _KNOTS_A_M_S, 3, 99_999.0)},{course},{date},,,{self._mode}{self._safety}"
        return self._fitted(lambda layout: f"{start},{self._coordinates(layout)},{end}")

    def gll(self) -> list[str]:
        return [
            f"{self._talker}GLL,{self._coordinates(self._layouts[0])},{self._time},{self._status},{self._mode}"
        ]

    def vtg(self) -> list[str]:
        speed_m_s, course = self._motion()
        knots, km_h = number(speed_m_s * _KNOTS_A_M_S, 3, 99_999.0), number(speed_m_s * 3.6, 3, 99_999.0)
        return [f"{self._talker}VTG,{course},T,,M,{knots},N,{km_h},K,{self._mode}"]

    def zda(self) -> list[str]:
        if not self._time:
            return [f"{self._talker}ZDA,,,,,00,00"]
        return [
            f"{self._talker}ZDA,{self._time},{self.utc.day:02d},{self.utc.month:02d},{self.utc.year},00,00"
        ]

    def gsa(self) -> list[str]:
        dops = self._solution.dops
        values = (dops.position, dops.horizontal, dops.vertical) if dops else (None, None, None)
        used = used_numbers(self._solution.sky) if self._place else {}
        return gsa_bodies(self._talker, used, ",".join(number(each, 2, 99.99) for each in values), self._old)

    def gsv(self) -> list[str]:
        return gsv_bodies(self._solution.sky, self._talker if self._old else None)

    def gst(self) -> list[str]:
        """The first figure, the RMS of the ranges, stays empty: codes and phases have no common one."""
        covariance_m2, ellipse = self._solution.covariance_enu_m2, ",,"
        if self._place and covariance_m2 is not None:
            major_m, minor_m, azimuth_rad = error_ellipse(covariance_m2)
            bearing = fields.bearing(math.degrees(azimuth_rad), 1, 180.0)
            ellipse = f"{_sigma(major_m)},{_sigma(minor_m)},{bearing}"
        return [f"{self._talker}GST,{self._time},,{ellipse},{self._sigmas()}"]

    def gbs(self) -> list[str]:
        suspect, fault, source = self._solution.suspect, ",,,", ",,"
        if suspect and (known := NMEA_SATELLITES[suspect.satellite]):
            fault = (
                f"{known.number},,{number(suspect.bias_m, 2, 99_999.0)},{number(suspect.sigma_m, 2, 9999.0)}"
            )
            source = f",{known.system_id},0"
        return [f"{self._talker}GBS,{self._time},{self._sigmas()},{fault}{'' if self._old else source}"]

    def hdt(self) -> list[str]:
        return [f"{self._talker}HDT,{self._heading()},T"]

    def ths(self) -> list[str]:
        heading = self._heading()
        return [f"{self._talker}THS,{heading},{'A' if heading else 'V'}"]

    def _heading(self) -> str:
        """It does not depend on the position's alert limit."""
        attitude = self._solution.attitude
        return (
            ""
            if attitude is None or attitude.heading_deg is None
            else fields.bearing(attitude.heading_deg, 2)
        )

    def _fitted(self, body: Callable[[_Layout], str]) -> list[str]:
        for layout in self._layouts:
            text = body(layout)
            if len(text) <= _LONGEST_BODY:
                break
        return [text]

    def _coordinates(self, layout: _Layout) -> str:
        if self._place is None:
            return ",,,"
        decimals = layout.minute_decimals
        if decimals not in self._coordinates_by_decimals:
            self._coordinates_by_decimals[decimals] = fields.coordinates(
                self._place[0], self._place[1], decimals
            )
        return self._coordinates_by_decimals[decimals]

    def _heights(self, layout: _Layout) -> tuple[str, str]:
        if self._place is None:
            return "", ""
        return fields.heights(self._place[2], self._solution.geoid_separation_m, layout.height_decimals)

    def _count_and_hdop(self) -> str:
        if self._place is None:
            return "00,"
        count, dops = min(self._solution.sky.used_count, GSA_SLOTS if self._old else 99), self._solution.dops
        return f"{count:02d},{number(dops.horizontal if dops else None, 1, 99.9)}"

    def _corrections(self, layout: _Layout) -> str:
        age_s, station = self._solution.correction_age_s, self._solution.base_station_id
        if self._quality < 2:
            return ","
        age = "" if age_s is None else number(max(age_s, 0.0), layout.age_decimals, 999.0)
        if station is None or not layout.station_digits:
            return f"{age},"
        return f"{age},{str(station).zfill(layout.station_digits)}"

    def _motion(self) -> tuple[float, str]:
        """Speed over ground, NaN if unknown, and the text of the course."""
        if self._place is None or self._solution.velocity_enu_m_s is None:
            return math.nan, ""
        east_m_s, north_m_s, _ = self._solution.velocity_enu_m_s
        speed_m_s = math.hypot(east_m_s, north_m_s)
        if not speed_m_s >= _LEAST_SPEED_FOR_COURSE_M_S:
            return speed_m_s, ""
        return speed_m_s, fields.bearing(math.degrees(math.atan2(east_m_s, north_m_s)), 2)

    def _sigmas(self) -> str:
        """Of latitude, longitude and altitude, in metres."""
        sigma_m = self._solution.sigma_enu_m
        if self._place is None or sigma_m is None:
            return ",,"
        return f"{_sigma(sigma_m[1])},{_sigma(sigma_m[0])},{_sigma(sigma_m[2])}"
