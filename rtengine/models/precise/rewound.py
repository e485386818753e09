"""An SSR stream for falling time tags: at each epoch, the corrections that had come by then."""

from collections import defaultdict

from receivers.model.arrays import IntArray
from receivers.model.product import SsrKind, SsrMessage
from receivers.model.signals import System
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.precise.streamed import StreamedOrbits

_SAME_INSTANT_NS = 50 * MILLISECOND_NS


class RewoundOrbits(StreamedOrbits):
    """Takes the messages last first, some minutes before they are due."""

    def __init__(self, broadcast: BroadcastOrbits) -> None:
        super().__init__(broadcast)
        self._known: defaultdict[tuple[SsrKind, System], list[SsrMessage]] = defaultdict(list)
        self._in_force: dict[int, SsrMessage] = {}

    def add(self, message: SsrMessage) -> None:
        self._known[message.kind, message.system].append(message)

    def advance(self, time_ns: int, satellites: IntArray) -> None:
        self._now_ns = time_ns
        due = {id(message): message for key in self._known for message in self._due(key, time_ns)}
        if due.keys() != self._in_force.keys():
            self._replay(due, time_ns, satellites[:0])
        super().advance(time_ns, satellites)

    def _due(self, key: tuple[SsrKind, System], time_ns: int) -> list[SsrMessage]:
        """The newest round of messages. Of orbits also the one before, which an old clock may need."""
        known = self._known[key] = [
            each for each in self._known[key] if each.time_ns <= time_ns + _SAME_INSTANT_NS
        ]
        newest_ns = max((each.time_ns for each in known), default=0)
        rounds = 2 if key[0] is SsrKind.ORBIT else 1
        return [
            each for each in known if newest_ns - each.time_ns < rounds * max(each.interval_s, 1) * SECOND_NS
        ]

    def _replay(self, due: dict[int, SsrMessage], time_ns: int, nobody: IntArray) -> None:
        self._corrections.forget()
        for message in sorted(due.values(), key=lambda each: (each.kind is SsrKind.ORBIT, each.time_ns)):
            if message.kind < SsrKind.CODE_BIAS or id(message) not in self._in_force:
                self._apply(message)
            if message.kind is SsrKind.ORBIT:
                super().advance(time_ns, nobody)  # pairs it with its clock, if they go together
        self._in_force = due
