"""Which of the services heard is the best one here, and whether it beats no corrections at all."""

import math
from typing import NamedTuple

import numpy as np

from receivers.model.time import SECOND_NS
from rtengine.estimation.corrections.sbas_view import View, Viewer
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.parameters.sbas import Sbas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.sbas.inbox import Inbox
from rtengine.models.sbas.service import Service
from rtengine.solution import Reason

# From the farthest from a position to the nearest.
_PROGRESS = (
    Reason.NO_SBAS_MESSAGES,
    Reason.SBAS_DO_NOT_USE,
    Reason.SBAS_INCOMPLETE,
    Reason.TOO_FEW_SBAS_SATELLITES,
    Reason.NO_SBAS_IONOSPHERE,
)


class Choice(NamedTuple):
    service: Service
    view: View


class Chooser:
    def __init__(self, orbits: BroadcastOrbits, limits: Sbas, *, must_gain: bool) -> None:
        self._limits = limits
        self._orbits = orbits
        self._must_gain = must_gain
        self._viewers: dict[int, Viewer] = {}
        self._current: Service | None = None
        self._reviewed_s = -math.inf
        self._key: object = None
        self._outcome: Choice | Reason = Reason.NO_SBAS_MESSAGES

    @property
    def services(self) -> list[Service]:
        return [viewer.service for viewer in self._viewers.values()]

    def choose(self, rover: Prefit, inboxes: dict[int, Inbox]) -> Choice | Reason:
        """Faster than 1 Hz, an outcome is kept until a message comes, the sky changes or the second ends."""
        time_s, satellites = rover.time_ns / SECOND_NS, rover.satellites
        heard = self._read(time_s, inboxes)
        key = (
            time_s // 1,
            satellites.satellite.tobytes(),
            satellites.use.tobytes(),
            satellites.orbit_serial.tobytes(),
        )
        if heard or key != self._key:
            self._key, self._outcome = key, self._best(rover, time_s)
            self._current = self._outcome.service if isinstance(self._outcome, Choice) else None
        return self._outcome

    def _read(self, time_s: float, inboxes: dict[int, Inbox]) -> bool:
        heard = False
        for prn, inbox in inboxes.items():
            if prn not in self._viewers or self._viewers[prn].service.is_ahead_of(time_s):
                self._viewers[prn] = Viewer(Service(prn), self._orbits)
            for received_s, data in inbox.due(time_s):
                self._viewers[prn].service.take(received_s, data)
                heard = True
        return heard

    def _best(self, rover: Prefit, time_s: float) -> Choice | Reason:
        current = self._current
        if current is not None and 0 <= time_s - self._reviewed_s < self._limits.review_s:
            outcome = self._assess(self._viewers[current.prn], rover, time_s)
            if isinstance(outcome, Choice):
                return outcome
        self._reviewed_s = time_s
        outcomes = [self._assess(viewer, rover, time_s) for viewer in self._viewers.values()]
        if choices := [outcome for outcome in outcomes if isinstance(outcome, Choice)]:
            return max(choices, key=self._merit)
        return max((outcome for outcome in outcomes if isinstance(outcome, Reason)), key=_PROGRESS.index)

    def _assess(self, viewer: Viewer, rover: Prefit, time_s: float) -> Choice | Reason:
        service = viewer.service
        if service.is_silent(time_s):
            return Reason.NO_SBAS_MESSAGES
        if service.is_barred(time_s):
            return Reason.SBAS_DO_NOT_USE
        if (degradation := service.parameters(time_s)) is None:
            return Reason.SBAS_INCOMPLETE
        view = viewer.view(rover, degradation)
        fewest, covered = float(self._limits.fewest_satellites), view.complete
        if self._must_gain:
            needed = self._limits.to_enter if self._current is None else self._limits.to_stay
            fewest = max(needed.fewest_satellites, needed.least_share * np.count_nonzero(view.is_gps))
            covered &= view.vertical_variance_m2 <= needed.loosest_vertical_m**2
        if np.count_nonzero(np.isfinite(view.correction_m)) < fewest:
            return Reason.TOO_FEW_SBAS_SATELLITES
        return Choice(service, view) if np.count_nonzero(covered) >= fewest else Reason.NO_SBAS_IONOSPHERE

    def _merit(self, choice: Choice) -> float:
        """The sum of the weights that its satellites would have. A distant provider's is small or none."""
        view = choice.view
        weight = float(np.sum(1 / (view.range_variance_m2 + view.vertical_variance_m2 + 1)[view.complete]))
        return weight * (self._limits.worth_a_change if choice.service is self._current else 1.0)
