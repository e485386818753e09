"""Consecutive files of one receiver, read as if they were one."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from receivers.files import Recording
from receivers.formats import Format
from receivers.framing import Framer, Protocol
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.station import StationEquipment
from receivers.model.time import MILLISECOND_NS


class JoinedRecording(Recording):
    """One reader gets them all, so lock times, and a message cut by a file's end, carry over.

    RINEX files are put in order of time. Logs are read in the order given: RTCM states no date.
    """

    def __init__(self, paths: Sequence[Path], context: DecodeContext) -> None:
        self._paths = _in_order(paths)
        super().__init__(self._paths[0], context)
        self._done = 0
        self._part: Recording | None = None
        self._chunks = (chunk for part in self._parts() for chunk in part.chunks())

    @property
    def progress(self) -> float:
        return (self._done + (self._part.progress if self._part else 0.0)) / len(self._paths)

    def records(self) -> Iterator[Record]:
        """Where files overlap, the earlier one serves."""
        latest_ns, before_ns, repeats, samples = 0, 0, 0, _Samples()
        for record in self._reader():
            if isinstance(record, Epoch):
                if samples.contradict(record, self._done):
                    raise InputError(f"{self._paths[self._done]} {_SECOND_RECEIVER}")
                # One wild time tag must not make all that follow look like repeats.
                if record.time_ns == latest_ns or record.time_ns <= min(before_ns, latest_ns):
                    repeats += 1
                    if repeats == len(self._paths):  # neighbours often share one epoch
                        self.tally.warnings.append(_OVERLAP)
                    continue
                latest_ns, before_ns = record.time_ns, latest_ns
            yield record

    def _text(self) -> Iterator[bytes]:
        for part in self._parts():
            with part._naming_the_file():
                last = b"\n"
                for piece in part._text():
                    last = piece or last
                    yield piece
                if not last.endswith(b"\n"):
                    yield b"\n"

    def _parts(self) -> Iterator[Recording]:
        for done, path in enumerate(self._paths):
            self._done, self._part = done, Recording(path, self._context)
            yield self._part
            self.tally.warnings += [f"{path.name}: {warning}" for warning in self._part.tally.warnings]


class _Samples:
    """A pseudorange of every few seconds. One receiver's files agree on it wherever they overlap."""

    def __init__(self) -> None:
        self._by_instant: dict[int, tuple[int, int, float]] = {}

    def contradict(self, epoch: Epoch, file: int) -> bool:
        instant = round(epoch.time_ns / _INSTANT_NS)
        if instant % _SAMPLED_INSTANTS or not len(epoch):
            return False
        own = file, int(epoch.signal[0]), float(epoch.pseudorange_m[0])
        first_file, signal, range_m = self._by_instant.setdefault(instant, own)
        return first_file != file and bool(
            any(abs(epoch.pseudorange_m[epoch.signal == signal] - range_m) > 0.1)
        )


_INSTANT_NS, _SAMPLED_INSTANTS = 50 * MILLISECOND_NS, 100
_OWN_OPTION = "the files of one session must be one receiver's, and each of a base's needs its own --base"
_SECOND_RECEIVER = f"has other measurements for the same time, so it is from a second receiver: {_OWN_OPTION}"
_OVERLAP = (
    "it and the files given with it overlap or are out of order; "
    "epochs that are no later than those before them were left out"
)


def _in_order(paths: Sequence[Path]) -> list[Path]:
    if pipe := next((path for path in paths if path.exists() and not path.is_file()), None):
        raise InputError(f"{pipe}: only plain files can be joined into one session")
    formats = [Recording(path, DecodeContext()).format for path in paths]
    for path, found in zip(paths, formats, strict=True):
        if found is not formats[0]:
            raise InputError(f"{path}: this {found} file cannot continue the {formats[0]} file {paths[0]}")
    if formats[0] is not Format.RINEX_OBSERVATION:
        _check_protocols(paths)
        return list(paths)
    starts = sorted((*_start_of(path), place, path) for place, path in enumerate(paths))
    named = [(receiver, path) for _, receiver, _, path in starts if receiver]
    for receiver, path in named:
        if receiver != named[0][0]:
            raise InputError(
                f"{path} is from a {receiver} and {named[0][1]} from a {named[0][0]}: {_OWN_OPTION}"
            )
    return [path for *_, path in starts]


def _check_protocols(paths: Sequence[Path]) -> None:
    heads = (b"".join(islice(Recording(path, DecodeContext()).chunks(), 4)) for path in paths)
    found = [{frame.protocol for frame in Framer().feed(head)} - {Protocol.NMEA} for head in heads]
    for path, protocols in zip(paths, found, strict=True):
        if protocols and found[0] and protocols.isdisjoint(found[0]):
            raise InputError(f"{path} holds {min(protocols)} and {paths[0]} {min(found[0])}: {_OWN_OPTION}")


def _start_of(path: Path) -> tuple[int, str]:
    """The first epoch's time, and the type of the receiver."""
    receiver = ""
    for record in Recording(path, DecodeContext()).records():
        if isinstance(record, StationEquipment):
            receiver = record.receiver
        elif isinstance(record, Epoch):
            return record.time_ns, receiver
    raise InputError(f"{path}: it holds no whole epoch of observations")
