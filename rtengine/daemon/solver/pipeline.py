"""Bytes of both streams in, solutions out, in order of arrival. No I/O: it runs on the solver's thread."""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, Protocol, TypeVar

from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext, Record
from receivers.stream import StreamDecoder
from rtengine.daemon.solver import ephemeris_cache
from rtengine.daemon.solver.handover import BaseChange, Handover
from rtengine.daemon.solver.latest import Latest
from rtengine.daemon.solver.pairing import Pairing
from rtengine.engine import Engine
from rtengine.solution import Solution

# A live epoch that has waited this long gives way to a newer one.
LONGEST_WAIT_S = 1.0
# A base that has sent nothing for this long is between two epochs.
BASE_PAUSE_S = 0.2
_MOST_LOGGED_ERRORS = 100

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")
log = logging.getLogger(__name__)


class Solver(Protocol):
    """What the daemon needs of the engine."""

    def feed(self, record: Record, /) -> Solution | None: ...

    def feed_base(self, record: Record, /) -> None: ...

    def missed(self, epoch: Epoch, /) -> None: ...

    def change_base(self, why: str, /) -> None: ...


class Origin(StrEnum):
    ROVER = "receiver"
    BASE = "corrections"
    CACHE = "ephemerides"  # a whole file of `ephemeris_cache`


class Arrival(NamedTuple):
    origin: Origin
    data: bytes  # none at the end of a log file
    at_s: float
    source: str = ""  # on the first bytes of each connection for corrections, its address


class _Waiting(NamedTuple):
    origin: Origin
    record: Record | BaseChange
    at_s: float


@dataclass(slots=True)
class Counts:
    solved: int = 0
    dropped: int = 0
    errors: int = 0


def _paired(pairing: Pairing[_Waiting], arrival: Arrival, entries: list[_Waiting]) -> list[_Waiting]:
    """The base's records at once, then those of the rover's that have no more to wait for."""
    is_rover = arrival.origin is Origin.ROVER
    for entry in entries:
        epoch_ns = entry.record.time_ns if isinstance(entry.record, Epoch) else None
        if is_rover:
            pairing.hold(entry, epoch_ns, entry.at_s)
        elif epoch_ns is not None:
            pairing.note_base(epoch_ns)
    has_ended = is_rover and not arrival.data
    return [*([] if is_rover else entries), *pairing.release(math.inf if has_ended else arrival.at_s)]


class Pipeline:
    def __init__(self, solver: Solver, context: DecodeContext, *, may_drop: bool) -> None:
        self.counts = Counts()
        self.decoders = {origin: StreamDecoder(context) for origin in Origin}
        self.latest = {origin: Latest() for origin in Origin}
        self.navigation = ephemeris_cache.Navigation()
        self.waiting_epochs = 0
        self.solved_arrival_s = 0.0  # when the epoch solved last came in
        self.may_drop = may_drop
        self.longest_wait_s = LONGEST_WAIT_S
        self._solver = solver
        self._context = context
        self._waiting: deque[_Waiting] = deque()
        self._handover = Handover()
        is_moving = isinstance(solver, Engine) and solver.settings.moving_base
        self._pairing: Pairing[_Waiting] | None = Pairing() if is_moving else None
        self._undated_base_s: float | None = None
        self._logged_errors: set[tuple[str, str]] = set()

    def step(self, arrivals: list[Arrival], now_s: float) -> Solution | None:
        """Decode what has arrived, and work up to the next solution. Call again while epochs wait."""
        for arrival in arrivals:
            self._decode(arrival)
        while self._waiting:
            origin, record, at_s = self._waiting.popleft()
            if isinstance(record, BaseChange):
                self._guarded(self._solver.change_base, record.why)
                continue
            self.navigation.note(record)
            self.latest[origin].note(record)
            if origin is Origin.BASE:
                self._guarded(self._solver.feed_base, record)
            elif not isinstance(record, Epoch):
                self._guarded(self._solver.feed, record)
            elif solution := self._solve_or_drop(record, waited_s=now_s - at_s):
                self.solved_arrival_s = at_s
                return solution
        return None

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def _solve_or_drop(self, epoch: Epoch, waited_s: float) -> Solution | None:
        self.waiting_epochs -= 1
        if self.may_drop and self.waiting_epochs and waited_s > self.longest_wait_s:
            self.counts.dropped += 1
            self._guarded(self._solver.missed, epoch)
            return None
        solution = self._guarded(self._solver.feed, epoch)
        if solution is None:
            self._guarded(self._solver.missed, epoch)  # its slips must not be lost with it
        else:
            self.counts.solved += 1
        return solution

    def _decode(self, arrival: Arrival) -> None:
        if arrival.source and self._handover.connected(arrival.source):
            self.decoders[Origin.BASE] = StreamDecoder(self._context)
        records: Sequence[Record | BaseChange] = self._guarded(self._records_of, arrival) or []
        if arrival.origin is Origin.ROVER:
            self.waiting_epochs += sum(isinstance(record, Epoch) for record in records)
            self._release_early_base(arrival.at_s)
        elif arrival.origin is Origin.BASE:
            self._undated_base_s = arrival.at_s if self._context.reference_time_ns is None else None
        entries = [_Waiting(arrival.origin, record, arrival.at_s) for record in records]
        self._waiting.extend(_paired(self._pairing, arrival, entries) if self._pairing else entries)

    def _release_early_base(self, now_s: float) -> None:
        """The base's decoder holds what it cannot date until its next frame, which may be long in coming."""
        if self._undated_base_s is None or self._context.reference_time_ns is None:
            return
        if now_s - self._undated_base_s >= BASE_PAUSE_S:
            self._decode(Arrival(Origin.BASE, b"", now_s))

    def _records_of(self, arrival: Arrival) -> Sequence[Record | BaseChange]:
        if arrival.origin is Origin.CACHE:
            return ephemeris_cache.decode(arrival.data)
        decoder = self.decoders[arrival.origin]
        records = decoder.feed(arrival.data) if arrival.data else decoder.flush()
        return self._handover.admit(records) if arrival.origin is Origin.BASE else records

    def _guarded(self, work: Callable[[_Input], _Output], item: _Input) -> _Output | None:
        """A fault of ours costs the item at hand, not the run. Each kind is logged once."""
        try:
            return work(item)
        except Exception as error:
            self.counts.errors += 1
            kind = (type(error).__name__, work.__name__)
            if kind not in self._logged_errors and len(self._logged_errors) < _MOST_LOGGED_ERRORS:
                self._logged_errors.add(kind)
                log.exception("solver: an internal error cost one %s", type(item).__name__.lower())
            return None
