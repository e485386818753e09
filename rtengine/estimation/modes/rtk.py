"""Real-time kinematic (RTK): the carrier filter, against a base at rest."""

import numpy as np

from receivers.model.antenna import split_antenna_name
from receivers.model.arrays import FloatArray
from receivers.model.time import SECOND_NS
from rtengine.estimation.ambiguity.at_rest import RestResolver
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.corrections.baseline import Baseline
from rtengine.estimation.error_models.rtk import RtkErrors
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.single_differences import single_differences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup, source_of
from rtengine.estimation.modes.static_watch import StaticWatch
from rtengine.estimation.stores import Equipment
from rtengine.geodesy.site import Site
from rtengine.solution import EventKind, Reason


class RtkMode:
    def __init__(self, setup: Setup, base: BaseStation, rover_equipment: Equipment) -> None:
        self._setup, self._base, self._rover_equipment = setup, base, rover_equipment
        self._errors = RtkErrors(setup.parameters)
        self._filter: CarrierFilter[Baseline] | None = None
        self._watch = StaticWatch(setup) if setup.settings.static else None
        self._antenna_told = ""

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        (settings, parameters, events), rover, base = self._setup, snapshot.prefit, self._base
        corrections, oldest_s = base.corrections(rover.time_ns), parameters.base.oldest_phase_s
        if isinstance(corrections, Reason):
            return corrections
        differences = single_differences(rover, corrections, oldest_s)
        if (
            differences.count_between_satellites(differences.phase_m)
            < parameters.integrity.fewest_differences
        ):
            is_stale = rover.time_ns - corrections.time_ns.max() > oldest_s * SECOND_NS
            return Reason.CORRECTIONS_TOO_OLD if is_stale else Reason.TOO_FEW_PHASES
        if self._filter is None:
            self._filter = CarrierFilter(
                settings, parameters, self._errors, RestResolver(parameters, events), events
            )
        baseline = base.baseline(rover.site, self._rover_equipment)
        estimate = self._filter.update(snapshot, differences, baseline)
        if self._watch and (moved_m := self._watch.moved_m(snapshot, differences, baseline, estimate)):
            events.emit(
                EventKind.WARNING, f"the static antenna has moved by {moved_m:.2f} m; its mean starts anew"
            )
            self._filter = None
            return self.estimate(snapshot)
        self._warn_of_antenna()
        return estimate._replace(
            covariance_m2=estimate.covariance_m2 + self._error_floor_m2(rover.site, baseline),
            source=source_of(base, differences),
        )

    def restart(self) -> None:
        self._filter = None
        self._watch = self._watch and StaticWatch(self._setup)

    def _warn_of_antenna(self) -> None:
        """Two antennas of one model share their error, and a null antenna has none."""
        name = self._base.equipment.stated.antenna
        if name == self._antenna_told:
            return
        self._antenna_told, (model, radome) = name, split_antenna_name(name)
        cancels = model == split_antenna_name(self._rover_equipment.name)[0]
        if model and "NULLANTENNA" not in model and not cancels and self._base.equipment.antenna is None:
            self._setup.events.emit(
                EventKind.WARNING,
                f"the base's antenna {model} {radome} has no calibration, so heights can be a decimetre off;"
                " give an ANTEX file that has it, with --product or under [preload]",
            )

    def _error_floor_m2(self, site: Site, baseline: Baseline) -> FloatArray:
        limits = self._setup.parameters.integrity
        level_m2 = (limits.floor_m + limits.floor_per_m * baseline.effective_m) ** 2
        up_m2 = level_m2 * limits.floor_height_factor**2 + limits.antennas_height_m**2
        return site.covariance_ecef_m2(np.array([level_m2, level_m2, up_m2]))
