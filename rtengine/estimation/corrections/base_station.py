"""The reference station: where it is, and its newest residuals for each system."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray, Vector
from receivers.model.epoch import Epoch
from receivers.model.signals import CODES_A_SATELLITE, SATELLITES_A_SYSTEM
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.estimation.corrections.base_motion import BaseMotion
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.model import Observer, Residuals
from rtengine.estimation.measurements.snapshot import fit_position
from rtengine.geodesy.site import Site
from rtengine.models.antenna import Antennas
from rtengine.solution import Event, EventKind, Reason

OLDEST_CORRECTION_S = 120.0
_OLDEST_NS = OLDEST_CORRECTION_S * SECOND_NS
# Receivers tag the same instant a few milliseconds apart.
_SAME_INSTANT_NS = 50 * MILLISECOND_NS
_MOST_WAITING_EPOCHS = 1200
_SAME_PLACE_M = 0.0005
# How far the base's own code solution may lie from its stated position.
_DOUBTFUL_OFFSET_M = 20.0
_IMPOSSIBLE_OFFSET_M = 100.0
_SIGNALS_A_SYSTEM = SATELLITES_A_SYSTEM * CODES_A_SATELLITE


class Corrections(NamedTuple):
    """One row a signal, in order."""

    signal: IntArray
    code_m: FloatArray
    phase_m: FloatArray
    noise: FloatArray
    arc: IntArray
    half_cycle: BoolArray
    time_ns: IntArray


@dataclass(slots=True, eq=False)
class _Batch:
    """A base epoch that is the newest for at least one system, and its residuals once they are modelled."""

    epoch: Epoch
    arc: IntArray
    systems: set[int]
    corrections: Corrections | None = None
    orbit_serials: bytes = b""
    misplaced: bool = False


class BaseStation:
    def __init__(self, observer: Observer, given_position_m: Vector | None, direction: int = 1) -> None:
        """With `direction` -1 time runs backwards, and "newest" and "later" mean their opposites."""
        self._direction = direction
        self.observer = observer
        self.arcs = Arcs()
        self.site: Site | None = None
        self.station_id: int | None = None
        self.equipment = StationEquipment()
        self.glonass_biases: GlonassBiases | None = None
        self.is_virtual = False
        self.shares_channel_biases = False
        # Counts the bases that there have been: nothing learnt against one holds for the next.
        self.generation = 0
        self._events: list[Event] = []
        self._given_position_m = given_position_m
        self._stated: StationPosition | None = None
        self._waiting: deque[Epoch] = deque()
        self._batches: list[_Batch] = []
        self._motion = BaseMotion()
        self._jump: str | None = None
        self._has_spoken = False
        self._warned_of_offset = False
        if given_position_m is not None:
            self.site = Site.at(np.array(given_position_m, float))

    def add_epoch(self, epoch: Epoch) -> None:
        if not len(epoch):
            return
        self._has_spoken = True
        self._note_station_id(epoch.station_id)
        while self._waiting and self._age_ns(self._waiting[-1], epoch.time_ns) < 0:
            self.arcs.note(self._waiting.pop())  # a time tag from the future must not block the queue
        self._waiting.append(epoch)
        if len(self._waiting) > _MOST_WAITING_EPOCHS:
            self.arcs.note(self._waiting.popleft())

    def set_position(self, stated: StationPosition) -> None:
        previous, self._stated = self._stated, stated
        if self._is_another_station(stated.station_id):
            return  # its observations may follow
        comparable = (
            previous is not None and any(previous.ecef_m) and previous.station_id == stated.station_id
        )
        moved_m = math.dist(previous.ecef_m, stated.ecef_m) if previous and comparable else 0.0
        # A base that states its own wandering code solution is why users give its position.
        if moved_m > (_SAME_PLACE_M if self._given_position_m is None else _DOUBTFUL_OFFSET_M):
            self._start_over(f"the base moved by {moved_m:.3f} m")
            self._given_position_m = None
        self._place(stated)

    def replace(self, why: str) -> None:
        """Forget the station, and wait for the next one to state its position."""
        if self._has_spoken or self._stated is not None:
            self._start_over(why)
            self._forget_station()
            self.station_id = self._stated = None

    def match_equipment(self, antennas: Antennas, rover: StationEquipment) -> None:
        self.observer.antenna = antennas.find(self.equipment.antenna)
        # Receivers of one make delay the GLONASS channels alike, unless a network has evened the base's out.
        makes = [equipment.receiver.upper().split()[:1] for equipment in (self.equipment, rover)]
        biases = self.glonass_biases
        realigned = self.is_virtual or (biases is not None and biases.aligned)
        self.shares_channel_biases = bool(makes[0]) and makes[0] == makes[1] and not realigned

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def advance(self, rover_time_ns: int) -> None:
        """Take up the epochs that are no later than the rover's."""
        while self._waiting and self._age_ns(self._waiting[0], rover_time_ns) >= -_SAME_INSTANT_NS:
            self._promote(self._waiting.popleft())

    def corrections(self, rover_time_ns: int) -> Corrections | Reason:
        """The newest residuals of each system."""
        if not self._has_spoken:
            return Reason.NO_CORRECTIONS
        if self.site is None:
            return Reason.NO_BASE_POSITION
        batches = [
            batch
            for batch in self._batches
            if -_SAME_INSTANT_NS <= self._age_ns(batch.epoch, rover_time_ns) <= _OLDEST_NS
        ]
        if not batches:
            return Reason.CORRECTIONS_TOO_OLD if self._batches else Reason.NO_CORRECTIONS
        parts = [self._modelled(batch, self.site, rover_time_ns) for batch in batches]
        if self._jump:
            self._start_over(self._jump)
            return Reason.NO_BASE_POSITION
        if batches[-1].misplaced:
            return Reason.BASE_POSITION_WRONG
        found = parts[0] if len(parts) == 1 else _merged(batches, parts)
        # Mirrored, so that a later epoch has an age like an earlier one.
        return found if self._direction > 0 else found._replace(time_ns=2 * rover_time_ns - found.time_ns)

    def _age_ns(self, epoch: Epoch, now_ns: int) -> int:
        return (now_ns - epoch.time_ns) * self._direction

    def _promote(self, epoch: Epoch) -> None:
        systems = {satellite // SATELLITES_A_SYSTEM for satellite in set(epoch.satellite.tolist())}
        for batch in self._batches:
            batch.systems -= systems
        self._batches = [
            batch
            for batch in self._batches
            if batch.systems and self._age_ns(batch.epoch, epoch.time_ns) < _OLDEST_NS
        ]
        self._batches.append(_Batch(epoch, self.arcs.note(epoch), systems))

    def _modelled(self, batch: _Batch, site: Site, rover_time_ns: int) -> Corrections:
        """Modelled once, and again only if the rover moves on to other ephemerides."""
        epoch = batch.epoch
        known = batch.corrections
        if known and self.observer.selection(epoch, rover_time_ns).serial.tobytes() == batch.orbit_serials:
            return known
        residuals = self.observer.model(epoch, batch.arc, site, rover_time_ns)
        signals = residuals.signals
        measured = (
            signals.signal,
            signals.code_m,
            signals.phase_m,
            signals.noise,
            signals.arc,
            signals.half_cycle,
        )
        batch.corrections = Corrections(*measured, np.full(len(epoch), epoch.time_ns))
        batch.orbit_serials = residuals.satellites.orbit_serial.tobytes()
        batch.misplaced = self._is_misplaced(residuals)
        # Only a stream states its position again, which ends the wait.
        if known is None and self._given_position_m is None and self._stated and not self._stated.is_marker:
            self._jump = self._jump or self._motion.describe_jump(residuals, self.is_virtual)
        return batch.corrections

    def _is_misplaced(self, residuals: Residuals) -> bool:
        fit = fit_position(residuals)
        if fit is None or fit.redundancy < 1:
            return False
        offset_m = math.hypot(*fit.solution.tolist())
        if offset_m < _DOUBTFUL_OFFSET_M:
            return False
        beyond_m = offset_m - 3 * max(fit.scatter, 1.0) * math.sqrt(fit.covariance.trace())
        if beyond_m > _DOUBTFUL_OFFSET_M and not self._warned_of_offset:
            self._warned_of_offset = True
            text = f"the base's own observations put it {offset_m:.0f} m from its stated position"
            self._events.append(Event(EventKind.WARNING, text))
        return beyond_m > _IMPOSSIBLE_OFFSET_M

    def _is_another_station(self, station_id: int | None) -> bool:
        return station_id is not None and self.station_id is not None and station_id != self.station_id

    def _note_station_id(self, station_id: int | None) -> None:
        if station_id is None or station_id == self.station_id:
            return
        if self.station_id is None and self._stated and self._stated.station_id not in (None, station_id):
            self.station_id = self._stated.station_id  # the position that came first is another station's
        if self.station_id is not None:
            self._start_over(f"the base changed from station {self.station_id} to {station_id}")
            self._forget_station()
            if self._stated is not None and self._stated.station_id == station_id:
                self._place(self._stated)
        self.station_id = station_id

    def _forget_station(self) -> None:
        self.equipment, self.glonass_biases = StationEquipment(), None
        self._given_position_m = None  # it was meant for the first station

    def _start_over(self, why: str) -> None:
        self.generation += 1
        self._events = [*self._events[-9:], Event(EventKind.BASE_CHANGED, why)]
        self.site, self._warned_of_offset = None, False
        self._motion, self._jump = BaseMotion(), None
        self._waiting.clear()
        self._batches.clear()

    def _place(self, stated: StationPosition) -> None:
        ecef_m = np.array(self._given_position_m or stated.ecef_m, float)
        self.is_virtual = stated.is_virtual
        if not ecef_m.any():
            return
        if stated.is_marker:
            ecef_m = ecef_m + np.array(stated.antenna_offset_enu_m) @ Site.at(ecef_m).rotation
        if self.site is not None and math.dist(self.site.ecef_m, ecef_m) <= _SAME_PLACE_M:
            return
        if self.site is not None and self._batches:
            self._start_over("the base's antenna moved")
        self.site = Site.at(ecef_m)


def _merged(batches: list[_Batch], parts: list[Corrections]) -> Corrections:
    pieces = sorted(
        (
            system,
            index,
            *np.searchsorted(part.signal, (system * _SIGNALS_A_SYSTEM, (system + 1) * _SIGNALS_A_SYSTEM)),
        )
        for index, (batch, part) in enumerate(zip(batches, parts, strict=True))
        for system in batch.systems
    )
    slices: list[list[Any]] = [
        [column[start:end] for column in parts[index]] for _, index, start, end in pieces
    ]
    return Corrections._make(np.concatenate(column) for column in zip(*slices, strict=True))
