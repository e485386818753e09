"""NMEA 0183 positions, alone or among a receiver's binary messages.

Only the few fields that a report needs are parsed: a day at 10 Hz has six million sentences.
"""

import re
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from math import nan

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.time import DAY_NS, from_calendar
from rtengine.reports.clock import utc_to_gps_s
from rtengine.reports.places import geoid_separation_m
from rtengine.reports.track import (
    BLOCK_ROWS,
    DGNSS,
    FIXED,
    FLOAT,
    GEODETIC,
    NONE,
    SBAS,
    SPP,
    Column,
    Findings,
    as_table,
)

SENTENCE = re.compile(
    rb"\$([A-OQ-Z][A-Z](?:GGA|RMC|GNS|GLL|GST|GSA|ZDA),[^$*\n]{0,200})(?:\*([0-9A-Fa-f]{2}))?"
)
_DAY_S = 86_400
_BLOCK_VALUES = BLOCK_ROWS * len(Column)
_QUALITIES = {b"0": NONE, b"": NONE, b"1": SPP, b"2": DGNSS, b"3": SPP, b"4": FIXED, b"5": FLOAT, b"9": SBAS}
_MODES = {ord("R"): FIXED, ord("F"): FLOAT, ord("D"): DGNSS, ord("A"): SPP, ord("P"): SPP}
_TIME_FIELD = {b"GGA": 1, b"RMC": 1, b"GNS": 1, b"GST": 1, b"ZDA": 1, b"GLL": 5}
# Of several sentences that give one epoch's position, the fullest counts.
_RANK = {b"GLL": 1, b"RMC": 2, b"GNS": 3, b"GGA": 4}
_Fields = list[bytes]


def read_nmea(pieces: Iterable[bytes], findings: Findings, day: date | None = None) -> Iterator[FloatArray]:
    """Epochs wait for the date, which may come late."""
    epochs, waiting = _Epochs(findings), deque[FloatArray]()
    for body in _checked(pieces, findings):
        try:
            epochs.add(body[2:5], body.split(b","))
        except (ValueError, IndexError, OverflowError):
            findings.skip(body.decode("latin-1"), "a missing or unreadable field")
        if len(epochs.values) >= _BLOCK_VALUES:
            waiting.append(as_table(epochs.values))
            epochs.values = array("d")
            while waiting and epochs.first_day is not None:
                yield _finished(waiting.popleft(), epochs.first_day, findings)
    epochs.close()
    waiting.append(as_table(epochs.values))
    if epochs.first_day is None and day:
        epochs.first_day = from_calendar(day.year, day.month, day.day) // DAY_NS
    findings.is_dated = epochs.first_day is not None
    while waiting:
        yield _finished(waiting.popleft(), epochs.first_day or 0, findings)


def _finished(table: FloatArray, first_day: int, findings: Findings) -> FloatArray:
    table[:, Column.TIME_S] = utc_to_gps_s(table[:, Column.TIME_S] + first_day * _DAY_S)
    _make_heights_ellipsoidal(table, findings)
    return table


def _checked(pieces: Iterable[bytes], findings: Findings) -> Iterator[bytes]:
    for piece in pieces:
        # The checksum of any stretch is the difference of two running checksums.
        running = np.bitwise_xor.accumulate(np.frombuffer(piece, np.uint8)).tobytes()
        for match in SENTENCE.finditer(piece):
            body, checksum = match.groups()
            if checksum and int(checksum, 16) == running[match.start()] ^ running[match.end(1) - 1]:
                yield body
            else:
                findings.skip(body.decode("latin-1"), "a wrong checksum" if checksum else "no checksum")


