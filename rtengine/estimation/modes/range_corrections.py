"""DGNSS from a station's range corrections, which needs neither its observations nor its position."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.ranges import RangeCorrections
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT, SATELLITES_A_SYSTEM, parse_code
from receivers.model.station import StationPosition
from receivers.model.time import SECOND_NS
from rtengine.estimation.corrections.base_station import OLDEST_CORRECTION_S, Corrections
from rtengine.estimation.error_models.code import CODE, DifferentialErrors
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.design import Design
from rtengine.estimation.kalman.state import Kind, States
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import Links, single_differences
from rtengine.estimation.measurements.snapshot import Located
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.issue_matching import IssueMatcher
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Event, EventKind, Reason

_L1 = parse_code("1C")
# The time of a correction is rounded to 0.6 s, and may lie that far ahead.
_AHEAD_NS = SECOND_NS
# Corrections of a log are read a quarter of an hour ahead.
_MOST_WAITING = 10_000
_WILD_TIME_NS = 60 * SECOND_NS
# Half a marine beacon's reach, for a station that has not said where it is.
_UNKNOWN_BASELINE_M = 150_000.0
_FEWEST_DIFFERENCES = 3
# The best class of UDRE is "1 m or less", and stations in it do far better.
_SHARE_OF_BEST_BOUND = 0.3
_RATE_ERROR_M_S = 0.01
_ERROR_MEMORY_S = 200.0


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


class _Errors(DifferentialErrors):
    is_differential = False  # of the phases, which carry the position on and are not corrected

    def __init__(self, bound_m: FloatArray) -> None:
        super().__init__()
        self._bound_m = bound_m

    def _describe_path(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        super()._describe_path(states, design, links, rover)
        self.uncancelled_share = 1.0
        bound_m = self._bound_m[links.satellite]
        stated_m = np.where(bound_m > 1, bound_m, _SHARE_OF_BEST_BOUND * bound_m)
        place = states.require(Kind.RANGE_ERROR, links.satellite, np.ones(len(bound_m)), _ERROR_MEMORY_S, 5.0)
        design.add(CODE, place, np.hypot(stated_m, _RATE_ERROR_M_S * links.age_s))


class RangeCorrectionStage:
    def __init__(self, settings: EngineSettings, orbits: BroadcastOrbits) -> None:
        self.station_id: int | None = None
        self.last_links: Links | None = None
        self.has_broadcast_orbits = True  # of the rover's model; the corrections fit no others
        self._settings = settings
        self._matcher = IssueMatcher(orbits)
        self._waiting: deque[RangeCorrections] = deque(maxlen=_MOST_WAITING)
        self._stated: StationPosition | None = None
        self._site: Site | None = None
        self._events: tuple[Event, ...] = ()
        self._begin(None)

    @property
    def site(self) -> Site | None:
        return self._site if self._stated and self._stated.station_id == self.station_id else None

    def add(self, corrections: RangeCorrections) -> None:
        while self._waiting and self._waiting[-1].time_ns > corrections.time_ns + _WILD_TIME_NS:
            self._waiting.pop()
        self._waiting.append(corrections)

    def set_position(self, stated: StationPosition) -> None:
        if stated != self._stated and any(stated.ecef_m):
            self._stated, self._site = stated, Site.at(np.array(stated.ecef_m, float))

    def forget_station(self) -> None:
        self._waiting.clear()
        self._stated = None
        self._begin(None)

    def restart(self) -> None:
        self._filter: CodeFilter | None = None

    def advance(self, rover_time_ns: int) -> None:
        """Take up the corrections that are no later than the rover's epoch."""
        while self._waiting and self._waiting[0].time_ns <= rover_time_ns + _AHEAD_NS:
            self._take_up(self._waiting.popleft())

    def estimate(self, located: Located) -> Estimate | Reason:
        rover = located.residuals
        if self.station_id is None or not self.has_broadcast_orbits:
            return Reason.NO_CORRECTIONS
        age_s = (rover.time_ns - self._newest.time_ns[rover.satellites.satellite]) / SECOND_NS
        if abs(rover.time_ns - self._newest.time_ns.max()) > OLDEST_CORRECTION_S * SECOND_NS:
            return Reason.CORRECTIONS_TOO_OLD
        links = single_differences(rover, self._as_a_base(rover, age_s), OLDEST_CORRECTION_S)
        if len(links.row) - len(set(links.group.tolist())) < _FEWEST_DIFFERENCES:
            return Reason.TOO_FEW_COMMON_SATELLITES
        return self._filtered(located, links)

    def _filtered(self, located: Located, links: Links) -> Estimate | Reason:
        site, rover_m = self.site, located.residuals.site.ecef_m
        self._errors.baseline_m = math.dist(site.ecef_m, rover_m) if site else _UNKNOWN_BASELINE_M
        self._filter = self._filter or CodeFilter(self._settings, self._errors)
        if (estimate := self._filter.update(located, links)) is None:
            return Reason.TOO_FEW_COMMON_SATELLITES
        self.last_links, events, self._events = estimate.links, self._events, ()
        is_enough = self._settings.mode is Mode.DGNSS
        reason = Reason.MODE_CEILING if is_enough else Reason.RANGE_CORRECTIONS_ONLY
        return replace(estimate, reason=reason, events=estimate.events + events)

    def _begin(self, station_id: int | None) -> None:
        self.station_id, self._newest = station_id, _Newest.empty()
        self._errors = _Errors(self._newest.bound_m)
        self.restart()

    def _take_up(self, sent: RangeCorrections) -> None:
        if sent.station_id != self.station_id:
            if self.station_id is not None:
                text = f"the base changed from station {self.station_id} to {sent.station_id}"
                self._events = (Event(EventKind.BASE_CHANGED, text),)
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

    def _as_a_base(self, rover: Residuals, age_s: FloatArray) -> Corrections:
        """The residuals that the station would have, were it modelled as the rover is."""
        satellite, newest = rover.satellites.satellite, self._newest
        correction_m = newest.range_m[satellite] + newest.rate_m_s[satellite] * age_s
        correction_m[np.abs(age_s) > OLDEST_CORRECTION_S] = np.nan
        issue = np.where(np.isfinite(correction_m), newest.issue[satellite], -1)
        correction_m += self._matcher.surplus_m(satellite, issue, rover.time_ns, rover.site.ecef_m)
        signal, count = satellite * CODES_A_SATELLITE + _L1, len(satellite)
        noise = rover.signals.noise[np.searchsorted(rover.signals.owner, np.arange(count))]
        never = np.zeros(count, np.int64)
        code_m = -correction_m - self._troposphere_m(rover)
        return Corrections(
            signal, code_m, np.zeros(count), noise, never, never > 0, newest.time_ns[satellite]
        )

    def _troposphere_m(self, rover: Residuals) -> FloatArray:
        """At the station. Without its position, the corrections stand in for the rover's own model."""
        site, elevation_rad = self.site or rover.site, rover.satellites.elevation_rad
        if site is not rover.site:
            azimuth_rad, level = rover.satellites.azimuth_rad, np.cos(elevation_rad)
            direction = level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)
            sine = (rover.site.rotation @ site.rotation[2]) @ np.array(direction)
            elevation_rad = np.arcsin(sine.clip(0.01, 1.0))
        dry_m, wet_m = zenith_delays_m(self._settings.troposphere, site.latitude_rad, site.height_m)
        dry, wet = niell_mapping(rover.time_ns, site.latitude_rad, site.height_m, elevation_rad)
        return dry * dry_m + wet * wet_m
