"""Single point positioning (SPP): the code filter, without corrections."""

from receivers.model.time import SECOND_NS
from rtengine.estimation.corrections.sbas_messages import SbasAlarms
from rtengine.estimation.error_models.code import ReceiverErrors
from rtengine.estimation.error_models.spp import SppPath
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.bands import spp_bands
from rtengine.estimation.measurements.single_differences import undifferenced
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup
from rtengine.estimation.stores import Navigation
from rtengine.models.precise.library import Library
from rtengine.solution import Reason, Status

# Three coordinates and a clock. For some seconds, one difference is enough to carry on with.
_FEWEST_SATELLITES, _FEWEST_TO_COAST = 4, 2


class SppMode:
    def __init__(self, setup: Setup, navigation: Navigation, library: Library, alarms: SbasAlarms) -> None:
        self._setup, self._library, self._alarms = setup, library, alarms
        self._path = SppPath(setup.settings.ionosphere, navigation, setup.parameters)
        self._receiver = ReceiverErrors(setup.parameters.noise)
        self._filter: CodeFilter | None = None
        self._generation = library.generation
        self._last_enough_ns = 0

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        settings, parameters, _ = self._setup
        signals = spp_bands(
            undifferenced(self._alarms.without_condemned(snapshot.prefit)), settings.ionosphere
        )
        if not self._has_enough(len(set(signals.satellite.tolist())), snapshot.prefit.time_ns):
            return Reason.TOO_FEW_SATELLITES
        # The states are the errors of the models that they were estimated with.
        if self._filter is None or self._generation != self._library.generation:
            self._filter = CodeFilter(settings, parameters, self._receiver, Status.SPP)
            self._generation = self._library.generation
        return self._filter.update(snapshot, signals, self._path) or Reason.TOO_FEW_SATELLITES

    def restart(self) -> None:
        self._filter = None

    def _has_enough(self, satellite_count: int, time_ns: int) -> bool:
        if satellite_count >= _FEWEST_SATELLITES:
            self._last_enough_ns = time_ns
            return True
        longest_ns = self._setup.parameters.dynamics.longest_coasting_s * SECOND_NS
        return satellite_count >= _FEWEST_TO_COAST and abs(time_ns - self._last_enough_ns) <= longest_ns
