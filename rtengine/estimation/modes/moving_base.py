"""RTK against a base that moves: the vector between two antennas, at the instants that both measured."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.known_length import LengthResolver, contradicts
from rtengine.estimation.corrections.base_epochs import MOST_WAITING_EPOCHS
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.corrections.baseline import Baseline, effective_length_m
from rtengine.estimation.error_models.rtk import RtkErrors
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import (
    Corrections,
    SingleDifferences,
    single_differences,
)
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.attitude import attitude_of
from rtengine.estimation.modes.mode import Setup
from rtengine.estimation.stores import Equipment
from rtengine.geodesy.site import Site
from rtengine.solution import Attitude, EventKind, Reason, Status

# Receivers tag one instant a few milliseconds apart; at 50 Hz the next epoch is 20 ms away.
SAME_TAG_NS = 15 * MILLISECOND_NS


class MovingBase:
    """An epoch of the base's from another instant is never used: the vessel has moved and turned since."""

    def __init__(
        self, setup: Setup, station: BaseStation, rover_equipment: Equipment, direction: int
    ) -> None:
        """Of the station, only the equipment and the measurement model are used."""
        self._settings, self._parameters, self._events = setup
        self._station, self._rover_equipment, self._direction = station, rover_equipment, direction
        self._arcs = Arcs(self._parameters.slips.doppler)
        self._waiting: deque[tuple[Epoch, IntArray]] = deque(maxlen=MOST_WAITING_EPOCHS)
        self._station_id: int | None = None
        self._has_spoken = False
        self._errors = RtkErrors(self._parameters)
        self._filter: CarrierFilter[Baseline] | None = None
        self._vector_m: FloatArray = np.zeros(3)
        self._contradictions = 0
        self._has_warned = False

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

    def attitude(self, rover: Snapshot, position: Estimate | None) -> Attitude:
        """`position` is the rover's own, which needs to be good to some metres only."""
        time_ns = rover.prefit.time_ns
        if (partner := self._partner(time_ns)) is None:
            return Attitude(
                Status.NONE, Reason.BASE_NOT_IN_STEP if self._has_spoken else Reason.NO_CORRECTIONS
            )
        if position is None:
            return Attitude(Status.NONE, Reason.TOO_FEW_SATELLITES)
        guess_m = rover.prefit.site.ecef_m + position.offset_m - self._vector_m
        if (base := self._modelled(*partner, guess_m, time_ns)) is None:
            return Attitude(Status.NONE, Reason.TOO_FEW_COMMON_SATELLITES)
        differences = single_differences(rover.prefit, Corrections.measured(base.signals, time_ns), 0.0)
        if (
            differences.count_between_satellites(differences.phase_m)
            < self._parameters.integrity.fewest_differences
        ):
            return Attitude(Status.NONE, Reason.TOO_FEW_PHASES)
        mark = self._events.mark()
        try:
            return self._solve(rover, base, differences, position.velocity_m_s)
        except NumericalError as error:
            self.restart()
            self._events.retract(mark)
            self._events.emit(EventKind.FILTER_RESTARTED, str(error))
            return Attitude(Status.NONE, Reason.INCONSISTENT_MEASUREMENTS)

    def _partner(self, time_ns: int) -> tuple[Epoch, IntArray] | None:
        partner = None
        while self._waiting and (self._waiting[0][0].time_ns - time_ns) * self._direction <= SAME_TAG_NS:
            entry = self._waiting.popleft()
            if abs(entry[0].time_ns - time_ns) <= SAME_TAG_NS:
                partner = entry if partner is None or len(entry[0]) > len(partner[0]) else partner
        return partner

    def _modelled(self, epoch: Epoch, arc: IntArray, guess_m: FloatArray, orbit_ns: int) -> Prefit | None:
        """Where its own codes put it, with the ephemerides that the rover uses."""
        solver = self._station.solver
        snapshot = solver.solve(epoch, arc, guess_m)
        if snapshot.position is None:
            return None
        if solver.model.uses_same_orbits(snapshot.prefit, epoch, orbit_ns):
            return snapshot.prefit
        return solver.model.prefit(epoch, arc, snapshot.prefit.site, orbit_ns)

    def _solve(
        self, rover: Snapshot, base: Prefit, differences: SingleDifferences, velocity_m_s: FloatArray
    ) -> Attitude:
        site, limits = rover.prefit.site, self._parameters.base.moving
        # Each receiver measures when its own clock says so: a millisecond at 10 m/s is a centimetre.
        clocks_s = float(np.median(differences.code_m)) / SPEED_OF_LIGHT_M_S
        later_s = (rover.prefit.time_ns - base.time_ns) / SECOND_NS - clocks_s
        if abs(later_s) > SAME_TAG_NS / SECOND_NS:
            return Attitude(Status.NONE, Reason.BASE_NOT_IN_STEP)
        # The filter follows the baseline, which stays smooth however the base's code position jumps.
        origin_m = site.ecef_m - base.site.ecef_m - velocity_m_s * later_s
        relative = rover._replace(prefit=rover.prefit._replace(site=replace(site, ecef_m=origin_m)))
        self._filter = self._filter or self._new_filter()
        estimate = self._filter.update(relative, differences, self._baseline(site))
        self._vector_m = origin_m + estimate.offset_m
        added_m2 = (limits.velocity_sigma_m_s * later_s) ** 2
        added_m2 += (limits.turn_sigma_rad * math.hypot(*self._vector_m)) ** 2
        enu_m = site.rotation @ self._vector_m
        covariance_m2 = site.rotation @ estimate.covariance_m2 @ site.rotation.T + added_m2 * np.eye(3)
        status, reason = estimate.status, estimate.reason
        if status is Status.FIXED and self._refuses(enu_m, covariance_m2):
            status, reason = Status.FLOAT, Reason.LENGTH_CONTRADICTED
            covariance_m2 = covariance_m2 + (enu_m @ enu_m) * np.eye(3)
        return attitude_of(self._settings, status, reason, enu_m, covariance_m2, estimate.ratio)

    def _baseline(self, site: Site) -> Baseline:
        vector_m, channels_match = self._vector_m, self._station.channels_match(self._rover_equipment)
        length_m = effective_length_m(vector_m, self._parameters.base)
        return Baseline(vector_m, float(site.rotation[2] @ vector_m), length_m, channels_match)

    def _new_filter(self) -> CarrierFilter[Baseline]:
        parameters, events, length_m = self._parameters, self._events, self._settings.baseline_length_m
        resolver = LengthResolver(length_m, parameters, events) if length_m else Resolver(parameters, events)
        settings = replace(self._settings, static=False, trace=False)
        return CarrierFilter(settings, parameters, self._errors, resolver, events)

    def _refuses(self, enu_m: FloatArray, covariance_m2: FloatArray) -> bool:
        """Integers that keep contradicting the known length are given up."""
        length_m, limits = self._settings.baseline_length_m, self._parameters.ambiguity.known_length
        if length_m is None or not contradicts(length_m, enu_m, covariance_m2, limits):
            self._contradictions = 0
            return False
        self._contradictions += 1
        if self._contradictions >= limits.most_contradictions:
            self.restart()
            if not self._has_warned:
                self._has_warned = True
                text = f"the antennas measure {math.hypot(*enu_m):.3f} m apart, not the {length_m:g} m given"
                self._events.emit(EventKind.WARNING, text)
        return True
