"""The text of `rtengine inspect`."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from receivers import survey
from receivers.files import Recording, open_recording
from receivers.formats import Format
from receivers.model import signals
from receivers.model.epoch import SLIP, Epoch
from receivers.model.navigation import Ephemeris, LeapSeconds
from receivers.model.product import Product
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.signals import System
from receivers.model.station import StationEquipment, StationPosition
from receivers.model.time import DAY_NS, MILLISECOND_NS, SECOND_NS, from_calendar, to_calendar
from rtengine.batch.dating import doubts_about_given_day, given_time_ns
from rtengine.batch.verdict import Holdings, verdict
from rtengine.batch.wording import Span, doubts_about_date, why_no_epochs
from rtengine.reports.almanacs import is_almanac, read_almanacs

# Stands in for the unknown date of an RTCM log: a Wednesday since the last leap second.
_ANY_WEEK_NS = from_calendar(2020, 1, 1, 12)
_MOST_FACTS = 20
_TIME_FIELDS = "time_ns", "times_ns", "orbit_time_ns"


@dataclass(frozen=True, slots=True)
class Contents:
    lines: list[str]
    epochs: Span = field(default_factory=Span)
    interval_s: float = 0.0  # the usual one; zero without two epochs
    is_dated: bool = True
    reference_time_ns: int | None = None  # with which a second reading gives the same times


def describe(path: Path, day: date | None = None, each: Callable[[Record], None] | None = None) -> Contents:
    """`each` sees every record on the way."""
    context = DecodeContext()
    recording = open_recording(path, context)
    if is_almanac(recording):
        return Contents(
            [f"file: {path}", f"format: {Format.YUMA}", *_almanac(recording), *_messages(recording)]
        )
    is_dated = True
    if recording.format is Format.STREAM and (day or path.is_file()):
        time_ns = given_time_ns(day, [path]) if day else survey.find_time_ns(path)
        context.reference_time_ns, is_dated = time_ns or _ANY_WEEK_NS, time_ns is not None
        recording.tally.warnings += [] if day else doubts_about_date(time_ns or 0)
    inventory, reference_time_ns = _Inventory(), context.reference_time_ns
    for record in recording.records():
        inventory.add(record)
        if each:
            each(record)
    tally = recording.tally
    if recording.format is Format.STREAM and not (tally.used or tally.unused):
        raise InputError(f"{path}: {why_no_epochs(tally)}")
    tally.warnings += doubts_about_given_day(day, inventory.epochs.first_ns)
    lines = [
        f"file: {path}",
        f"format: {_format(recording)}",
        *inventory.lines(is_dated),
        *_messages(recording),
        f"verdict: {verdict(inventory.holdings(is_dated), tally)}",
    ]
    return Contents(lines, inventory.epochs, inventory.interval_ms / 1000, is_dated, reference_time_ns)


def _almanac(recording: Recording) -> Iterator[str]:
    almanacs = {almanac.satellite: almanac for almanac in read_almanacs(recording)}
    if not almanacs:
        raise InputError(f"{recording.path}: this YUMA almanac holds no whole entry")
    yield "week: " + ", ".join(map(str, sorted({almanac.week for almanac in almanacs.values()})))
    yield f"satellites: {_by_system(almanacs)}"
    if unhealthy := [signals.satellite_name(each.satellite) for each in almanacs.values() if each.health]:
        yield f"with a health flag: {' '.join(unhealthy)}"


def _by_system(satellites: Iterable[int]) -> str:
    systems = Counter(signals.system_of(satellite).name for satellite in sorted(satellites))
    return ", ".join(f"{name} {count}" for name, count in systems.items())


@dataclass(slots=True)
class _Kind:
    """Records of one type, described by the fields that types commonly have."""

    count: int = 0
    times: Span = field(default_factory=Span)
    satellites: set[int] = field(default_factory=set)

    def add(self, record: Record) -> None:
        self.count += 1
        for name in _TIME_FIELDS:
            self._add_times(_integers(getattr(record, name, None)))
        for name in ("satellite", "satellites"):
            numbers = _integers(getattr(record, name, None))
            self.satellites.update(n for n in numbers if 0 < n < signals.SATELLITE_COUNT)

    def _add_times(self, times_ns: list[int]) -> None:
        for time_ns in (min(times_ns), max(times_ns)) if times_ns else ():
            self.times.add(time_ns)

    def lines(self, name: str, is_dated: bool) -> Iterator[str]:
        span = f", for {self.times} GPS time" if is_dated and self.times.count else ""
        yield f"{name}: {self.count}{span}"
        if self.satellites:
            yield f"  satellites: {_by_system(self.satellites)}"


def _integers(value: object) -> list[int]:
    if isinstance(value, np.ndarray):
        return list(value.ravel().tolist()) if value.dtype.kind in "iu" else []
    return [int(value)] if isinstance(value, int | np.integer) else []


def _name_of(record: Record) -> str:
    if isinstance(record, Ephemeris):
        return "ephemerides"
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", type(record).__name__).lower() + " records"


class _Inventory:
    def __init__(self) -> None:
        self.epochs = Span()
        self._previous_ns = 0
        self._steps_ms: Counter[int] = Counter()
        # By signal: pseudoranges, phases, slip flags.
        self._counts = np.zeros((3, signals.SATELLITE_COUNT * signals.CODES_A_SATELLITE), np.int64)
        self._kinds: defaultdict[str, _Kind] = defaultdict(_Kind)
        self._facts: dict[str, None] = {}

    @property
    def interval_ms(self) -> int:
        return next((step_ms for step_ms, _ in self._steps_ms.most_common() if step_ms > 0), 0)

    def add(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self._add_epoch(record)
        elif not isinstance(record, StationPosition | StationEquipment | LeapSeconds | Product):
            self._kinds[_name_of(record)].add(record)
        elif len(self._facts) < _MOST_FACTS:
            self._facts |= dict.fromkeys(_facts_of(record))

    def _add_epoch(self, epoch: Epoch) -> None:
        if self.epochs.count:
            # To 10 ms, which hides the steps of a receiver's clock.
            self._steps_ms[round((epoch.time_ns - self._previous_ns) / MILLISECOND_NS / 10) * 10] += 1
        self.epochs.add(epoch.time_ns)
        self._previous_ns = epoch.time_ns
        present = np.isfinite(epoch.pseudorange_m), np.isfinite(epoch.phase_cycles), epoch.flags & SLIP
        self._counts[:, epoch.signal] += present

    def holdings(self, is_dated: bool) -> Holdings:
        per_satellite = self._counts.reshape(3, signals.SATELLITE_COUNT, -1, signals.CODES_A_BAND)
        ranges, phases = (per_satellite[kind].max(axis=2) / max(self.epochs.count, 1) for kind in (0, 1))
        return Holdings(
            epochs=self.epochs.count,
            satellites=float(ranges.max(axis=1).sum()),
            with_phase=float(phases.max(axis=1).sum()),
            with_two_bands=float(np.sort(phases)[:, -2].sum()),
            slip_share=float(self._counts[2].sum() / max(self._counts[1].sum(), 1)),
            has_ephemerides="ephemerides" in self._kinds,
            has_position=any(" position" in fact for fact in self._facts),
            has_other_data=bool(self._kinds or self._facts),
            is_dated=is_dated,
        )

    def lines(self, is_dated: bool) -> Iterator[str]:
        if self.epochs.count:
            yield from self._time_lines(is_dated)
            yield from self._signal_lines()
        for name, kind in self._kinds.items():
            yield from kind.lines(name, is_dated)
        yield from self._facts

    def _time_lines(self, is_dated: bool) -> Iterator[str]:
        epochs = self.epochs
        if is_dated:
            yield f"time span: {epochs} GPS time ({(epochs.last_ns - epochs.first_ns) / SECOND_NS:.0f} s)"
        else:
            first, last = (f"{to_calendar(ns % DAY_NS):%H:%M:%S}" for ns in (epochs.first_ns, epochs.last_ns))
            yield f"time span: {first} to {last} GPS time; the log states no date (give --date)"
        if not (usual_ms := self.interval_ms):
            yield f"epochs: {epochs.count}"
            return
        gaps = {step_ms: count for step_ms, count in self._steps_ms.items() if step_ms > 1.5 * usual_ms}
        longest = f", the longest {max(gaps) / 1000:g} s" if gaps else ""
        yield f"epochs: {epochs.count}, every {usual_ms / 1000:g} s; gaps: {sum(gaps.values())}{longest}"

    def _signal_lines(self) -> Iterator[str]:
        counts = self._counts.reshape(3, len(System), signals.SATELLITES_A_SYSTEM, signals.CODES_A_SATELLITE)
        yield f"{'signals:':14}{'satellites':>11}{'ranges':>10}{'phases':>10}{'slip flags':>12}"
        satellites = counts.any(axis=0).sum(axis=1)
        for system, code in np.argwhere(satellites).tolist():
            ranges, phases, slips = counts[:, system, :, code].sum(axis=1)
            name = f"{System(system).name} {signals.code_name(code)}"
            yield f"  {name:12}{satellites[system, code]:11}{ranges:10}{phases:10}{slips:12}"


def _facts_of(record: Record) -> Iterator[str]:
    if isinstance(record, StationPosition):
        east_m, north_m, up_m = record.antenna_offset_enu_m
        point = "marker" if record.is_marker else "antenna"
        station = "" if record.station_id is None else f" of station {record.station_id}"
        if any(record.ecef_m):
            coordinates = " ".join(f"{axis_m:.4f}" for axis_m in record.ecef_m)
            yield f"{point} position{station}: {coordinates}{' (virtual)' * record.is_virtual}"
        if any(record.antenna_offset_enu_m):
            yield f"antenna offset: {up_m:.4f} m up, {east_m:.4f} m east, {north_m:.4f} m north"
    elif isinstance(record, StationEquipment):
        names = {"antenna": record.antenna, "receiver": record.receiver}
        yield from (f"{kind}: {' '.join(name.split())}" for kind, name in names.items() if name)
    elif isinstance(record, Product):
        yield record.summary()
    elif isinstance(record, LeapSeconds):
        yield f"leap seconds: {record.seconds}"


def _format(recording: Recording) -> str:
    name = f"{recording.format} {recording.version}".strip()
    if recording.format is Format.STREAM:
        names = [*recording.tally.used, *recording.tally.unused]
        protocols = {
            "UBX": "UBX",
            "RTCM ": "RTCM 3",
            "RTCM2": "RTCM 2",
            "NMEA": "NMEA",
            "SBF": "SBF",
            "NovAtel": "NovAtel binary",
        }
        found = [shown for start, shown in protocols.items() if any(n.startswith(start) for n in names)]
        name = f"log of {', '.join(found)}" if found else name
    return name + (f", compressed ({', '.join(recording.compression)})" if recording.compression else "")


def _messages(recording: Recording) -> Iterator[str]:
    tally = recording.tally
    for title, counts in (("used", tally.used), ("not used", tally.unused), ("damaged", tally.damaged)):
        if counts:
            yield f"{title}:"
            yield from (f"  {count:8}  {name}" for name, count in sorted(counts.items()))
    yield f"skipped: {tally.skipped_bytes} bytes"
    yield from (f"warning: {warning}" for warning in dict.fromkeys(tally.warnings))
