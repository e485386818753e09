"""A set of files solved from start to end, with the causes of whatever goes wrong."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path
from statistics import median_low

import numpy as np

from receivers import survey
from receivers.files import Recording, open_recording
from receivers.formats import Format
from receivers.joined import JoinedRecording
from receivers.model.antenna import AntennaCalibration, split_antenna_name
from receivers.model.epoch import Epoch, Mark
from receivers.model.navigation import Ephemeris, Klobuchar
from receivers.model.product import Product, SsrMessage
from receivers.model.ranges import RangeCorrections
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.sbas import SbasMessage
from receivers.model.station import StationEquipment, StationPosition
from receivers.model.time import SECOND_NS, WEEK_NS, time_text
from receivers.rtcm2.logs import is_rtcm2, with_time_marks
from rtengine.antenna_view.tally import ViewTally
from rtengine.batch.correction_logs import SbasFile, read_ahead_but_sbas, with_ssr
from rtengine.batch.dating import doubts_about_given_day, given_time_ns
from rtengine.batch.feeding import SAME_INSTANT_NS, Solver, StationRecord, solve_records
from rtengine.batch.window import Window
from rtengine.batch.wording import Span, doubts_about_date, troubles, why_no_epochs
from rtengine.engine import Engine
from rtengine.models.antenna import Antennas
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EXPLANATIONS, EventKind, Reason, Solution, Status

_OBSERVATION_FORMATS = (Format.STREAM, Format.RINEX_OBSERVATION)
_OPTIONS = {Format.RINEX_NAVIGATION: "--nav", Format.SINEX: "", Format.YUMA: "", Format.HTML: ""}
_OVERLAP_SLACK_NS = 30 * SECOND_NS
_EPHEMERIS_REACH_NS = 2 * 3600 * SECOND_NS
_MOST_ENGINE_WARNINGS = 10
_SAME_CODES_M = 0.03  # RTCM rounds to 2 cm
_GIVE_NAVIGATION = "give a RINEX navigation file of the day with --nav"


@dataclass(frozen=True, slots=True)
class Inputs:
    rover: Path
    base: Path | None = None
    navigation: tuple[Path, ...] = ()
    products: tuple[Path, ...] = ()
    day: date | None = None  # settles the week of RTCM logs
    # Files that continue `rover` and `base`.
    more_rover: tuple[Path, ...] = ()
    more_base: tuple[Path, ...] = ()
    window: Window | None = None

    @property
    def paths(self) -> list[Path]:
        bases = (self.base, *self.more_base) if self.base else ()
        return [self.rover, *self.more_rover, *bases, *self.navigation, *self.products]


@dataclass(slots=True)
class _Station:
    """The rover's or the base's file, and what has been read from it."""

    recording: Recording
    context: DecodeContext
    epochs: Span = field(default_factory=Span)
    position: StationPosition | None = None
    has_range_corrections: bool = False
    antennas: set[str] = field(default_factory=set)
    first: Epoch | None = None
    mark_count: int = 0


class Session:
    """`solutions()` runs once. Input that leaves nothing to solve raises `InputError`."""

    def __init__(
        self, inputs: Inputs, settings: EngineSettings | None = None, *, smooth: bool = False
    ) -> None:
        self.smooth = smooth
        self.headings: Counter[Reason | None] = Counter()  # None counts the epochs that have one
        self.statuses: Counter[Status] = Counter()
        self.reasons: Counter[Reason] = Counter()
        self.solved = Span()
        self.view = ViewTally()
        self.first_fix_ns: int | None = None
        self._inputs = inputs
        self._settings = settings or EngineSettings()
        self._context = DecodeContext()
        self._ephemerides = Span()
        self._antennas = Antennas()
        self._ssr_logs: dict[Path, None] = {}
        self._sbas_files: list[SbasFile] = []
        self._engine_warnings: dict[str, None] = {}
        self._rover = self._open_station(inputs.rover, inputs.more_rover)
        self._base = self._open_station(inputs.base, inputs.more_base) if inputs.base else None
        self._extras = [open_recording(path, self._context) for path in inputs.navigation + inputs.products]

    @property
    def progress(self) -> float:
        return self._rover.recording.progress * self.solved.count / max(self._rover.epochs.count, 1)

    @property
    def stated_base_position(self) -> StationPosition | None:
        """What the base's file says, unless the settings replace it."""
        is_used = self._settings.base_position_m is None and not self._settings.moving_base
        return self._base.position if self._base and is_used else None

    def solutions(self, engine: Solver | None = None) -> Iterator[Solution]:
        if engine is None and self.smooth:
            from rtengine.smoothing.smoother import Smoother

            smoother = Smoother(self._settings)
            solutions = smoother.smoothed(self._forward(smoother))
        else:
            solutions = self._forward(engine or Engine(self._settings))
        for solution in solutions:
            self._count(solution)
            yield solution

    def _forward(self, engine: Solver) -> Iterator[Solution]:
        for record in self._read_extras():
            engine.feed(record)
        # The rover is read first, because a base's MSM4 may need the GLONASS channels that it knows.
        rover = self._start(self._rover)
        for log in self._ssr_logs:
            rover = with_ssr(rover, log)
        for file in self._sbas_files:
            rover = file.merged(rover)
        base = self._with_position(self._base, self._start(self._base)) if self._base else ()
        if self._base and _is_one_receiver(self._rover, self._base):
            raise InputError(
                f"{self._base.recording.path} has the same measurements as the rover's file: "
                "a receiver cannot be its own base"
            )
        if not self._ephemerides.count and not self._logs():
            raise InputError(f"there are no ephemerides: {_GIVE_NAVIGATION}")
        return solve_records(engine, rover, base)

    def warnings(self) -> list[str]:
        recordings = [station.recording for station in self._stations()] + self._extras
        found = [f"{file.path}: {trouble}" for file in recordings for trouble in troubles(file.tally)]
        if not self._base and self._settings.mode in (Mode.DGNSS, Mode.RTK):
            found.append(f"mode {self._settings.mode} needs a base's observations: give them with --base")
        if not self._inputs.day and self._logs():
            found += doubts_about_date(self.solved.last_ns)
        if not self._inputs.window:
            found += doubts_about_given_day(self._inputs.day, self._rover.epochs.first_ns)
        if count := self._rover.mark_count:
            found.append(f"the rover's file has {count} event marks, as from a camera, which get no position")
        if (
            self._settings.mode is Mode.PPP
            and self.reasons[Reason.NO_PRECISE_ORBITS]
            and not self._inputs.products
        ):
            found.append(
                "mode ppp needs precise orbits and clocks: give SP3 files or an SSR log with --product"
            )
        found += [text for file in self._sbas_files for text in file.warnings(self._rover.epochs)]
        return [*found, *self._antenna_warnings(), *self._engine_warnings]

    def failure(self) -> str | None:
        """After the last solution: why the files, though readable, did not give what they were given for."""
        rover = self._rover.epochs
        if self.statuses[Status.NONE] == self.solved.count:
            if not self._ephemerides.count:
                return f"there are no ephemerides in the files: {_GIVE_NAVIGATION}"
            if not self._ephemerides.meets(rover, _EPHEMERIS_REACH_NS):
                return (
                    f"no ephemerides for the rover's time, {rover}: those given are for {self._ephemerides}"
                )
            causes = [f": {EXPLANATIONS[reason]}" for reason, _ in self.reasons.most_common(1)]
            return "no epoch has a position" + "".join(causes)
        if self._base and self._needs_base() and not self._has_met(self._base):
            base = self._base.epochs
            side = f"starts {time_text(base.first_ns)}" if base.first_ns > rover.last_ns else f"covers {base}"
            return (
                f"rover and base do not overlap in time: the rover covers {rover}, the base {side} "
                "(GPS time); the positions are uncorrected"
            )
        return None

    def _has_met(self, base: _Station) -> bool:
        """Spans can meet though one file's epochs all fall into a gap of the other's."""
        without_base = self.reasons[Reason.NO_CORRECTIONS] + self.reasons[Reason.CORRECTIONS_TOO_OLD]
        if without_base >= self.solved.count - self.statuses[Status.NONE]:
            return False
        return base.epochs.meets(self._rover.epochs, _OVERLAP_SLACK_NS)

    def _stations(self) -> list[_Station]:
        return [self._rover, self._base] if self._base else [self._rover]

    def _logs(self) -> list[Path]:
        recordings = [station.recording for station in self._stations()]
        return [recording.path for recording in recordings if recording.format is Format.STREAM]

    def _needs_base(self) -> bool:
        return self._settings.mode in (Mode.AUTO, Mode.DGNSS, Mode.RTK)

    def _open_station(self, path: Path, more: tuple[Path, ...]) -> _Station:
        # Each file keeps its own time, since a base's log may start a day before the rover's.
        context = DecodeContext(glonass_channel=self._context.glonass_channel)
        recording = JoinedRecording((path, *more), context) if more else open_recording(path, context)
        if recording.format not in _OBSERVATION_FORMATS:
            option = _OPTIONS.get(recording.format, "--product")
            hint = f"; it belongs after {option}" if option else ""
            raise InputError(f"{path}: this {recording.format} file holds no observations{hint}")
        return _Station(recording, context)

    def _read_extras(self) -> list[Record]:
        """The files that date themselves come first: the logs may need their date."""
        logs = [recording for recording in self._extras if recording.format is Format.STREAM]
        records = [record for file in self._extras if file not in logs for record in self._extra(file)]
        if logs or self._logs():
            time_ns = self._find_time_ns(records, [recording.path for recording in logs])
            for context in (self._context, *(station.context for station in self._stations())):
                context.reference_time_ns = time_ns
        for recording in logs:
            records += self._extra(recording)
        return records

    def _extra(self, recording: Recording) -> list[Record]:
        if recording.format is Format.RINEX_OBSERVATION:
            raise InputError(f"{recording.path}: this file holds observations; a base's belong after --base")
        if recording.format is Format.SBAS:
            self._sbas_files.append(SbasFile(recording))
            return []
        records: list[Record] = []
        ionospheres = set()
        for record in recording.records():
            self._note_navigation(record)
            if isinstance(record, Klobuchar):
                # The record has no time, and the engine would be left with the file's last.
                records += [] if record.system in ionospheres else [record]
                ionospheres.add(record.system)
            elif isinstance(record, SsrMessage) and recording.path.is_file():
                self._ssr_logs[recording.path] = None  # to be read again, in step with the rover
            elif isinstance(record, SbasMessage):
                continue  # a log without epochs cannot date them
            elif not isinstance(record, Epoch | StationRecord) and recording.format is not Format.SINEX:
                records.append(record)
        if not records and recording.path not in self._ssr_logs:
            known = recording.format is not Format.STREAM or recording.tally.used or recording.tally.unused
            cause = "it holds no usable ephemerides or products" if known else "its format is not known"
            raise InputError("; ".join([f"{recording.path}: {cause}", *troubles(recording.tally)]))
        return records

    def _find_time_ns(self, navigation: list[Record], navigation_logs: list[Path]) -> int | None:
        # A pipe cannot be read twice.
        paths = [station.recording.path for station in self._stations()] + navigation_logs
        paths = [path for path in paths if path.is_file()]
        if day := self._inputs.day:
            return given_time_ns(day, paths)
        orbit_times_ns = [record.orbit_time_ns for record in navigation if isinstance(record, Ephemeris)]
        for most_bytes in (survey.START_BYTES, None):
            times_ns = [time_ns for path in paths if (time_ns := survey.find_time_ns(path, most_bytes))]
            times_ns += [median_low(orbit_times_ns)] if orbit_times_ns else []
            if times_ns:
                return _most_trusted(times_ns)
        return None

    def _start(self, station: _Station) -> Iterator[Record]:
        """Read as far as the first epoch, so that a useless file is refused before anything is written."""
        recording, is_log = station.recording, station.recording.format is Format.STREAM
        if is_log and station.context.reference_time_ns is not None and recording.path.is_file():
            shared = DecodeContext(station.context.reference_time_ns, station.context.glonass_channel)
            survey.learn_glonass_channels(recording.path, shared)
        source = recording.records()
        if is_log and station is self._base and is_rtcm2(recording.path):
            station.context.reference_time_ns = self._rover.epochs.first_ns  # it states no hour
            source = with_time_marks(source)
        if self._inputs.window and station is self._rover:
            source = self._inputs.window.cut(source, recording.path)
        records = self._noting(station, source)
        records = read_ahead_but_sbas(records) if is_log else records
        head = []
        for record in records:
            head.append(record)
            if isinstance(record, Epoch):
                return chain(head, records)
        causes = recording.tally.warnings or [why_no_epochs(recording.tally)]
        raise InputError(f"{recording.path}: {'; '.join(causes)}")

    def _with_position(self, base: _Station, records: Iterator[Record]) -> Iterable[Record]:
        if self._settings.base_position_m or base.position or not self._needs_base():
            return records
        if base.has_range_corrections or self._settings.moving_base:
            return records
        path, is_log = base.recording.path, base.recording.format is Format.STREAM
        if is_log and path.is_file() and (position := survey.find_station_position(path)):
            base.position = position
            return chain([position], records)
        lack = (
            "it has no RTCM 1005 or 1006" if is_log else "its header's APPROX POSITION XYZ is missing or zero"
        )
        raise InputError(f"{path}: no base position: {lack}; give it with --base-position X Y Z")

    def _noting(self, station: _Station, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Epoch):
                station.epochs.add(record.time_ns)
                station.first = station.first or record
            elif isinstance(record, Mark):
                station.mark_count += 1
            elif isinstance(record, StationPosition):
                station.position = station.position or (record if math.hypot(*record.ecef_m) > 0 else None)
            elif isinstance(record, RangeCorrections):
                station.has_range_corrections = True
            elif isinstance(record, StationEquipment):
                station.antennas |= {record.antenna} - {""}
            else:
                self._note_navigation(record)
            yield record

    def _note_navigation(self, record: Record) -> None:
        if isinstance(record, Ephemeris):
            self._ephemerides.add(record.orbit_time_ns)
        elif isinstance(record, AntennaCalibration):
            self._antennas.add(record)
        elif isinstance(record, Product):
            for time_ns in record.orbit_span_ns:
                self._ephemerides.add(time_ns)

    def _count(self, solution: Solution) -> None:
        self.solved.add(solution.time_ns)
        self.statuses[solution.status] += 1
        self.view.note(solution)
        if solution.status is Status.FIXED and self.first_fix_ns is None:
            self.first_fix_ns = solution.time_ns
        if solution.attitude:
            self.headings[solution.attitude.reason] += 1
        if solution.reason:
            self.reasons[solution.reason] += 1
        for event in solution.events:
            if event.kind is EventKind.WARNING and len(self._engine_warnings) < _MOST_ENGINE_WARNINGS:
                self._engine_warnings[event.text] = None

    def _antenna_warnings(self) -> Iterator[str]:
        if not self._antennas:
            return
        for role, station in zip(("rover", "base"), self._stations(), strict=False):
            chosen = self._settings.rover_antenna if station is self._rover else None
            if not (names := [chosen] if chosen else sorted(station.antennas)):
                yield f"the {role} names no antenna, so the ANTEX calibrations are not applied to it"
            for name in names:
                model, radome = split_antenna_name(name)
                if (found := self._antennas.calibration(name)) is None and station is self._rover:
                    yield (
                        f"the {role}'s antenna {model} {radome} is not in the ANTEX files; "
                        "without its calibration, heights can be a decimetre off"
                    )
                elif found and found.radome != radome:
                    yield f"the {role}'s antenna {model} has no calibration with radome {radome}; using none"


def _is_one_receiver(rover: _Station, base: _Station) -> bool:
    """A copy may be in another format. Two receivers' codes differ by their noise, even on one antenna."""
    one, other = rover.first, base.first
    if one is None or other is None or abs(one.time_ns - other.time_ns) > SAME_INSTANT_NS:
        return rover.recording.path.is_file() and rover.recording.path.samefile(base.recording.path)
    _, rows, others = np.intersect1d(one.signal, other.signal, return_indices=True)
    apart_m = one.pseudorange_m[rows] - other.pseudorange_m[others]
    return len(apart_m := apart_m[np.isfinite(apart_m)]) > 3 and bool(np.ptp(apart_m) < _SAME_CODES_M)


def _most_trusted(times_ns: list[int]) -> int:
    """The first, unless it is 1024 weeks late: RTCM's GPS ephemerides leave the era to a guess."""
    half_era_ns = 512 * WEEK_NS
    return next(time_ns for time_ns in times_ns if time_ns - min(times_ns) < half_era_ns)
