"""The work of `rtengine convert`. A header needs the whole log, so the records wait in temporary files."""

import pickle
import tempfile
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import IO

import numpy as np

from receivers import survey
from receivers.files import Recording, open_recording
from receivers.formats import Format
from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch, Mark
from receivers.model.navigation import Ephemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT, SATELLITES_A_SYSTEM, System
from receivers.rinex.header_writer import Origin, navigation_header, observation_header
from receivers.rinex.navigation_writer import ephemeris_text
from receivers.rinex.observation_writer import EpochWriter, mark_event, site_event
from rtengine.batch.conversion_site import SiteHistory, SiteOptions
from rtengine.batch.dating import doubts_about_given_day, given_time_ns
from rtengine.batch.feeding import StationRecord
from rtengine.batch.wording import Span, doubts_about_date, troubles, why_no_epochs

_CONVERTIBLE = (Format.STREAM, Format.RINEX_OBSERVATION, Format.RINEX_NAVIGATION)
_COMPRESSION_SUFFIXES = (".gz", ".z", ".zip", ".bz2", ".xz")
_REMEMBERED_ISSUES = 16  # of each satellite: a caster may send an old and a new one by turns


def convert_log(
    log: Path,
    paths: tuple[Path, ...],
    write: Callable[[Path, Iterable[str]], None],
    options: SiteOptions,
    day: date | None = None,
    hour: int | None = None,
) -> tuple[list[str], list[str]]:
    """`paths` are the .obs and the .nav. Returns a line for each file written, and the warnings."""
    context = DecodeContext()
    recording = _open(log, context, day, hour)
    origin = Origin(f"rtengine {version('rtengine')}", datetime.now(UTC))
    # Beside the outputs, since the system's folder for temporary files may be in memory.
    folder = paths[0].parent
    with tempfile.TemporaryFile(dir=folder) as epochs, tempfile.TemporaryFile("w+", dir=folder) as orbits:
        observations = _Observations(epochs, SiteHistory(options, bare_name(log)))
        navigation = _Navigation(orbits)
        left_out = _sort(recording.records(), observations, navigation)
        if not observations.span.count and not navigation.span.count:
            causes = recording.tally.warnings or [why_no_epochs(recording.tally)]
            raise InputError(f"{log}: {'; '.join([why_no_epochs(recording.tally)] if left_out else causes)}")
        written, warnings = [], [f"{log}: {trouble}" for trouble in troubles(recording.tally)]
        observation_text = observations.text(origin, context.glonass_channel)
        for path, span, kind, text in (
            (paths[0], observations.span, "epochs", observation_text),
            (paths[1], navigation.span, "ephemerides", navigation.text(origin)),
        ):
            if span.count:
                write(path, text)
                written.append(f"{path}: {span.count} {kind}, {span} GPS time")
            else:
                warnings.append(f"{log} holds no {kind}, so {path} was not written")
    if observations.out_of_order:
        warnings.append(
            f"time does not advance at {observations.out_of_order} epochs; the log's order is kept"
        )
    warnings += [
        f"RINEX 3 has no place for the log's {count} {name} records" for name, count in left_out.items()
    ]
    warnings += doubts_about_given_day(day, observations.span.first_ns)
    return written, warnings + ([] if day else doubts_about_date(context.reference_time_ns or 0))


def bare_name(log: Path) -> str:
    return Path(log.stem).stem if log.suffix.lower() in _COMPRESSION_SUFFIXES else log.stem


def _open(log: Path, context: DecodeContext, day: date | None, hour: int | None) -> Recording:
    recording = open_recording(log, context)
    if recording.format not in _CONVERTIBLE:
        raise InputError(f"{log}: this {recording.format} file holds no observations or ephemerides")
    if day:
        context.reference_time_ns = given_time_ns(day, [log], hour)
    if recording.format is Format.STREAM and log.is_file():  # a pipe cannot be read twice
        context.reference_time_ns = context.reference_time_ns or survey.find_time_ns(log)
        if context.reference_time_ns is not None:
            survey.learn_glonass_channels(
                log, DecodeContext(context.reference_time_ns, context.glonass_channel)
            )
    return recording


