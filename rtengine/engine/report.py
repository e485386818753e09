"""From a filter's estimate to the solution that the user sees."""

import math
from typing import Any

import numpy as np

from receivers.model.time import SECOND_NS, leap_seconds
from rtengine.engine.datum_report import DatumReporter
from rtengine.engine.placing import Placer
from rtengine.engine.trace import trace_signals
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.integrity import protection_levels
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.snapshot import Snapshot, clock_offset_s
from rtengine.estimation.modes.mode import Setup
from rtengine.estimation.stores import Equipment, Navigation
from rtengine.models.dop import dops
from rtengine.solution import Attitude, Reason, SkyView, Solution, Status, Use

# A car covers 3 mm in it, and a steered clock leaves its round tags as they are.
_TIME_STEP_NS = 100_000
_USED, _OUTLIER = Use.USED.value, Use.OUTLIER.value
_NOT_AT_BASE, _NO_CORRECTION = Use.NOT_AT_BASE.value, Use.NO_CORRECTION.value
# The statuses of a position that is in the base's frame.
RELATIVE = Status.DGNSS, Status.FLOAT, Status.FIXED


class Reporter:
    def __init__(
        self,
        setup: Setup,
        navigation: Navigation,
        rover: Equipment,
        rover_arcs: Arcs,
        placer: Placer,
        datum: DatumReporter,
    ) -> None:
        """The setup's log is the whole one, which each solution drains."""
        self._settings, self._parameters, self._events = setup
        self._navigation, self._rover, self._rover_arcs = navigation, rover, rover_arcs
        self._placer, self._datum = placer, datum
        self._clock_ns = 0  # the last offset known, for epochs without a position too

    def solution(
        self, snapshot: Snapshot, estimate: Estimate | None, reason: Reason | None, attitude: Attitude | None
    ) -> Solution:
        rover = snapshot.prefit
        sky = _sky_view(rover, estimate)
        fields: dict[str, Any] = {"status": Status.NONE}
        if estimate is not None:
            self._clock_ns = round((clock_offset_s(rover) or 0) * SECOND_NS / _TIME_STEP_NS) * _TIME_STEP_NS
            fields = (
                self._position(rover, estimate)
                | self._quality(rover, estimate, sky)
                | _source(rover, estimate)
            )
        if self._settings.trace:
            fields["trace"] = trace_signals(snapshot, sky, estimate, self._rover_arcs)
        return Solution(
            time_ns=rover.time_ns - self._clock_ns,
            leap_seconds=self._leap_seconds(rover.time_ns),
            reason=reason,
            sky=sky,
            attitude=attitude,
            events=self._events.drain(),
            **fields,
        )

    def _position(self, rover: Prefit, estimate: Estimate) -> dict[str, Any]:
        rotation, is_relative = rover.site.rotation, estimate.status in RELATIVE
        marker_m = rover.site.ecef_m + estimate.offset_m - self._rover.antenna_offset_enu_m.dot(rotation)
        fields = self._placer.fields(marker_m, rover.time_ns, is_relative)
        fields |= self._datum.fields(fields["ecef_m"], rover.time_ns, is_relative)
        fields["status"] = estimate.status
        fields["velocity_enu_m_s"] = tuple(rotation.dot(estimate.velocity_m_s).tolist())
        return fields

    def _quality(self, rover: Prefit, estimate: Estimate, sky: SkyView) -> dict[str, Any]:
        rotation, limit_m = rover.site.rotation, self._settings.alert_limit_m
        covariance_enu_m2 = rotation.dot(estimate.covariance_m2).dot(rotation.T)
        hpl_m, vpl_m = protection_levels(estimate, rover, covariance_enu_m2, self._parameters) or (None, None)
        used = sky.use == _USED
        return {
            "covariance_enu_m2": covariance_enu_m2,
            "hpl_m": hpl_m,
            "vpl_m": vpl_m,
            "valid": limit_m is None or (hpl_m is not None and hpl_m <= limit_m),
            "dops": dops(sky.azimuth_rad[used], sky.elevation_rad[used]),
            "ratio": estimate.ratio,
            "fixed_ambiguities": estimate.fixed_count,
            "suspect": estimate.suspect,
        }

    def _leap_seconds(self, time_ns: int) -> int:
        """The satellites' word counts only where it is newer than the built-in table."""
        known_s, leap = leap_seconds(time_ns), self._navigation.leap
        if leap is None:
            return known_s
        changed = leap.change_time_ns is not None and time_ns >= leap.change_time_ns
        broadcast_s = leap.next_seconds if changed and leap.next_seconds is not None else leap.seconds
        return broadcast_s if known_s == leap_seconds(2**62) and broadcast_s > known_s else known_s


def _source(rover: Prefit, estimate: Estimate) -> dict[str, Any]:
    if estimate.source is None:
        return {}
    age_s, station_id, base, _ = estimate.source
    baseline_m = base and math.hypot(*(rover.site.ecef_m + estimate.offset_m - base.ecef_m).tolist())
    return {"correction_age_s": age_s, "baseline_m": baseline_m, "base_station_id": station_id}


def _sky_view(rover: Prefit, estimate: Estimate | None) -> SkyView:
    satellites = rover.satellites
    use, azimuth_rad, elevation_rad = satellites.use, satellites.azimuth_rad, satellites.elevation_rad
    if estimate is not None:
        index, use = estimate.differences.satellite_index, use.copy()
        use[use == _USED] = _NOT_AT_BASE if estimate.status in RELATIVE else _NO_CORRECTION
        use[index] = _OUTLIER
        use[index[~estimate.rejected]] = _USED
    elif not rover.site.ecef_m.any():
        azimuth_rad = elevation_rad = np.full(len(use), np.nan)
    obstruction = rover.signals.obstruction[satellites.first_signal]
    return SkyView(satellites.satellite, azimuth_rad, elevation_rad, satellites.cn0_dbhz, use, obstruction)
