"""Records in, solutions out. It reads no stream and no clock: live, replay and `solve` share every line."""

from receivers.model.antenna import AntennaCalibration
from receivers.model.datum import DatumTransformation, MapProjection, ResidualGrid
from receivers.model.epoch import Epoch
from receivers.model.navigation import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from receivers.model.product import Product, SsrMessage
from receivers.model.ranges import RangeCorrections
from receivers.model.records import Record
from receivers.model.sbas import SbasMessage
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from rtengine.engine.assembly import assemble
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.snapshot import Snapshot, why_no_position
from rtengine.estimation.parameters import Parameters
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EventKind, Reason, Solution


class Engine:
    """Answers each rover epoch at once, in the best mode that the data allow."""

    def __init__(
        self,
        settings: EngineSettings | None = None,
        *,
        backward: bool = False,
        parameters: Parameters | None = None,
    ) -> None:
        """A `backward` engine takes its epochs last first; see `rtengine.smoothing`."""
        self.settings = settings or EngineSettings()
        self._direction = -1 if backward else 1
        self._parts = assemble(self.settings, parameters or Parameters(), self._direction)
        self._stores = self._parts.stores
        self._base_generation = 0
        self._time_ns = 0

    @property
    def base(self) -> BaseStation:
        """As it stood at the last solution. For reading only."""
        return self._stores.base

    @property
    def orbits(self) -> BroadcastOrbits:
        return self._stores.navigation.orbits

    def feed(self, record: Record) -> Solution | None:
        """Take a record of the rover's, or navigation data or a product. An epoch gives a solution."""
        match record:
            case Epoch():
                return self._solve(record)
            case SbasMessage():
                self._stores.sbas.add(record)
            case StationPosition() | StationEquipment():
                self._stores.rover.add(record)
            case _:
                self._file(record)
        return None

    def feed_base(self, record: Record) -> None:
        """Take anything that the stream of corrections gives."""
        base, moving_base = self._stores.base, self._parts.moving_base
        match record:
            case Epoch():
                (moving_base or base).add_epoch(record)
            case StationPosition() if moving_base is None:
                base.set_position(record)
                self._stores.ranges.set_position(record)
            case StationEquipment():
                base.equipment.add(record)
            case GlonassBiases():
                base.set_glonass_biases(record)
            case _:
                self._file(record)

    def missed(self, epoch: Epoch) -> None:
        """Take note of a rover epoch that will not be solved, so that its slips are not lost."""
        self._parts.rover_arcs.note(epoch)

    def change_base(self, why: str) -> None:
        """The corrections now come from another source, whose station may bear the same number."""
        self._stores.base.replace(why)
        self._stores.ranges.forget()
        self._stores.datum.forget()
        if self._parts.moving_base is not None:
            self._parts.moving_base.forget()

    def _file(self, record: Record) -> None:
        """What means the same from either stream."""
        stores = self._stores
        match record:
            case KeplerEphemeris() | GlonassEphemeris() | Klobuchar() | LeapSeconds():
                stores.navigation.add(record)
            case RangeCorrections():
                stores.ranges.add(record)
            case DatumTransformation() | ResidualGrid() | MapProjection():
                stores.datum.add(record)
            # SBAS corrections fit the broadcast orbits only.
            case Product() | SsrMessage() if self.settings.mode is not Mode.SBAS:
                stores.library.add(record)
            case AntennaCalibration():
                stores.antennas.add(record)
                stores.library.vehicles.forget()

    def _solve(self, epoch: Epoch) -> Solution:
        parts, attitude = self._parts, None
        snapshot, refusal = parts.tracker.snapshot(epoch, parts.rover_arcs.note(epoch))
        estimate, reason = (None, refusal) if refusal else self._best_estimate(snapshot)
        if parts.moving_base is not None:
            attitude = parts.moving_base.attitude(snapshot, estimate)
            if estimate is not None and self.settings.mode in (Mode.AUTO, Mode.RTK, Mode.DGNSS):
                reason = Reason.MOVING_BASE
        return parts.reporter.solution(snapshot, estimate, reason, attitude)

    def _advance(self, time_ns: int) -> None:
        parts, base = self._parts, self._stores.base
        if self._time_ns and (time_ns - self._time_ns) * self._direction < 0:
            parts.events.emit(EventKind.FILTER_RESTARTED, "the receiver's time went backwards")
            parts.tracker.forget()
            parts.fallback.restart()
            if parts.moving_base is not None:
                parts.moving_base.restart()
        self._time_ns = time_ns
        base.advance(time_ns)
        self._stores.ranges.advance(time_ns)
        if base.generation != self._base_generation:
            self._base_generation = base.generation
            parts.fallback.restart(only_relative=True)

    def _best_estimate(self, snapshot: Snapshot) -> tuple[Estimate | None, Reason | None]:
        tracker = self._parts.tracker
        if snapshot.position is None and not tracker.can_coast(snapshot.prefit.time_ns):
            return None, why_no_position(snapshot.prefit)
        # Not before: a wild time tag must cost only its own epoch.
        self._advance(snapshot.prefit.time_ns)
        estimate, reason = self._parts.fallback.best_estimate(snapshot)
        if estimate is not None:
            tracker.follow(snapshot, estimate)
        return estimate, reason
