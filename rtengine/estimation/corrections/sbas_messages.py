"""The SBAS messages that have come, and the satellites that they declare faulty."""

import numpy as np

from receivers.model.sbas import SbasMessage
from receivers.model.signals import number_of, satellite_name
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.events import EventLog
from rtengine.models.sbas.inbox import Inbox
from rtengine.models.sbas.service import Service
from rtengine.solution import EventKind, Use

_FIRST_PRN = 100


class SbasMessages:
    def __init__(self) -> None:
        self.inboxes: dict[int, Inbox] = {}  # by the PRN of the geostationary satellite

    def add(self, message: SbasMessage) -> None:
        prn = _FIRST_PRN + number_of(message.satellite)
        inbox = self.inboxes.get(prn)
        if inbox is None or inbox.is_far_ahead_of(message):
            inbox = self.inboxes[prn] = Inbox()
        inbox.add(message)


class SbasAlarms:
    """Any service's alarm counts, wherever its grid lies, and it counts for SPP too."""

    def __init__(self, events: EventLog) -> None:
        self._events = events
        self._announced: set[int] = set()

    def hear(self, rover: Prefit, services: list[Service]) -> None:
        """Each alarm is announced when it first matters."""
        time_s, satellites = rover.time_ns / SECOND_NS, rover.satellites
        condemned = {prn: service.name for service in services for prn in service.condemned(time_s)}
        self._announced &= condemned.keys()
        for prn in sorted(condemned.keys() - self._announced):
            if prn in satellites.satellite[satellites.use == Use.USED.value]:
                self._announced.add(prn)
                text = f"{condemned[prn]} says that {satellite_name(prn)} must not be used"
                self._events.emit(EventKind.WARNING, text)

    def without_condemned(self, rover: Prefit) -> Prefit:
        if not self._announced:
            return rover
        signals = rover.signals
        code_m = np.where(np.isin(signals.names.satellite, list(self._announced)), np.nan, signals.code_m)
        return rover._replace(signals=signals._replace(code_m=code_m))