class _Epochs:
    """Sentences with one time of day make an epoch. GSA has no time, and joins the open one."""

    def __init__(self, findings: Findings) -> None:
        self.values = array("d")  # times count from the start of the first day
        self.first_day: int | None = None
        self._findings = findings
        self._day = 0
        self._second = nan
        self._time_field = b""
        self._open()

    def _open(self) -> None:
        self._row = [nan] * len(Column)
        self._rank = 0
        self._used: set[tuple[bytes, bytes]] = set()

    def close(self) -> None:
        if self._rank:
            self._row[Column.TIME_S] = self._day * _DAY_S + self._second
            # Many receivers stop counting at 12 in GGA.
            if self._used and not len(self._used) <= self._row[Column.SATELLITES]:
                self._row[Column.SATELLITES] = len(self._used)
            self.values.extend(self._row)
        self._open()

    def add(self, kind: bytes, fields: _Fields) -> None:
        if kind == b"GSA":
            self._row[Column.PDOP], self._row[Column.HDOP], self._row[Column.VDOP] = map(
                _number, fields[15:18]
            )
            system = fields[0] + b"".join(fields[18:19])
            self._used.update([(system, number) for number in fields[3:15] if number])
        elif self._move_to(fields[_TIME_FIELD[kind]]):
            self._add_timed(kind, fields)

    def _move_to(self, time_field: bytes) -> bool:
        if not time_field:
            self._findings.warn("sentences without a time were left out, so the time to fix may be longer")
            self.close()
            return False
        if time_field != self._time_field:
            second = _second_of_day(time_field)
            if second != self._second:
                self.close()
                self._day += second < self._second - _DAY_S / 2
            self._second, self._time_field = second, time_field
        return True

    def _add_timed(self, kind: bytes, fields: _Fields) -> None:
        if kind == b"GST":
            north_m, east_m, up_m = map(_number, fields[6:9])
            self._row[Column.SIGMA_EAST_M : Column.SIGMA_UP_M + 1] = east_m, north_m, up_m
        elif kind == b"ZDA" and fields[4]:
            self._date(int(fields[4]), int(fields[3]), int(fields[2]))
        elif kind == b"RMC" and fields[9] and fields[2] == b"A":
            year = int(fields[9][4:])
            self._date(year + (1900 if year >= 80 else 2000), int(fields[9][2:4]), int(fields[9][:2]))
        if _RANK.get(kind, 0) > self._rank:
            self._add_position(kind, fields)
            self._rank = _RANK[kind]

    def _date(self, year: int, month: int, day: int) -> None:
        # A receiver that has not yet seen a satellite may count from the start of GPS time.
        if year <= 1980:
            return
        number = _day_number(year, month, day)
        if self.first_day is None:
            self.first_day = number - self._day
        self._day = number - self.first_day

    def _add_position(self, kind: bytes, fields: _Fields) -> None:
        row, at = self._row, {b"RMC": 3, b"GLL": 1}.get(kind, 2)
        place = _degrees(fields[at], fields[at + 1], b"NS"), _degrees(fields[at + 2], fields[at + 3], b"EW")
        if kind == b"GGA":
            if fields[6] not in _QUALITIES:
                self._findings.warn("dead-reckoned, manual and simulated positions count as none")
            self._add_details(*fields[7:10], fields[11], fields[13])
            status = _QUALITIES.get(fields[6], NONE)
        elif kind == b"GNS":
            self._add_details(fields[7], fields[8], fields[9], fields[10], fields[11])
            status = _best_mode(fields[6])
        else:
            flag, mode = (fields[2], fields[12:13]) if kind == b"RMC" else (fields[6], fields[7:8])
            status = _best_mode(b"".join(mode) or b"A") if flag == b"A" else NONE
        row[Column.STATUS : Column.LONGITUDE_DEG + 1] = status, *place

    def _add_details(self, *fields: bytes) -> None:
        row = self._row
        row[Column.SATELLITES], row[Column.HDOP], *rest = map(_number, fields)
        row[Column.HEIGHT_M], row[Column.SEPARATION_M], row[Column.AGE_S] = rest


@lru_cache(16)
def _day_number(year: int, month: int, day: int) -> int:
    return from_calendar(year, month, day) // DAY_NS


def _best_mode(letters: bytes) -> int:
    return min((_MODES.get(letter, NONE) for letter in letters), default=NONE)


def _number(field: bytes) -> float:
    return float(field) if field else nan


def _second_of_day(field: bytes) -> float:
    hour, minute, second = int(field[:2]), int(field[2:4]), float(field[4:])
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("not a time of day")
    return hour * 3600 + minute * 60 + second


def _degrees(field: bytes, side: bytes, sides: bytes) -> float:
    if not field:
        return nan
    degrees, minutes = divmod(float(field), 100)
    if len(side) != 1 or not minutes <= 60:
        raise ValueError("not an angle")
    return (degrees + minutes / 60) * (1 - 2 * sides.index(side))


def _make_heights_ellipsoidal(table: FloatArray, findings: Findings) -> None:
    unstated = np.isnan(table[:, Column.SEPARATION_M]) & np.isfinite(table[:, Column.HEIGHT_M])
    if unstated.any():
        findings.warn("the file states no geoid separation: its altitudes are taken to be above EGM96")
        table[unstated, Column.SEPARATION_M] = geoid_separation_m(table[unstated, GEODETIC])
    table[:, Column.HEIGHT_M] += table[:, Column.SEPARATION_M]
