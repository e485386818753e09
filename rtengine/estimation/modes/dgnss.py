"""Differential GNSS (DGNSS): the code filter, against a base's observations."""

from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.error_models.code import ReceiverErrors
from rtengine.estimation.error_models.dgnss import DgnssPath
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.single_differences import single_differences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup, source_of
from rtengine.estimation.stores import Equipment
from rtengine.solution import Reason, Status


class DgnssMode:
    def __init__(self, setup: Setup, base: BaseStation, rover_equipment: Equipment) -> None:
        self._setup, self._base, self._rover_equipment = setup, base, rover_equipment
        self._receiver = ReceiverErrors(setup.parameters.noise)
        self._filter: CodeFilter | None = None

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        (settings, parameters, _), rover, base = self._setup, snapshot.prefit, self._base
        corrections = base.corrections(rover.time_ns)
        if isinstance(corrections, Reason):
            return corrections
        differences = single_differences(rover, corrections, parameters.base.oldest_code_s)
        if differences.count_between_satellites(differences.code_m) < parameters.integrity.fewest_differences:
            return Reason.TOO_FEW_COMMON_SATELLITES
        self._filter = self._filter or CodeFilter(settings, parameters, self._receiver, Status.DGNSS)
        path = DgnssPath(
            base.baseline(rover.site, self._rover_equipment).effective_m, parameters.atmosphere.dgnss
        )
        if (estimate := self._filter.update(snapshot, differences, path)) is None:
            return Reason.TOO_FEW_COMMON_SATELLITES
        return estimate._replace(source=source_of(base, differences))

    def restart(self) -> None:
        self._filter = None
