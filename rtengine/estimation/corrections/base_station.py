"""The reference station: which it is, where it is, and its newest corrections."""

import math

import numpy as np

from receivers.model.arrays import Vector
from receivers.model.epoch import Epoch
from receivers.model.station import GlonassBiases, StationPosition
from rtengine.estimation.corrections.base_epochs import BaseEpochs, Batch, merged
from rtengine.estimation.corrections.base_motion import BaseMotion
from rtengine.estimation.corrections.baseline import Baseline, effective_length_m
from rtengine.estimation.measurements.least_squares import Fit
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import Corrections
from rtengine.estimation.measurements.snapshot import SnapshotSolver
from rtengine.estimation.measurements.time_tags import TimeTags
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.stores import Equipment
from rtengine.events import EventLog
from rtengine.geodesy.site import Site
from rtengine.solution import EventKind, Reason

_SAME_PLACE_M = 0.0005


class BaseStation:
    def __init__(
        self,
        solver: SnapshotSolver,
        equipment: Equipment,
        given_position_m: Vector | None,
        parameters: Parameters,
        events: EventLog,
        direction: int,
    ) -> None:
        """With `direction` -1 time runs backwards."""
        self.solver = solver
        self.equipment = equipment
        self.site = None if given_position_m is None else Site.at(np.array(given_position_m, float))
        self.station_id: int | None = None
        self.glonass_biases: GlonassBiases | None = None
        self.is_virtual = False
        self.misplaced_m = 0.0  # how far it may be from `site`, once its own codes doubt that
        # Counts the bases that there have been: nothing learnt against one holds for the next.
        self.generation = 0
        self._given_position_m = given_position_m
        self._parameters = parameters
        self._events = events
        self._direction = direction
        self._stated: StationPosition | None = None
        self._epochs = BaseEpochs(parameters, direction)
        self._motion = BaseMotion(parameters)
        self._jump: str | None = None
        self._has_spoken = False
        self._warned_of_offset = False
        self._tags = TimeTags(solver, parameters.outliers.sanity, events, "base")
        self._stray_id: int | None = None  # of the last position, if that was not this station's
        self._has_told_of_stray = False

    def add_epoch(self, epoch: Epoch) -> None:
        if len(epoch):
            self._has_spoken = True
            self._note_station_id(epoch.station_id)
            self._epochs.add(self._tags.mended(epoch))

    def set_glonass_biases(self, biases: GlonassBiases) -> None:
        self.glonass_biases = biases

    def set_position(self, stated: StationPosition) -> None:
        previous, self._stated = self._stated, stated
        if self._is_another_station(stated.station_id):
            self._stray_id = stated.station_id
            return  # its observations may follow
        comparable = (
            previous is not None and any(previous.ecef_m) and previous.station_id == stated.station_id
        )
        moved_m = math.dist(previous.ecef_m, stated.ecef_m) if previous and comparable else 0.0
        # A base that states its own wandering code solution is why users give its position.
        is_given = self._given_position_m is not None
        if moved_m > (self._parameters.base.doubtful_offset_m if is_given else _SAME_PLACE_M):
            self._start_over(f"the base moved by {moved_m:.3f} m")
            self._given_position_m = None
        self._place(stated)

    def replace(self, why: str) -> None:
        """Forget the station, and wait for the next one to state its position."""
        if self._has_spoken or self._stated is not None:
            self._start_over(why)
            self._forget_station()
            self.station_id = self._stated = None

    def advance(self, rover_time_ns: int) -> None:
        self._epochs.advance(rover_time_ns)

    def corrections(self, rover_time_ns: int) -> Corrections | Reason:
        """The newest residuals of each system."""
        if not self._has_spoken:
            return Reason.NO_CORRECTIONS
        if self.site is None:
            return Reason.NO_BASE_POSITION
        batches = self._epochs.usable(rover_time_ns)
        if not batches:
            return Reason.CORRECTIONS_TOO_OLD if self._epochs.newest else Reason.NO_CORRECTIONS
        known_ns = self._tags.error_ns
        prefits = [self._modelled(batch, self.site, rover_time_ns) for batch in batches]
        if self._tags.error_ns != known_ns:
            self._epochs.retag(known_ns - self._tags.error_ns)
            self._motion, self._jump = BaseMotion(self._parameters), None
            return Reason.TIME_TAGS_WRONG
        if self._jump:
            self._start_over(self._jump)
            return Reason.NO_BASE_POSITION
        if refusal := batches[-1].refusal:
            return refusal
        found = merged(batches, [Corrections.measured(each.signals, each.time_ns) for each in prefits])
        # Mirrored, so that a later epoch has an age like an earlier one.
        return found if self._direction > 0 else found._replace(time_ns=2 * rover_time_ns - found.time_ns)

    def baseline(self, rover: Site, rover_equipment: Equipment) -> Baseline:
        site = self.site or rover
        vector_m = rover.ecef_m - site.ecef_m
        length_m = effective_length_m(vector_m, self._parameters.base, self.is_virtual)
        return Baseline(
            vector_m, rover.height_m - site.height_m, length_m, self.channels_match(rover_equipment)
        )

    def channels_match(self, rover: Equipment) -> bool:
        """Receivers of one make delay the GLONASS channels alike, unless a network has evened them out."""
        is_realigned = self.is_virtual or (self.glonass_biases is not None and self.glonass_biases.aligned)
        return not is_realigned and bool(rover.make) and rover.make == self.equipment.make

    def _modelled(self, batch: Batch, site: Site, rover_time_ns: int) -> Prefit:
        """Modelled once, and again only if the rover moves on to other ephemerides."""
        known, model = batch.prefit, self.solver.model
        if known and model.uses_same_orbits(known, batch.epoch, rover_time_ns):
            return known
        batch.prefit = prefit = model.prefit(batch.epoch, batch.arc, site, rover_time_ns)
        fit, known_ns = self.solver.fit_position(prefit), self._tags.error_ns
        # One correction of the tags holds for all the batches.
        if batch is self._epochs.newest[-1]:
            batch.refusal = self._tags.judge(batch.epoch, batch.arc, prefit, fit)
        if self._tags.error_ns == known_ns and batch.refusal is not Reason.TIME_TAGS_WRONG:
            batch.refusal = self._check_place(batch, prefit, fit) or batch.refusal
        # Only a stream states its position again, which ends the wait.
        if known is None and self._given_position_m is None and self._stated and not self._stated.is_marker:
            self._jump = self._jump or self._motion.describe_jump(prefit, self.is_virtual)
        return prefit

    def _check_place(self, batch: Batch, prefit: Prefit, fit: Fit | None) -> Reason | None:
        limits, origin_m = self._parameters.base, prefit.site.ecef_m
        if fit is None or fit.unit_weight_sigma > self._parameters.outliers.sanity.gross_sigma:
            # Too far off for a linear model, or with its satellites below the horizon.
            own = self.solver.solve(batch.epoch, batch.arc, None)
            fit, origin_m = own.position, own.prefit.site.ecef_m
        if fit is None or fit.redundancy < 1:
            return None
        offset_m = math.dist(origin_m + fit.solution, prefit.site.ecef_m)
        if offset_m < limits.doubtful_offset_m:
            self.misplaced_m = 0.0
            return None
        margin_m = limits.offset_sigmas * fit.sigma
        if offset_m - margin_m > limits.doubtful_offset_m and not self._warned_of_offset:
            self._warned_of_offset = True
            text = f"the base's own observations put it {offset_m:.0f} m from its stated position"
            self._events.emit(EventKind.WARNING, text)
        self.misplaced_m = (offset_m + margin_m) * self._warned_of_offset
        return Reason.BASE_POSITION_WRONG if offset_m - margin_m > limits.impossible_offset_m else None

    def _is_another_station(self, station_id: int | None) -> bool:
        return station_id is not None and self.station_id is not None and station_id != self.station_id

    def _note_station_id(self, station_id: int | None) -> None:
        if station_id is None or station_id == self.station_id:
            self._warn_of_stray_position()
            return
        self._stray_id = None
        if self.station_id is None and self._stated and self._stated.station_id not in (None, station_id):
            # The position that came first is another station's, but the user's is meant for this one.
            self._stray_id = self._stated.station_id
            self.site = self.site if self._given_position_m else None
        if self.station_id is not None:
            self._start_over(f"the base changed from station {self.station_id} to {station_id}")
            self._forget_station()
            if self._stated is not None and self._stated.station_id == station_id:
                self._place(self._stated)
        self.station_id = station_id

    def _warn_of_stray_position(self) -> None:
        if self._stray_id is not None and self.site is None and not self._has_told_of_stray:
            self._has_told_of_stray = True
            self._events.emit(
                EventKind.WARNING,
                f"the base's position bears station number {self._stray_id} and its observations"
                f" {self.station_id}, so it is not used; if they are one station, give its position",
            )

    def _forget_station(self) -> None:
        self.equipment.forget()
        self.glonass_biases, self._tags.error_ns = None, 0
        self._given_position_m = None  # it was meant for the first station

    def _start_over(self, why: str) -> None:
        self.generation += 1
        self._events.emit(EventKind.BASE_CHANGED, why)
        self.site, self._warned_of_offset, self.misplaced_m = None, False, 0.0
        self._motion, self._jump = BaseMotion(self._parameters), None
        self._epochs.clear()

    def _place(self, stated: StationPosition) -> None:
        ecef_m = np.array(self._given_position_m or stated.ecef_m, float)
        self.is_virtual = stated.is_virtual
        if not ecef_m.any():
            return
        if stated.is_marker:
            ecef_m = ecef_m + np.array(stated.antenna_offset_enu_m) @ Site.at(ecef_m).rotation
        if self.site is not None and math.dist(self.site.ecef_m, ecef_m) <= _SAME_PLACE_M:
            return
        if self.site is not None and self._epochs.newest:
            self._start_over("the base's antenna moved")
        self.site = Site.at(ecef_m)
