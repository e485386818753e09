"""Records in, solutions out. No I/O and no clock: live, replay and `solve` share every line."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from receivers.model.antenna import AntennaCalibration
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.datum import DatumTransformation, MapProjection, ResidualGrid
from receivers.model.epoch import Epoch
from receivers.model.navigation import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from receivers.model.product import Product, SsrMessage
from receivers.model.ranges import RangeCorrections
from receivers.model.records import Record
from receivers.model.sbas import SbasMessage
from receivers.model.signals import System
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import SECOND_NS
from rtengine.engine.report import Reporter
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.model import Observer
from rtengine.estimation.measurements.snapshot import Located, locate, why_no_position
from rtengine.estimation.modes.fallback import Ladder
from rtengine.estimation.modes.moving_base import MovingBase
from rtengine.estimation.modes.range_corrections import RangeCorrectionStage
from rtengine.estimation.modes.rtk import SppStage
from rtengine.estimation.modes.sbas import SbasStage
from rtengine.models.antenna import Antennas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Event, EventKind, Reason, Solution

if TYPE_CHECKING:
    from rtengine.engine.products import Products

# Lower than the rover's, so that a satellite which the rover uses is not lost at a distant base.
_BASE_MASK_DEG = 3.0
_LONGEST_EXTRAPOLATION_S = 60.0
_LOOK_BACK_NS = 600 * SECOND_NS


class Engine:
    """Answers each rover epoch at once, in the best mode that the data allow."""

    def __init__(self, settings: EngineSettings | None = None, *, backward: bool = False) -> None:
        """A `backward` engine takes its epochs last first; see `rtengine.smoothing`."""
        self._direction = -1 if backward else 1
        self.settings = settings = settings or EngineSettings()
        self.orbits = BroadcastOrbits(_LOOK_BACK_NS if backward else 0)
        self._antennas = Antennas()
        self._klobuchar: dict[System, Klobuchar] = {}
        self._rover = Observer(self.orbits, settings, settings.elevation_mask_deg)
        self._rover_arcs = Arcs()
        self._rover_equipment = StationEquipment()
        base_observer = Observer(self.orbits, settings, min(_BASE_MASK_DEG, settings.elevation_mask_deg))
        self._base = BaseStation(base_observer, settings.base_position_m, self._direction)
        self._moving = MovingBase(settings, self._base, self._direction) if settings.moving_base else None
        self._base_generation = 0
        self._equipment_changed = True
        self._events: list[Event] = []
        self._sbas = SbasStage(settings, self.orbits, self._events)
        self._ranges = RangeCorrectionStage(settings, self.orbits)
        self._spp = SppStage(settings, self._klobuchar)
        self._ladder = Ladder(settings, self._base, self._ranges, self._sbas, self._spp, self._events)
        self._reporter = Reporter(settings, self._base, self._rover_arcs)
        self._reporter.ranges = self._ranges
        self._track: tuple[int, FloatArray, FloatArray] | None = None  # time, position and velocity
        self._products: Products | None = None
        self._time_ns = 0

    @property
    def base(self) -> BaseStation:
        """As it stood at the last solution. For reading only."""
        return self._base

    def feed(self, record: Record) -> Solution | None:
        """Take a record of the rover's, or navigation data or a product. An epoch gives a solution."""
        match record:
            case Epoch():
                return self._solve(record)
            case SbasMessage():
                self._sbas.add(record)
            case StationPosition(is_marker=True) if self.settings.rover_antenna_height_m is None:
                self._reporter.antenna_offset_enu_m = np.array(record.antenna_offset_enu_m)
            case StationEquipment():
                self._rover_equipment = self._rover_equipment.updated(record)
                self._equipment_changed = True
            case _:
                self._feed_common(record)
        return None

    def feed_base(self, record: Record) -> None:
        """Take anything that the stream of corrections gives."""
        match record:
            case Epoch():
                (self._moving or self._base).add_epoch(record)
            case StationPosition() if self._moving is None:
                self._base.set_position(record)
                self._ranges.set_position(record)
            case StationEquipment():
                self._base.equipment = self._base.equipment.updated(record)
                self._equipment_changed = True
            case GlonassBiases():
                self._base.glonass_biases = record
            case _:
                self._feed_common(record)

    def missed(self, epoch: Epoch) -> None:
        """Take note of a rover epoch that will not be solved, so that its slips are not lost."""
        self._rover_arcs.note(epoch)

    def change_base(self, why: str) -> None:
        """The corrections now come from another source, whose station may bear the same number."""
        self._base.replace(why)
        if self._moving is not None:
            self._moving.forget()
        self._ranges.forget_station()
        self._reporter.datum.forget()

    def _feed_common(self, record: Record) -> None:
        match record:
            case KeplerEphemeris() | GlonassEphemeris():
                self.orbits.add(record)
            case Klobuchar():
                self._klobuchar[record.system] = record
            case RangeCorrections():
                self._ranges.add(record)
            case DatumTransformation() | ResidualGrid() | MapProjection():
                self._reporter.datum.add(record)
            case LeapSeconds():
                self._reporter.leap = record
            case Product() | SsrMessage():
                self._add_product(record)
            case AntennaCalibration():
                self._antennas.add(record)
                self._equipment_changed = True

    def _add_product(self, record: Product | SsrMessage) -> None:
        settings = self.settings
        if settings.mode is Mode.SBAS:
            return  # its corrections fit the broadcast orbits only
        if self._products is None:
            from rtengine.engine.products import Products

            self._products = Products(settings, self.orbits, self._antennas, self._klobuchar)
            self._equipment_changed = True
            if settings.mode is not Mode.SPP:
                self._ladder.add_ppp(self._products.ppp)
        if isinstance(record, Product) and type(self._rover) is Observer:
            self._sbas.turn_off()
            self._rover = self._products.observer(settings.elevation_mask_deg)
            self._ranges.has_broadcast_orbits = False
            self._base.observer = self._products.observer(min(_BASE_MASK_DEG, settings.elevation_mask_deg))
            self._equipment_changed = True
        if self._direction < 0 and isinstance(record, SsrMessage):
            self._products.rewind_stream()
        self._products.library.add(record)

    def _locate(self, epoch: Epoch, arc: IntArray) -> Located:
        guess_m, products = self._guess_m(epoch.time_ns), self._products
        if products is None:
            return locate(self._rover, epoch, arc, guess_m)
        generation = products.library.generation
        located = products.locate(self._rover, epoch, arc, guess_m)
        if products.library.generation != generation:
            self._spp.restart()  # SPP's states are the errors of the models that it had
        return located

    def _solve(self, epoch: Epoch) -> Solution:
        self._follow_changes(epoch.time_ns)
        arc = self._rover_arcs.note(epoch)
        located = self._locate(epoch, arc)
        estimate, reason = self._best_estimate(located)
        if estimate is not None:
            position_m = located.residuals.site.ecef_m + estimate.offset_m
            self._track = epoch.time_ns, position_m, estimate.velocity_m_s
        if self._products is not None:
            self._events += self._products.take_events()
        events = (*self._events, *self._base.take_events(), *(estimate.events if estimate else ()))
        self._events.clear()
        solution = self._reporter.solution(epoch, located.residuals, estimate, reason, events)
        return (
            solution
            if self._moving is None
            else self._with_attitude(solution, self._moving, located, estimate)
        )

    def _with_attitude(
        self, solution: Solution, moving: MovingBase, located: Located, estimate: Estimate | None
    ) -> Solution:
        attitude, reason = moving.attitude(located, estimate), solution.reason
        if estimate is not None and self.settings.mode in (Mode.AUTO, Mode.RTK, Mode.DGNSS):
            reason = Reason.MOVING_BASE
        events = (*solution.events, *moving.take_events())
        return replace(solution, reason=reason, attitude=attitude, events=events)

    def _follow_changes(self, time_ns: int) -> None:
        if self._time_ns and (time_ns - self._time_ns) * self._direction < 0:
            self._events.append(Event(EventKind.FILTER_RESTARTED, "the receiver's time went backwards"))
            self._track = None
            self._ladder.restart()
            if self._moving is not None:
                self._moving.restart()
        self._time_ns = time_ns
        self._base.advance(time_ns)
        self._ranges.advance(time_ns)
        if self._base.generation != self._base_generation:
            self._base_generation, self._equipment_changed = self._base.generation, True
            self._ladder.restart(only_relative=True)
        if self._equipment_changed:
            self._equipment_changed = False
            self._rover.antenna = self._antennas.find(
                self.settings.rover_antenna or self._rover_equipment.antenna
            )
            self._base.match_equipment(self._antennas, self._rover_equipment)
            if self._products is not None:
                self._products.match_equipment(self._rover.antenna)

    def _guess_m(self, time_ns: int) -> FloatArray | None:
        if self._track is None:
            return None
        last_ns, position_m, velocity_m_s = self._track
        step_s = (time_ns - last_ns) / SECOND_NS
        return position_m + velocity_m_s * step_s if abs(step_s) <= _LONGEST_EXTRAPOLATION_S else position_m

    def _best_estimate(self, located: Located) -> tuple[Estimate | None, Reason | None]:
        if located.position is None and not self._is_tracking(located):
            return None, why_no_position(located.residuals)
        best = self._ladder.best_estimate(located)
        products = self._products
        if products and best[0] and products.ppp.stands_by(best[0].status, located.residuals.time_ns):
            self._ladder.attempt(products.ppp, located)
        return best

    def _is_tracking(self, located: Located) -> bool:
        """Whether the last position is fresh enough to model an epoch that cannot stand on its own."""
        return self._track is not None and abs(located.residuals.time_ns - self._track[0]) <= 2 * SECOND_NS
