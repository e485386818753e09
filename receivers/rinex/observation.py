"""RINEX 2, 3 and 4 observation files, an epoch at a time."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from receivers.model.arrays import IntArray, RecordArray, Vector
from receivers.model.epoch import SLIP, Epoch, Mark
from receivers.model.records import DecodeContext, InputError, Record, Tally
from receivers.model.signals import SATELLITE_COUNT, parse_satellite
from receivers.rinex.conventions import in_standard_units
from receivers.rinex.fields import (
    FIELDS_A_LINE_2,
    INTERRUPTED,
    LINE,
    NEEDS_MORE,
    ROW,
    find_records,
    read_signals,
)
from receivers.rinex.header import END_LABEL, VERSION_LABEL, ObservationHeader, calendar_ns, split_label
from receivers.rinex.layout import Layout, layout_of

# The time (which an event may leave blank), the flag, and the count of satellites or of lines.
_EPOCH_2 = re.compile(
    rb"((?: [ \d]\d){5}[ \d]{3}\.[ \d]{7}| {26})  ([ 0-6])( {0,2}\d{1,3}?)(?<=^.{32})", re.M
)
_EPOCH_3 = re.compile(rb">([ \d.]{26,32}?)  ([0-6])([ \d]{2}\d)(?![\d.])")
# Some loggers keep the fields and not their columns.
_LOOSE_EPOCH_3 = re.compile(
    rb">([ \t]*\d+(?:[ \t]+\d+){4}[ \t]+\d+\.\d*)[ \t]+([0-6])[ \t]*(\d{1,3})(?![\d.])"
)
_SATELLITE_LINES = re.compile(rb"(?:[A-Z][ \d]\d[^\n]*\n)*")
_POWER_FAILURE, _NEW_SITE, _EXTERNAL_EVENT, _SLIP_RECORDS = 1, 3, 5, 6
_MOST_SATELLITES = 400
_MOST_STRANGE_HEADER_LINES = 200
_SAME_MARKER_M = 100.0
_EVENTS = {2: "start of motion", 3: "new site", 4: "header lines", 5: "external event", 6: "repaired slips"}


def read_observations(pieces: Iterable[bytes], context: DecodeContext, tally: Tally) -> Iterator[Record]:
    """Takes the text in pieces that end with whole lines."""
    return in_standard_units(_Reader(_Text(pieces), context, tally).records(), tally)


class _Text:
    """A window on the file."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self.data = b""
        self.array = np.frombuffer(self.data, np.uint8)
        self.at = 0
        self.lacks_last_line_feed = False
        self._pieces = iter(pieces)
        self._added_lines = 0

    def extend(self) -> bool:
        piece = next(self._pieces, b"")
        if piece and not piece.endswith(b"\n"):
            self.lacks_last_line_feed = True
            piece += b"\n"
        self.data, self.at = self.data[self.at :] + piece, 0
        self.array = np.frombuffer(self.data, np.uint8)
        return bool(piece)

    def add_blank_line(self, most: int) -> bool:
        """Editors drop the blank lines with which the last satellite's record may end in version 2."""
        if self._added_lines >= most:
            return False
        self._added_lines += 1
        self._pieces, self.lacks_last_line_feed = iter([b"\n"]), True
        return self.extend()

    def has_more(self) -> bool:
        return self.at < len(self.data) or self.extend()

    def line(self) -> bytes:
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        return self.data[start : self.at]


