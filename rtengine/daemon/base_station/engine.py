"""The daemon's solver for a base. It solves only to survey its position, and to check it."""

from collections.abc import Callable

from receivers.model.epoch import Epoch
from receivers.model.records import Record
from rtengine.daemon.base_station.messages import BaseMessages
from rtengine.daemon.base_station.position import BasePosition
from rtengine.engine import Engine
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Solution

# Takes whole RTCM frames, and where the antenna is.
Publisher = Callable[[bytes, Site | None], None]


class BaseEngine(Engine):
    def __init__(self, position: BasePosition, messages: BaseMessages, publish: Publisher) -> None:
        # Not static: it has to see the antenna move.
        super().__init__(EngineSettings(mode=Mode.SPP))
        self._position = position
        self._messages = messages
        self._publish = publish

    def feed(self, record: Record) -> Solution | None:
        if not isinstance(record, Epoch):
            self._messages.note(record)
            return super().feed(record)
        site = self._position.site
        # Rovers do not wait for the solving, nor suffer from its faults.
        if frames := self._messages.encode(record, tuple(site.ecef_m.tolist()) if site else None):
            self._publish(frames, site)
        solution = super().feed(record)
        if solution is not None:
            self._position.note(solution)
        return solution

    def missed(self, epoch: Epoch) -> None:
        self._messages.skip(epoch)
        super().missed(epoch)
