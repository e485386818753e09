"""From a filter's estimate to the solution that the user sees."""

import math
from typing import Any

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.navigation import LeapSeconds
from receivers.model.time import leap_seconds
from rtengine.engine.datum_report import DatumReporter
from rtengine.engine.placing import Placer
from rtengine.engine.trace import trace_signals
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.integrity import protection_levels_m
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.modes.range_corrections import RangeCorrectionStage
from rtengine.models.dop import dops
from rtengine.settings import EngineSettings
from rtengine.solution import Event, Reason, SkyView, Solution, Status, Use

_USED, _OUTLIER = Use.USED.value, Use.OUTLIER.value
_RELATIVE = Status.DGNSS, Status.FLOAT, Status.FIXED


class Reporter:
    def __init__(self, settings: EngineSettings, base: BaseStation, rover_arcs: Arcs) -> None:
        self.antenna_offset_enu_m: FloatArray = np.array([0.0, 0.0, settings.rover_antenna_height_m or 0.0])
        self.leap: LeapSeconds | None = None
        self.datum = DatumReporter(settings)
        self.ranges: RangeCorrectionStage | None = None
        self._settings = settings
        self._placer = Placer(settings)
        self._base = base
        self._rover_arcs = rover_arcs

    def solution(
        self,
        epoch: Epoch,
        residuals: Residuals,
        estimate: Estimate | None,
        reason: Reason | None,
        events: tuple[Event, ...],
    ) -> Solution:
        sky = _sky_view(residuals, estimate)
        trace = (
            trace_signals(epoch, residuals, sky, estimate, self._rover_arcs) if self._settings.trace else ()
        )
        fields: dict[str, Any] = {"status": Status.NONE}
        if estimate is not None:
            fields = self._position(residuals, estimate) | self._quality(residuals, estimate, sky)
            if estimate.status in _RELATIVE:
                fields |= self._corrections(residuals, estimate)
            elif estimate.status is Status.PPP and np.isfinite(estimate.links.age_s).any():
                fields["correction_age_s"] = float(np.nanmin(estimate.links.age_s))
            elif (sbas := estimate.monitoring) is not None:
                fields |= {"correction_age_s": sbas.age_s, "base_station_id": sbas.prn}
        leap_s = self._leap_seconds(epoch.time_ns)
        return Solution(
            time_ns=epoch.time_ns,
            leap_seconds=leap_s,
            reason=reason,
            sky=sky,
            events=events + self._placer.take_events() + self.datum.take_events(),
            trace=trace,
            **fields,
        )

    def _position(self, residuals: Residuals, estimate: Estimate) -> dict[str, Any]:
        rotation = residuals.site.rotation
        marker_m = residuals.site.ecef_m + estimate.offset_m - self.antenna_offset_enu_m.dot(rotation)
        fields = self._placer.fields(marker_m, residuals.time_ns, estimate.status in _RELATIVE)
        fields |= self.datum.fields(fields["ecef_m"], residuals.time_ns, estimate.status in _RELATIVE)
        fields["status"] = estimate.status
        fields["velocity_enu_m_s"] = tuple(rotation.dot(estimate.velocity_m_s).tolist())
        return fields

    def _quality(self, residuals: Residuals, estimate: Estimate, sky: SkyView) -> dict[str, Any]:
        rotation, limit_m = residuals.site.rotation, self._settings.alert_limit_m
        covariance_enu_m2 = rotation.dot(estimate.covariance_m2).dot(rotation.T)
        hpl_m, vpl_m = protection_levels_m(estimate, residuals, covariance_enu_m2)
        if (sbas := estimate.monitoring) is not None:
            hpl_m, vpl_m = max(hpl_m or 0.0, sbas.horizontal_m), max(vpl_m or 0.0, sbas.vertical_m)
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

    def _corrections(self, residuals: Residuals, estimate: Estimate) -> dict[str, Any]:
        station = self.ranges if self.ranges and self.ranges.last_links is estimate.links else self._base
        base = station.site
        return {
            "correction_age_s": min(estimate.links.age_s.tolist()),
            "baseline_m": base
            and math.hypot(*(residuals.site.ecef_m + estimate.offset_m - base.ecef_m).tolist()),
            "base_station_id": station.station_id,
        }

    def _leap_seconds(self, time_ns: int) -> int:
        """The satellites' word counts only where it is newer than the built-in table."""
        known_s, leap = leap_seconds(time_ns), self.leap
        if leap is None:
            return known_s
        changed = leap.change_time_ns is not None and time_ns >= leap.change_time_ns
        broadcast_s = leap.next_seconds if changed and leap.next_seconds is not None else leap.seconds
        return broadcast_s if known_s == leap_seconds(2**62) and broadcast_s > known_s else known_s


def _sky_view(residuals: Residuals, estimate: Estimate | None) -> SkyView:
    satellites = residuals.satellites
    use, azimuth_rad, elevation_rad = satellites.use, satellites.azimuth_rad, satellites.elevation_rad
    if estimate is not None:
        unlinked = Use.NOT_AT_BASE if estimate.status in _RELATIVE else Use.NO_CORRECTION
        use = _final_use(use, estimate.links.owner, estimate.rejected, unlinked.value)
    elif not residuals.site.ecef_m.any():
        azimuth_rad = elevation_rad = np.full(len(use), np.nan)
    return SkyView(satellites.satellite, azimuth_rad, elevation_rad, satellites.cn0_dbhz, use)


@kernel
def _final_use(use: IntArray, owner: IntArray, rejected: BoolArray, unlinked: int) -> IntArray:
    result = use.copy()
    for row in range(len(use)):
        if use[row] == _USED:
            result[row] = unlinked
    for link in range(len(owner)):
        if result[owner[link]] != _USED:
            result[owner[link]] = _OUTLIER if rejected[link] else _USED
    return result
