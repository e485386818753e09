"""RTK against a base that moves: the vector between two antennas, at the instants that both measured."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.corrections.base_station import BaseStation, Corrections
from rtengine.estimation.error_models.rtk import Baseline, ErrorModel
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import Links, single_differences
from rtengine.estimation.measurements.snapshot import Located, locate
from rtengine.estimation.modes.attitude import LengthResolver, attitude_of, contradicts
from rtengine.settings import EngineSettings
from rtengine.solution import Attitude, Event, EventKind, Reason, Status

# Receivers tag one instant a few milliseconds apart; at 50 Hz the next epoch is 20 ms away.
SAME_TAG_NS = 15 * MILLISECOND_NS
_MOST_WAITING_EPOCHS = 1200
_FEWEST_DIFFERENCES = 4
_VELOCITY_SIGMA_M_S = 0.3
# An error in the base's position turns the baseline by its ratio to the satellites' distance.
_TURN_SIGMA_RAD = 10.0 / 2e7
_MOST_CONTRADICTIONS = 5


class MovingBase:
    """An epoch of the base's from another instant is never used: the vessel has moved and turned since."""

    def __init__(self, settings: EngineSettings, station: BaseStation, direction: int) -> None:
        self._settings = settings
        self._station = station  # for its equipment and its model
        self._direction = direction
        self._arcs = Arcs()
        self._waiting: deque[tuple[Epoch, IntArray]] = deque(maxlen=_MOST_WAITING_EPOCHS)
        self._station_id: int | None = None
        self._has_spoken = False
        self._errors = ErrorModel()
        self._filter: CarrierFilter | None = None
        self._guide: LengthResolver | None = None
        self._vector_m: FloatArray = np.zeros(3)
        self._contradictions = 0
        self._has_warned = False
        self._events: list[Event] = []

    def add_epoch(self, epoch: Epoch) -> None:
        if not len(epoch):
            return
        if epoch.station_id != self._station_id:
            self._station_id = epoch.station_id
            self.forget()
        self._has_spoken = True
        while self._waiting and (self._waiting[-1][0].time_ns - epoch.time_ns) * self._direction > 0:
            self._waiting.pop()  # a time tag from the future must not block the queue
        self._waiting.append((epoch, self._arcs.note(epoch)))

    def forget(self) -> None:
        """Another receiver is the base from now on."""
        self._waiting.clear()
        self.restart()

    def restart(self) -> None:
        self._filter, self._contradictions = None, 0

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def attitude(self, rover: Located, position: Estimate | None) -> Attitude:
        """`position` is the rover's own, which needs to be good to some metres only."""
        partner = self._partner(rover.residuals.time_ns)
        if partner is None:
            return Attitude(
                Status.NONE, Reason.BASE_NOT_IN_STEP if self._has_spoken else Reason.NO_CORRECTIONS
            )
        if position is None:
            return Attitude(Status.NONE, Reason.TOO_FEW_SATELLITES)
        guess_m = rover.residuals.site.ecef_m + position.offset_m - self._vector_m
        base = self._located(*partner, guess_m, rover.residuals.time_ns)
        if base is None:
            return Attitude(Status.NONE, Reason.TOO_FEW_COMMON_SATELLITES)
        links = single_differences(rover.residuals, _corrections(base, rover.residuals.time_ns), 1.0)
        if _count_differences(links) < _FEWEST_DIFFERENCES:
            return Attitude(Status.NONE, Reason.TOO_FEW_PHASES)
        try:
            return self._solve(rover, base, links, position.velocity_m_s)
        except NumericalError as error:
            self.restart()
            self._events.append(Event(EventKind.FILTER_RESTARTED, str(error)))
            return Attitude(Status.NONE, Reason.INCONSISTENT_MEASUREMENTS)

    def _partner(self, time_ns: int) -> tuple[Epoch, IntArray] | None:
        partner = None
        while self._waiting and (self._waiting[0][0].time_ns - time_ns) * self._direction <= SAME_TAG_NS:
            entry = self._waiting.popleft()
            if abs(entry[0].time_ns - time_ns) <= SAME_TAG_NS:
                partner = entry if partner is None or len(entry[0]) > len(partner[0]) else partner
        return partner

    def _located(self, epoch: Epoch, arc: IntArray, guess_m: FloatArray, orbit_ns: int) -> Residuals | None:
        """Modelled where its own codes put it, with the ephemerides that the rover uses."""
        observer = self._station.observer
        located = locate(observer, epoch, arc, guess_m)
        if located.position is None:
            return None
        if observer.selection(epoch, orbit_ns).serial.tobytes() == (
            located.residuals.satellites.orbit_serial.tobytes()
        ):
            return located.residuals
        return observer.model(epoch, arc, located.residuals.site, orbit_ns)

    def _solve(self, rover: Located, base: Residuals, links: Links, velocity_m_s: FloatArray) -> Attitude:
        site = rover.residuals.site
        # Each receiver measures when its own clock says so: a millisecond at 10 m/s is a centimetre.
        clocks_s = float(np.median(links.code_m)) / SPEED_OF_LIGHT_M_S
        later_s = (rover.residuals.time_ns - base.time_ns) / SECOND_NS - clocks_s
        if abs(later_s) > SAME_TAG_NS / SECOND_NS:
            return Attitude(Status.NONE, Reason.BASE_NOT_IN_STEP)
        origin_m = site.ecef_m - base.site.ecef_m - velocity_m_s * later_s
        self._errors.baseline = Baseline(
            self._vector_m,
            float(site.rotation[2] @ self._vector_m),
            False,
            self._station.shares_channel_biases,
        )
        # The filter follows the baseline, which stays smooth however the base's code position jumps.
        relative = replace(rover, residuals=replace(rover.residuals, site=replace(site, ecef_m=origin_m)))
        self._filter = self._filter or self._new_filter()
        if self._guide is not None:
            self._guide.origin_m = origin_m
        estimate = self._filter.update(relative, links)
        self._events += estimate.events
        self._vector_m = origin_m + estimate.offset_m
        added_m2 = (_VELOCITY_SIGMA_M_S * later_s) ** 2 + (_TURN_SIGMA_RAD * math.hypot(*self._vector_m)) ** 2
        enu_m = site.rotation @ self._vector_m
        covariance_m2 = site.rotation @ estimate.covariance_m2 @ site.rotation.T + added_m2 * np.eye(3)
        status, reason = estimate.status, estimate.reason
        if status is Status.FIXED and self._refuses(enu_m, covariance_m2):
            status, reason = Status.FLOAT, Reason.LENGTH_CONTRADICTED
            covariance_m2 = covariance_m2 + (enu_m @ enu_m) * np.eye(3)
        return attitude_of(self._settings, status, reason, enu_m, covariance_m2, estimate.ratio)

    def _new_filter(self) -> CarrierFilter:
        settings = replace(self._settings, static=False, trace=False)
        length_m = settings.baseline_length_m
        self._guide = LengthResolver(length_m) if length_m else None
        return CarrierFilter(settings, self._errors, self._guide or Resolver())

    def _refuses(self, enu_m: FloatArray, covariance_m2: FloatArray) -> bool:
        """Integers that keep contradicting the known length are given up."""
        length_m = self._settings.baseline_length_m
        if length_m is None or not contradicts(length_m, enu_m, covariance_m2):
            self._contradictions = 0
            return False
        self._contradictions += 1
        if self._contradictions >= _MOST_CONTRADICTIONS:
            self.restart()
            if not self._has_warned:
                self._has_warned = True
                text = f"the antennas measure {math.hypot(*enu_m):.3f} m apart, not the {length_m:g} m given"
                self._events.append(Event(EventKind.WARNING, text))
        return True


def _corrections(base: Residuals, time_ns: int) -> Corrections:
    own = base.signals
    times_ns = np.full(len(own.signal), time_ns)
    return Corrections(own.signal, own.code_m, own.phase_m, own.noise, own.arc, own.half_cycle, times_ns)


def _count_differences(links: Links) -> int:
    satellites = set(links.satellite[np.isfinite(links.phase_m)].tolist())
    return len(satellites) - len({each // SATELLITES_A_SYSTEM for each in satellites})
