"""SSR and SBAS messages from files reach the engine when they would have reached the receiver."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path

from receivers.files import Recording, open_recording
from receivers.model.epoch import Epoch
from receivers.model.product import SsrKind, SsrMessage
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.sbas import SbasMessage
from receivers.model.time import SECOND_NS
from rtengine.batch.feeding import SAME_INSTANT_NS, read_ahead
from rtengine.batch.wording import Span, troubles

# Gives the messages that are due at a time, and have not been given yet.
_Due = Callable[[int], Iterator[Record]]

# The engine can keep this much of each until it is due.
_LONGEST_SSR_STEP_NS = 3600 * SECOND_NS
_LONGEST_SBAS_STEP_NS = 300 * SECOND_NS
# An SSR log waits once this many messages in a row lie in the future, so one wild time tag cannot hold it up.
_EARLY_RUN = 8


def _in_step(rover: Iterable[Record], due: _Due, longest_step_ns: int) -> Iterator[Record]:
    """Steps are capped, so that a wild time tag of the rover's cannot use a file up."""
    previous_ns = None
    for record in rover:
        if isinstance(record, Epoch):
            yield from due(min(record.time_ns, (previous_ns or record.time_ns) + longest_step_ns))
            previous_ns = record.time_ns
        yield record


def with_ssr(rover: Iterable[Record], log: Path) -> Iterator[Record]:
    context = DecodeContext()
    messages = (record for record in open_recording(log, context).records() if isinstance(record, SsrMessage))
    early_ns: list[int] = []

    def due(now_ns: int) -> Iterator[Record]:
        nonlocal early_ns
        context.reference_time_ns = now_ns
        early_ns = [time_ns for time_ns in early_ns if time_ns > now_ns]
        while len(early_ns) < _EARLY_RUN and (message := next(messages, None)):
            yield message
            if message.kind < SsrKind.CODE_BIAS:  # biases may bear the time at which they were estimated
                early_ns = [*early_ns, message.time_ns] if message.time_ns > now_ns else []

    return _in_step(rover, due, _LONGEST_SSR_STEP_NS)


class SbasFile:
    """Checked at once, and read again in step with the rover."""

    def __init__(self, recording: Recording) -> None:
        self._path = recording.path
        self._span = Span()
        self._satellites: set[int] = set()
        # A pipe cannot be read twice.
        self._kept: list[SbasMessage] | None = None if recording.path.is_file() else []
        for message in _sbas_messages(recording):
            self._span.add(message.time_ns)
            self._satellites.add(message.satellite)
            if self._kept is not None:
                self._kept.append(message)
        if not self._span.count:
            causes = [f"{self._path}: it holds no intact SBAS L1 message", *troubles(recording.tally)]
            raise InputError("; ".join(causes))

    def merged(self, rover: Iterator[Record]) -> Iterator[Record]:
        """Each satellite is followed on its own, since the files of several may have been joined."""
        for satellite in sorted(self._satellites):
            rover = _in_step(rover, _sbas_due(self._of(satellite)), _LONGEST_SBAS_STEP_NS)
        return rover

    def warnings(self, rover: Span) -> list[str]:
        if not rover.count or self._span.meets(rover, 0):
            return []
        return [f"{self._path}: its SBAS messages cover {self._span}, the rover {rover}"]

    def _of(self, satellite: int) -> Iterator[SbasMessage]:
        """One that is later than the next is dropped: its wild time would hold back all the rest."""
        messages = self._kept or _sbas_messages(open_recording(self._path))
        own = (message for message in messages if message.satellite == satellite)
        for message, following in pairwise(chain(own, [None])):
            if message and (following is None or message.time_ns <= following.time_ns):
                yield message


def read_ahead_but_sbas(records: Iterable[Record]) -> Iterator[Record]:
    """As `read_ahead`, except that SBAS messages keep their place among the epochs."""
    before_epochs: deque[list[Record]] = deque([[]])

    def others() -> Iterator[Record]:
        for record in records:
            if isinstance(record, SbasMessage):
                before_epochs[-1].append(record)
                continue
            if isinstance(record, Epoch):
                before_epochs.append([])
            yield record

    for record in read_ahead(others()):
        if isinstance(record, Epoch):
            yield from before_epochs.popleft()
        yield record


def _sbas_messages(recording: Recording) -> Iterator[SbasMessage]:
    return (record for record in recording.records() if isinstance(record, SbasMessage))


def _sbas_due(messages: Iterator[SbasMessage]) -> _Due:
    message = next(messages, None)

    def due(now_ns: int) -> Iterator[Record]:
        nonlocal message
        while message and message.time_ns <= now_ns + SAME_INSTANT_NS:
            yield message
            message = next(messages, None)

    return due
