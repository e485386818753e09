"""A station that sends range corrections (RTCM 2), and perhaps neither its observations nor its position."""

from collections import deque
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.ranges import RangeCorrections
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT, SATELLITES_A_SYSTEM, parse_code
from receivers.model.station import StationPosition
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import Corrections
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.issue_matching import IssueMatcher
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import Troposphere
from rtengine.solution import Reason

_L1 = parse_code("1C")
# The time of a correction is rounded to 0.6 s, and may lie that far ahead.
_AHEAD_NS = SECOND_NS
# Corrections of a log are read a quarter of an hour ahead.
_MOST_WAITING = 10_000
_WILD_TIME_NS = 60 * SECOND_NS


class _Newest(NamedTuple):
    """By satellite."""

    time_ns: IntArray
    issue: IntArray
    range_m: FloatArray
    rate_m_s: FloatArray
    bound_m: FloatArray

    @classmethod
    def empty(cls) -> "_Newest":
        return cls(*np.zeros((2, SATELLITE_COUNT), np.int64), *np.full((3, SATELLITE_COUNT), np.nan))


class RangeStation:
    def __init__(self, orbits: BroadcastOrbits, troposphere: Troposphere, oldest_s: float) -> None:
        self.station_id: int | None = None
        self.replaced_id: int | None = None  # the station before, if the stream itself changed over
        # Counts the stations that there have been.
        self.generation = 0
        self._matcher = IssueMatcher(orbits)
        self._troposphere = troposphere
        self._oldest_s = oldest_s
        self._waiting: deque[RangeCorrections] = deque(maxlen=_MOST_WAITING)
        self._newest = _Newest.empty()
        self._stated: StationPosition | None = None
        self._site: Site | None = None

    @property
    def site(self) -> Site | None:
        return self._site if self._stated and self._stated.station_id == self.station_id else None

    @property
    def bound_m(self) -> FloatArray:
        """By satellite: the station's own bound on its correction's error (UDRE)."""
        return self._newest.bound_m

    def add(self, corrections: RangeCorrections) -> None:
        while self._waiting and self._waiting[-1].time_ns > corrections.time_ns + _WILD_TIME_NS:
            self._waiting.pop()
        self._waiting.append(corrections)

    def set_position(self, stated: StationPosition) -> None:
        if stated != self._stated and any(stated.ecef_m):
            self._stated, self._site = stated, Site.at(np.array(stated.ecef_m, float))

    def forget(self) -> None:
        self._waiting.clear()
        self._stated = None
        self._begin(None)

    def advance(self, rover_time_ns: int) -> None:
        """Take up the corrections that are no later than the rover's epoch."""
        while self._waiting and self._waiting[0].time_ns <= rover_time_ns + _AHEAD_NS:
            self._take_up(self._waiting.popleft())

    def corrections(self, rover: Prefit) -> Corrections | Reason:
        """The residuals that the station would have, were it modelled as the rover is."""
        satellite, newest = rover.satellites.satellite, self._newest
        if self.station_id is None:
            return Reason.NO_CORRECTIONS
        if abs(rover.time_ns - newest.time_ns.max()) > self._oldest_s * SECOND_NS:
            return Reason.CORRECTIONS_TOO_OLD
        age_s = (rover.time_ns - newest.time_ns[satellite]) / SECOND_NS
        correction_m = newest.range_m[satellite] + newest.rate_m_s[satellite] * age_s
        correction_m[np.abs(age_s) > self._oldest_s] = np.nan
        issue = np.where(np.isfinite(correction_m), newest.issue[satellite], -1)
        correction_m += self._matcher.surplus_m(satellite, issue, rover.time_ns, rover.site.ecef_m)
        return Corrections.of_codes(
            satellite * CODES_A_SATELLITE + _L1,
            -correction_m - self._troposphere_m(rover),
            rover.signals.variance_factor[rover.satellites.first_signal],
            newest.time_ns[satellite],
        )

    def _begin(self, station_id: int | None) -> None:
        self.replaced_id, self.station_id = self.station_id, station_id
        self._newest = _Newest.empty()
        self.generation += 1

    def _take_up(self, sent: RangeCorrections) -> None:
        if sent.station_id != self.station_id:
            self._begin(sent.station_id)
        newest = self._newest
        if sent.is_whole_set:
            # Each set has its own error of the station's clock, so an older one must not be mixed in.
            system = slice(sent.system * SATELLITES_A_SYSTEM, (sent.system + 1) * SATELLITES_A_SYSTEM)
            newest.range_m[system][newest.time_ns[system] != sent.time_ns] = np.nan
        rows = sent.satellite
        newest.time_ns[rows], newest.issue[rows] = sent.time_ns, sent.issue_of_data
        newest.range_m[rows], newest.rate_m_s[rows] = sent.range_m, sent.rate_m_s
        newest.bound_m[rows] = sent.error_bound_m

    def _troposphere_m(self, rover: Prefit) -> FloatArray:
        """At the station. Without its position, the corrections stand in for the rover's own model."""
        site, elevation_rad = self.site or rover.site, rover.satellites.elevation_rad
        if site is not rover.site:
            azimuth_rad, level = rover.satellites.azimuth_rad, np.cos(elevation_rad)
            direction = level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)
            sine = (rover.site.rotation @ site.rotation[2]) @ np.array(direction)
            elevation_rad = np.arcsin(sine.clip(0.01, 1.0))
        dry_m, wet_m = zenith_delays_m(self._troposphere, site.latitude_rad, site.height_m)
        dry, wet = niell_mapping(rover.time_ns, site.latitude_rad, site.height_m, elevation_rad)
        return dry * dry_m + wet * wet_m
