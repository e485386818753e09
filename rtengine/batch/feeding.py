"""The order in which recorded data reach the engine. Works on any iterables of records."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol

from receivers.model.epoch import Epoch
from receivers.model.records import Record
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.solution import Solution

StationRecord = StationPosition | StationEquipment | GlonassBiases

# Longer than the 12.5 minutes in which GPS repeats its ionosphere parameters.
AHEAD_NS = 900 * SECOND_NS
MOST_EPOCHS_AHEAD = 2000
# Receivers tag the same instant with their own clocks.
SAME_INSTANT_NS = 50 * MILLISECOND_NS
_MOST_HELD_RECORDS = 1000


class Solver(Protocol):
    def feed(self, record: Record, /) -> Solution | None: ...

    def feed_base(self, record: Record, /) -> None: ...


def read_ahead(records: Iterable[Record]) -> Iterator[Record]:
    """Let navigation data, and the first station record of each kind, overtake the epochs before them.

    Later station records keep their place, since they may describe another base.
    """
    delayed: deque[Record] = deque()
    times_ns: deque[int] = deque()
    stated: set[type] = set()
    for record in records:
        if isinstance(record, Epoch):
            delayed.append(record)
            times_ns.append(record.time_ns)
            if len(times_ns) > MOST_EPOCHS_AHEAD or record.time_ns - times_ns[0] > AHEAD_NS:
                times_ns.popleft()
                while not isinstance(oldest := delayed.popleft(), Epoch):
                    yield oldest
                yield oldest
        elif delayed and type(record) in stated:
            delayed.append(record)
        else:
            if isinstance(record, StationRecord):
                stated.add(type(record))
            yield record
    yield from delayed


def solve_records(engine: Solver, rover: Iterable[Record], base: Iterable[Record] = ()) -> Iterator[Solution]:
    """One solution a rover epoch, from base observations that are no later than it."""
    steps = _base_steps(base, engine)
    due, tag_error_ns = next(steps, None), 0
    for record, is_in_order in _checked_for_order(rover):
        latest_ns = record.time_ns - tag_error_ns + SAME_INSTANT_NS if isinstance(record, Epoch) else 0
        while due and is_in_order and due[0] <= latest_ns:
            for base_record in due[1]:
                engine.feed_base(base_record)
            due = next(steps, None)
        if (solution := engine.feed(record)) is not None:
            if isinstance(record, Epoch):  # the solution has the true time
                error_ns = record.time_ns - solution.time_ns
                tag_error_ns = error_ns if abs(error_ns) > SAME_INSTANT_NS else 0
            yield solution


def _checked_for_order(records: Iterable[Record]) -> Iterator[tuple[Record, bool]]:
    """False for an epoch that is later than the next: its wild time must not use up the base's data."""
    held: list[Record] = []
    held_ns = 0
    for record in records:
        if isinstance(record, Epoch):
            yield from ((earlier, held_ns <= record.time_ns) for earlier in held)
            held, held_ns = [record], record.time_ns
        elif held and len(held) < _MOST_HELD_RECORDS:
            held.append(record)
        else:
            yield from ((earlier, True) for earlier in [*held, record])
            held = []
    yield from ((earlier, True) for earlier in held)


def _base_steps(records: Iterable[Record], engine: Solver) -> Iterator[tuple[int, list[Record]]]:
    """Each base epoch's time, and the epoch behind the station records that lead up to it.

    Navigation data go to the engine at once. An epoch is dropped if the next one shows that its time
    lay in the future: it would hold back all the rest.
    """
    leading: list[Record] = []
    held: tuple[int, list[Record]] | None = None
    for record in records:
        if isinstance(record, Epoch):
            if held and held[0] <= record.time_ns:
                yield held
            elif held:
                leading = held[1][:-1] + leading
            held, leading = (record.time_ns, [*leading, record]), []
        elif held and isinstance(record, StationRecord):
            leading.append(record)
        else:
            engine.feed_base(record)
    if held:
        yield held
