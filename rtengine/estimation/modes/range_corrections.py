"""DGNSS from a station's range corrections (RTCM 2)."""

import math

from rtengine.estimation.corrections.range_station import RangeStation
from rtengine.estimation.error_models.code import ReceiverErrors
from rtengine.estimation.error_models.dgnss import DgnssPath, RangeCorrectionPath
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate, Source
from rtengine.estimation.measurements.single_differences import SingleDifferences, single_differences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup
from rtengine.models.precise.library import Library
from rtengine.settings import Mode
from rtengine.solution import EventKind, Reason, Status


class RangeCorrectionMode:
    def __init__(self, setup: Setup, station: RangeStation, library: Library) -> None:
        self._setup, self._station, self._library = setup, station, library
        self._generation = self._announced_generation = station.generation
        self._receiver = ReceiverErrors(setup.parameters.noise)
        self._filter: CodeFilter | None = None

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        (settings, parameters, _), station = self._setup, self._station
        if self._library.has_files:
            return Reason.NO_CORRECTIONS  # they fit the broadcast orbits only
        corrections = station.corrections(snapshot.prefit)
        if isinstance(corrections, Reason):
            return corrections
        differences = single_differences(snapshot.prefit, corrections, parameters.base.oldest_code_s)
        if (
            differences.count_between_satellites(differences.code_m)
            < parameters.base.ranges.fewest_differences
        ):
            return Reason.TOO_FEW_COMMON_SATELLITES
        if (estimate := self._filtered(snapshot, differences)) is None:
            return Reason.TOO_FEW_COMMON_SATELLITES
        self._announce_change()
        return estimate._replace(
            reason=Reason.MODE_CEILING if settings.mode is Mode.DGNSS else Reason.RANGE_CORRECTIONS_ONLY,
            source=Source(min(differences.age_s.tolist()), station.station_id, station.site),
        )

    def restart(self) -> None:
        self._filter = None

    def _filtered(self, snapshot: Snapshot, differences: SingleDifferences) -> Estimate | None:
        (settings, parameters, _), station = self._setup, self._station
        if station.generation != self._generation:
            self._generation, self._receiver = station.generation, ReceiverErrors(parameters.noise)
            self.restart()
        self._filter = self._filter or CodeFilter(settings, parameters, self._receiver, Status.DGNSS)
        errors, rover_m = parameters.base.ranges, snapshot.prefit.site.ecef_m
        baseline_m = math.dist(station.site.ecef_m, rover_m) if station.site else errors.unknown_baseline_m
        path = RangeCorrectionPath(
            DgnssPath(baseline_m, parameters.atmosphere.dgnss), station.bound_m, errors
        )
        return self._filter.update(snapshot, differences, path)

    def _announce_change(self) -> None:
        """Only while it is in use: a station that sends observations too is announced as a base."""
        station = self._station
        if station.generation != self._announced_generation and station.replaced_id is not None:
            text = f"the base changed from station {station.replaced_id} to {station.station_id}"
            self._setup.events.emit(EventKind.BASE_CHANGED, text)
        self._announced_generation = station.generation