class _Observations:
    def __init__(self, spool: IO[bytes], history: SiteHistory) -> None:
        self.span = Span()
        self.out_of_order = 0
        self._spool = spool
        self._history = history
        self._seen = np.zeros(SATELLITE_COUNT * CODES_A_SATELLITE, np.bool_)
        self._previous_ns = self._mark_count = 0
        self._site_changed = False

    def add_station(self, record: StationRecord) -> None:
        self._site_changed |= self._history.note(record)

    def add_mark(self, mark: Mark) -> None:
        pickle.dump((None, mark), self._spool)
        self._mark_count += 1

    def add(self, epoch: Epoch) -> None:
        epoch = epoch.take(np.isfinite(epoch.pseudorange_m) | np.isfinite(epoch.phase_cycles))
        if not len(epoch):
            return
        self.span.add(epoch.time_ns)
        self.out_of_order += epoch.time_ns <= self._previous_ns
        self._seen[epoch.signal] = True
        pickle.dump((self._history.latest if self._site_changed else None, epoch), self._spool)
        self._previous_ns, self._site_changed = epoch.time_ns, False

    def text(self, origin: Origin, glonass_channel: FloatArray) -> Iterator[str]:
        seen = self._seen.reshape(len(System), SATELLITES_A_SYSTEM, CODES_A_SATELLITE)
        codes = {s: np.flatnonzero(seen[s].any(axis=0)).tolist() for s in System if seen[s].any()}
        with_channel = np.flatnonzero(seen.any(axis=2).ravel() & np.isfinite(glonass_channel))
        channels = {int(satellite): int(glonass_channel[satellite]) for satellite in with_channel}
        site, writer = self._history.site(), EpochWriter(codes)
        yield from observation_header(origin, site, codes, channels, (self.span.first_ns, self.span.last_ns))
        self._spool.seek(0)
        for _ in range(self.span.count + self._mark_count):
            changes, record = pickle.load(self._spool)
            if changes and (changed := self._history.site(changes)) != site:
                yield site_event(changed, has_moved=changed.position != site.position)
                site = changed
            yield mark_event(record) if isinstance(record, Mark) else writer.text(record)


class _Navigation:
    def __init__(self, spool: IO[str]) -> None:
        self.span = Span()
        self._spool = spool
        self._issues: defaultdict[int, deque[Hashable]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED_ISSUES)
        )
        self._models: dict[System, Klobuchar] = {}
        self._leap: LeapSeconds | None = None

    def add(self, record: Ephemeris | Klobuchar | LeapSeconds) -> None:
        if isinstance(record, Klobuchar):
            self._models.setdefault(record.system, record)
        elif isinstance(record, LeapSeconds):
            self._leap = self._leap or record
        elif (issue := _issue(record)) not in self._issues[record.satellite]:
            self._issues[record.satellite].append(issue)
            self.span.add(record.orbit_time_ns)
            self._spool.write(ephemeris_text(record))

    def text(self, origin: Origin) -> Iterator[str]:
        yield from navigation_header(origin, self._models.values(), self._leap)
        self._spool.seek(0)
        yield from self._spool


def _issue(ephemeris: Ephemeris) -> Hashable:
    """Equal for the same broadcast, though one message rounds it differently from another."""
    if isinstance(ephemeris, KeplerEphemeris):
        details = ephemeris.issue_of_data, ephemeris.galileo_fnav, ephemeris.accuracy_m
        return ephemeris.orbit_time_ns, ephemeris.health, round(ephemeris.clock_bias_s, 12), details
    return ephemeris.orbit_time_ns, ephemeris.health


def _sort(records: Iterable[Record], observations: _Observations, navigation: _Navigation) -> Counter[str]:
    """Return the count of each kind of record that neither file takes."""
    left_out: Counter[str] = Counter()
    for record in records:
        if isinstance(record, Epoch):
            observations.add(record)
        elif isinstance(record, Mark):
            observations.add_mark(record)
        elif isinstance(record, StationRecord):
            observations.add_station(record)
        elif isinstance(record, Ephemeris | Klobuchar | LeapSeconds):
            navigation.add(record)
        else:
            left_out[type(record).__name__] += 1
    return left_out