class _Reader:
    _layout: Layout

    def __init__(self, text: _Text, context: DecodeContext, tally: Tally) -> None:
        self._text = text
        self._context = context
        self._tally = tally
        self._header = ObservationHeader(context.glonass_channel)
        self._station: tuple[Record, ...] = ()
        self._marker: tuple[str, Vector] | None = None
        self._previous: Epoch | None = None
        self._is_lost = False
        self._miscount = 0  # at the epoch before

    def records(self) -> Iterator[Record]:
        yield from self._read_header()
        self._slipped[:] = 0
        text = self._text
        while text.has_more():
            if (heading := self._heading()) is None:
                yield from self._stray_line(text.line())
                continue
            flag, count = int(heading[2].strip() or 0), int(heading[3])
            if _POWER_FAILURE < flag < _SLIP_RECORDS:
                yield from self._event(heading[1], flag, count)
            elif (epoch := self._epoch(heading[1], flag, self._true_count(count))) is not None:
                yield epoch

    def _heading(self) -> re.Match[bytes] | None:
        data, at = self._text.data, self._text.at
        if self._lines_each:
            return _EPOCH_2.match(data, at)
        return _EPOCH_3.match(data, at) or _LOOSE_EPOCH_3.match(data, at)

    def _true_count(self, stated: int) -> int:
        """From version 3 the lines themselves say how many there are, unless two epochs have run together."""
        text = self._text
        if self._lines_each:
            return stated
        while (end := text.data.find(b"\n>", text.at) + 1) == 0:
            if text.data.count(b"\n", text.at) > _MOST_SATELLITES or not text.extend():
                # The last epoch may be cut off, so its lines cannot prove a count, but they can confirm one.
                is_confirmed = text.data.count(b"\n", text.at) - 1 == stated
                return stated if is_confirmed else max(stated + self._miscount, 0)
        if (count := text.data.count(b"\n", text.at, end) - 1) != stated:
            start = text.data.index(b"\n", text.at) + 1
            names = [line[:3] for line in text.data[start:end].splitlines()]
            if len(set(names)) < count or not _SATELLITE_LINES.fullmatch(text.data, start, end):
                return stated
            self._tally.warn(
                "the count of satellites is wrong on some epochs' lines; their own lines were counted"
            )
        self._miscount = count - stated
        return count

    def _read_header(self) -> Iterator[Record]:
        strange = 0
        while self._text.has_more() and strange < _MOST_STRANGE_HEADER_LINES:
            content, label = split_label(line := self._text.line())
            if label == END_LABEL or (label := self._header.take(content, label, self._tally)) == END_LABEL:
                self._adopt_layout()
                return self._station_news()
            strange += not label and not line.isspace()
        raise InputError(f"the header is cut off: it has no line {END_LABEL}")

    def _adopt_layout(self) -> None:
        self._header.check()
        before = None if self._previous is None else self._layout
        self._layout, unused_types = layout_of(self._header)
        field_count = int(self._layout.field_counts.max())
        if not field_count:
            raise InputError("the header's observation types do not suit its RINEX version")
        self._lines_each = -(-field_count // FIELDS_A_LINE_2) if self._header.version < 3 else 0
        # Phases run on into the next of several files, as long as its columns are the same.
        if before is None or not np.array_equal(before.signals, self._layout.signals):
            self._slipped = np.full((SATELLITE_COUNT, self._layout.signals.shape[1]), SLIP, np.uint8)
        self._tally.unused.update(f"RINEX observation type {name}" for name in unused_types)

    def _station_news(self) -> Iterator[Record]:
        # Spliced files restate the approximate position, metres from the last: the marker has not moved.
        header = self._header
        name, marker_m = self._marker or (None, header.marker_m)
        if name == header.marker_name and math.dist(marker_m, header.marker_m) < _SAME_MARKER_M:
            header.marker_m = marker_m
        self._marker = header.marker_name, header.marker_m
        for doubt in header.doubts():
            self._tally.warn(doubt)
        known, self._station = self._station, self._header.station()
        return (record for record in self._station if record not in known)

    def _stray_line(self, line: bytes) -> Iterator[Record]:
        content, label = split_label(line)
        if label == VERSION_LABEL:  # files joined end to end
            self._header = ObservationHeader(self._context.glonass_channel)
            self._header.take(content, label, self._tally)
            yield from self._read_header()
        elif line.strip() and label != "COMMENT":
            self._tally.skipped_bytes += len(line)
            self._lose_epoch()
            self._keep_slips(line)

    def _keep_slips(self, line: bytes) -> None:
        """Of a line that is left out. Version 2 does not say whose it is. The engine tests for the rest."""
        if not any(mark in b"1357" for mark in line[14 if self._lines_each else 17 :: 16]):
            return
        with suppress(ValueError):
            self._slipped[slice(None) if self._lines_each else parse_satellite(line[:3].decode())] = SLIP

    def _event(self, date: bytes, flag: int, line_count: int) -> Iterator[Record]:
        self._tally.used[f"RINEX event: {_EVENTS[flag]}"] += 1
        self._text.line()
        if flag == _NEW_SITE:
            self._marker = None
        elif flag == _EXTERNAL_EVENT and (time_ns := self._time_ns(date)) is not None:
            yield Mark(time_ns)
        labels = set()
        for _ in range(line_count):
            if not self._text.has_more():
                self._warn_of_cut()
                return
            if self._heading():
                break  # the count was wrong
            labels.add(self._header.take(*split_label(self._text.line()), self._tally))
        if any("TYPES" in label or "SCALE" in label for label in labels):
            self._adopt_layout()
        yield from self._station_news()

    def _epoch(self, date: bytes, flag: int, count: int) -> Epoch | None:
        text = self._text
        satellites = np.empty(count, np.int64)
        lines = np.empty(count * max(self._lines_each, 1), LINE)
        while (end := find_records(text.array, text.at, self._lines_each, satellites, lines)) == NEEDS_MORE:
            if not (text.extend() or text.add_blank_line(most=self._lines_each - 1)):
                text.at = len(text.data)
                self._warn_of_cut()
                return None
        time_ns = self._time_ns(date)
        if end == INTERRUPTED or time_ns is None:
            text.line()
            self._lose_epoch()
            return None
        text.at, self._is_lost = end, False
        if flag == _SLIP_RECORDS:
            self._tally.unused[f"RINEX event: {_EVENTS[flag]}"] += 1
            return None
        if flag == _POWER_FAILURE:
            self._tally.used["RINEX event: power failure"] += 1
            self._slipped[:] = SLIP
        if self._previous is not None and time_ns <= self._previous.time_ns:
            self._tally.damaged["RINEX epoch repeated or out of order"] += 1
            if time_ns == self._previous.time_ns:
                return None
        epoch = self._signals(time_ns, satellites, lines)
        if count and self._at_unfinished_end() and self._has_shrunk(epoch, int(satellites[-1])):
            self._warn_of_cut()
            return None
        self._tally.used["RINEX epoch"] += 1
        self._context.reference_time_ns, self._previous = time_ns, epoch
        return epoch

    def _time_ns(self, date: bytes) -> int | None:
        try:
            return self._header.gps_time_ns(calendar_ns(date.split()))
        except (ValueError, IndexError):
            return None

    def _signals(self, time_ns: int, satellites: IntArray, lines: RecordArray) -> Epoch:
        table = np.empty(len(satellites) * self._layout.signals.shape[1], ROW)
        rows, damaged, unknown = read_signals(
            self._text.array, satellites, satellites.argsort(kind="stable"), lines, self._layout,
            self._context.glonass_channel, self._header.squared, self._slipped, table,
        )  # fmt: skip
        if damaged and not self._at_unfinished_end():
            self._tally.damaged["RINEX satellite record"] += damaged
        if unknown:
            self._tally.unused["RINEX record of an unknown satellite"] += unknown
        table = table[:rows]
        columns: list[Any] = [table[name].copy() for name in ROW.names or ()]
        return Epoch(time_ns, *columns)

    def _at_unfinished_end(self) -> bool:
        return self._text.lacks_last_line_feed and self._text.at == len(self._text.data)

    def _has_shrunk(self, epoch: Epoch, last_satellite: int) -> bool:
        """Tells a last line that was cut between two fields from one that only lacks its line feed."""
        before = 0 if self._previous is None else _value_count(self._previous, last_satellite)
        return last_satellite < 0 or _value_count(epoch, last_satellite) < max(before, 1)

    def _lose_epoch(self) -> None:
        if self._at_unfinished_end():
            self._warn_of_cut()
        elif not self._is_lost:
            self._tally.damaged["RINEX epoch"] += 1
        self._is_lost = True

    def _warn_of_cut(self) -> None:
        self._tally.warnings.append("the file is cut off inside its last epoch, which was left out")


def _value_count(epoch: Epoch, satellite: int) -> int:
    columns = np.array([epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz])
    return int(np.isfinite(columns[:, epoch.satellite == satellite]).sum())
