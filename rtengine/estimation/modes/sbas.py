"""The SBAS stage. Until it is first asked for a position it only keeps the messages."""

from typing import TYPE_CHECKING

from receivers.model.sbas import SbasMessage
from receivers.model.signals import number_of
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.snapshot import Located
from rtengine.estimation.modes.rtk import Stage
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.sbas.inbox import Inbox
from rtengine.settings import EngineSettings
from rtengine.solution import Event, Reason

if TYPE_CHECKING:
    from rtengine.estimation.modes.sbas_solver import SbasSolver

_FIRST_PRN = 100


class SbasStage:
    def __init__(self, settings: EngineSettings, orbits: BroadcastOrbits, events: list[Event]) -> None:
        """Warnings are appended to `events`."""
        self._settings = settings
        self._orbits = orbits
        self._events = events
        self._inboxes: dict[int, Inbox] = {}
        self._solver: SbasSolver | None = None
        self._is_off = False

    def add(self, message: SbasMessage) -> None:
        if self._is_off:
            return
        prn = _FIRST_PRN + number_of(message.satellite)
        inbox = self._inboxes.get(prn)
        if inbox is None or inbox.is_far_ahead_of(message):
            inbox = self._inboxes[prn] = Inbox()
        inbox.add(message)

    def turn_off(self) -> None:
        """The corrections fit the broadcast orbits only."""
        self._is_off, self._solver = True, None
        self._inboxes.clear()

    def estimate(self, located: Located) -> Estimate | Reason:
        if not self._inboxes:
            return Reason.NO_SBAS_MESSAGES
        if self._solver is None:
            from rtengine.estimation.modes.sbas_solver import SbasSolver

            self._solver = SbasSolver(self._settings, self._orbits, self._events)
        return self._solver.estimate(located, self._inboxes)

    def without_condemned(self, located: Located) -> Located:
        return located if self._solver is None else self._solver.without_condemned(located)

    def restart(self) -> None:
        if self._solver is not None:
            self._solver.restart()


class HeedingAlarms:
    """A stage below SBAS, kept from the satellites that SBAS has declared faulty."""

    def __init__(self, stage: Stage, sbas: SbasStage) -> None:
        self._stage = stage
        self._sbas = sbas

    def estimate(self, located: Located) -> Estimate | Reason:
        return self._stage.estimate(self._sbas.without_condemned(located))

    def restart(self) -> None:
        self._stage.restart()
