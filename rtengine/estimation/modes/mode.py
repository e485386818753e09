"""What every positioning mode is, and what each is built from."""

from typing import NamedTuple, Protocol

from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters.estimate import Estimate, Source
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.parameters import Parameters
from rtengine.events import EventLog
from rtengine.settings import EngineSettings
from rtengine.solution import Reason


class Setup(NamedTuple):
    settings: EngineSettings
    parameters: Parameters
    events: EventLog  # for what an estimate has to say, which is taken back if it is discarded


class PositioningMode(Protocol):
    """Each has a filter of its own, so that a fault in one cannot reach the one that it falls back on."""

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        """Called only for the epochs that every better mode has refused. May raise NumericalError."""

    def restart(self) -> None:
        """Forget the filter's state."""


def source_of(base: BaseStation, differences: SingleDifferences) -> Source:
    return Source(min(differences.age_s.tolist()), base.station_id, base.site, base.misplaced_m)
