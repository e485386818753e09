"""What one service says about the satellites in view."""

import math
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from receivers.model.time import SECOND_NS
from receivers.sbas.contents import Degradation
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.issue_matching import IssueMatcher
from rtengine.models.sbas.grid import pierce_point_deg
from rtengine.models.sbas.satellite import range_variance_m2
from rtengine.models.sbas.service import Service
from rtengine.solution import Use

# A pierce point moves under a kilometre in this time, and the grid's points are 500 km apart.
_GRID_KEPT_S = 5.0


class View(NamedTuple):
    """One row a satellite of the epoch; NaN where the service has nothing for it."""

    is_gps: BoolArray  # and usable
    correction_m: FloatArray  # to be added to the pseudorange
    range_variance_m2: FloatArray
    vertical_m: FloatArray  # the ionosphere's delay on L1
    vertical_variance_m2: FloatArray

    @property
    def complete(self) -> BoolArray:
        return np.isfinite(self.correction_m + self.vertical_m)


class Viewer:
    def __init__(self, service: Service, orbits: BroadcastOrbits) -> None:
        self.service = service
        self._matcher = IssueMatcher(orbits)
        self._grid_key: object = None
        self._verticals: FloatArray = np.empty((2, 0))

    def view(self, rover: Prefit, degradation: Degradation) -> View:
        satellites = rover.satellites
        usable = satellites.use == Use.USED.value
        is_gps = usable & (satellites.satellite < SATELLITES_A_SYSTEM)
        ranges, verticals = (
            self._ranges(rover, is_gps, degradation),
            self._ionosphere(rover, usable, degradation),
        )
        return View(is_gps, ranges[0], ranges[1], verticals[0], verticals[1])

    def _ranges(self, rover: Prefit, is_gps: BoolArray, degradation: Degradation) -> FloatArray:
        service, site, time_s = self.service, rover.site, rover.time_ns / SECOND_NS
        area_factor = service.area_factor(
            time_s, math.degrees(site.latitude_rad), math.degrees(site.longitude_rad)
        )
        ranges = np.full((2, len(is_gps)), np.nan)
        prns, directions = rover.satellites.satellite.tolist(), (-rover.satellites.partials).tolist()
        issues = {}
        for row in np.flatnonzero(is_gps).tolist():
            prn, direction = prns[row], directions[row]
            correction = service.correction(prn, time_s, degradation)
            if (
                correction
                and (factor := service.udre_factor(prn, time_s, direction, degradation)) is not None
            ):
                issues[row] = correction.issue_of_data
                ranges[0, row] = correction.along_m(direction)
                ranges[1, row] = range_variance_m2(correction, factor * area_factor, degradation)
        if issues:
            # For some minutes at each renewal, the ephemeris that a correction names is not the newest.
            rows, named = np.array(list(issues)), np.array(list(issues.values()))
            satellite = rover.satellites.satellite[rows]
            ranges[0, rows] += self._matcher.surplus_m(satellite, named, rover.time_ns, site.ecef_m)
        return ranges

    def _ionosphere(self, rover: Prefit, usable: BoolArray, degradation: Degradation) -> FloatArray:
        """Ages are counted to the end of the span for which the values are kept."""
        grid, site, satellites = self.service.grid, rover.site, rover.satellites
        until_s = (rover.time_ns / SECOND_NS // _GRID_KEPT_S + 1) * _GRID_KEPT_S
        key = grid, grid.version, until_s, (satellites.satellite * usable).tobytes()
        if key != self._grid_key:
            self._grid_key, self._verticals = key, np.full((2, len(usable)), np.nan)
            azimuths, elevations = satellites.azimuth_rad.tolist(), satellites.elevation_rad.tolist()
            for row in np.flatnonzero(usable).tolist():
                point = pierce_point_deg(
                    site.latitude_rad, site.longitude_rad, azimuths[row], elevations[row]
                )
                if (vertical := grid.vertical(until_s, *point, degradation)) is not None:
                    self._verticals[:, row] = vertical
        return self._verticals
