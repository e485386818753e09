"""RTKLIB's .pos: any time form and scale, any separator, and all four kinds of coordinates."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from receivers import text
from receivers.model.arrays import FloatArray
from receivers.model.records import InputError
from receivers.model.time import SECOND_NS, from_calendar
from rtengine.reports import places
from rtengine.reports.clock import utc_to_gps_s
from rtengine.reports.track import (
    BLOCK_ROWS,
    DGNSS,
    FIXED,
    FLOAT,
    GEODETIC,
    NONE,
    PPP,
    SBAS,
    SIGMAS,
    SPP,
    Column,
    Findings,
    as_table,
)  # fmt: skip

_TIME = rb"(?:\d{4}[/-]\d\d?[/-]\d\d?[ T,;\t]+\d\d?:\d\d:|\d{3,4}[ ,;|\t]+)[\d.]+"
RECORD = re.compile(rb"^[ \t]*" + _TIME + rb"(?:[ ,;|\t]+-?[\d.]+){4}", re.M)
TITLES = re.compile(rb"^[ \t]*%\W*(GPST|UTC|JST)\W+(latitude\(deg|latitude\(d'|x-ecef|e-baseline)", re.M)
_BLANKS = bytes.maketrans(b",;|/:T", b"      ")
_DATE = re.compile(rb"\s*(\d{4})[/-](\d\d?)[/-](\d\d?)")
# By the quality flag. 7 is dead reckoning.
_STATUSES = np.array([NONE, FIXED, FLOAT, SBAS, DGNSS, SPP, PPP, NONE])
# Time, three coordinates, quality, satellites, six deviations, age, ratio.
_WIDTH = 14
_DEGREES, _SEXAGESIMAL, _ECEF, _BASELINE = b"latitude(deg", b"latitude(d'", b"x-ecef", b"e-baseline"


@dataclass(frozen=True, slots=True)
class _Layout:
    scale: bytes = b"GPST"
    coordinates: bytes = b""
    above_geoid: bool = False
    base: tuple[bytes, ...] = ()
    width: int = 0  # the columns that the titles promise


def read_pos(pieces: Iterable[bytes], findings: Findings) -> Iterator[FloatArray]:
    """Files joined end to end may each have their own layout."""
    layout, values = _Layout(), array("d")
    for line in text.lines_of(pieces):
        is_comment = line.lstrip().startswith((b"%", b"#"))
        newer = _after_comment(layout, line) if is_comment else layout
        if values and (len(values) >= BLOCK_ROWS * _WIDTH or (is_comment and newer != layout)):
            yield _converted(as_table(values, _WIDTH), layout, findings)
            values = array("d")
        if is_comment:
            layout = newer
        elif not line.isspace():
            try:
                layout = layout if layout.coordinates else _guessed(layout, line, findings)
                values.extend(_row(line, layout))
            except (ValueError, IndexError, OverflowError):
                findings.skip(text.decode(line), "a missing or unreadable column")
    if values:
        yield _converted(as_table(values, _WIDTH), layout, findings)


def _after_comment(layout: _Layout, line: bytes) -> _Layout:
    if titles := TITLES.match(line):
        width = min(len(line.translate(_BLANKS, b"%T").split()), _WIDTH)
        return replace(layout, scale=titles[1], coordinates=titles[2], width=width)
    if b"ref pos" in line:
        return replace(layout, base=tuple(line.partition(b":")[2].translate(_BLANKS).split()))
    if b"height=" in line:
        if b"Tokyo" in line:
            raise InputError("its coordinates are in the Tokyo datum; write them in WGS84")
        return replace(layout, above_geoid=b"/geodetic" in line)
    return layout


def _guessed(layout: _Layout, line: bytes, findings: Findings) -> _Layout:
    """Without titles, only what cannot be mistaken for a baseline is taken."""
    words = _split(line)[1]
    if math.hypot(*map(float, words[:3])) > 6e6:
        coordinates = _ECEF
    elif b"." not in words[0] + words[1] and b"." in words[2]:
        coordinates = _SEXAGESIMAL
    elif len(words[0].partition(b".")[2]) > 4:
        coordinates = _DEGREES
    else:
        raise InputError("it has no column titles, and its coordinates may be a baseline or degrees")
    findings.warn("the file has no column titles: times are taken as GPS time and heights as ellipsoidal")
    return replace(layout, coordinates=coordinates)


def _split(line: bytes) -> tuple[float, list[bytes]]:
    """The time in the file's own scale, and the words after it."""
    if date := _DATE.match(line):
        hour, minute, second, *words = line[date.end() :].translate(_BLANKS).split()
        return _midnight_s(*date.groups()) + int(hour) * 3600 + int(minute) * 60 + float(second), words
    week, second, *words = line.translate(_BLANKS).split()
    return int(week) * 604_800 + float(second), words


@lru_cache(16)
def _midnight_s(year: bytes, month: bytes, day: bytes) -> int:
    return from_calendar(int(year), int(month), int(day)) // SECOND_NS


def _row(line: bytes, layout: _Layout) -> list[float]:
    time_s, words = _split(line)
    row = [time_s, *map(float, words)]
    if layout.coordinates == _SEXAGESIMAL:
        row[1:7] = _degrees(*row[1:4]), _degrees(*row[4:7])
    if len(row) < layout.width or row[4] not in range(len(_STATUSES)):
        raise ValueError("cut off, or no quality flag")
    return row[:_WIDTH] + [math.nan] * (_WIDTH - len(row))


def _degrees(*parts: float) -> float:
    """The sign is on the degrees, even when they are "-0"."""
    degrees, minutes, seconds = parts
    return math.copysign(abs(degrees) + minutes / 60 + seconds / 3600, degrees)


def _converted(rows: FloatArray, layout: _Layout, findings: Findings) -> FloatArray:
    table = np.full((len(rows), len(Column)), np.nan)
    if not len(rows):
        return table
    time_s = rows[:, 0] - 9 * 3600 * (layout.scale == b"JST")
    table[:, Column.TIME_S] = time_s if layout.scale == b"GPST" else utc_to_gps_s(time_s)
    table[:, Column.STATUS] = _STATUSES[rows[:, 4].astype(np.int64)]
    table[:, [Column.SATELLITES, Column.AGE_S, Column.RATIO]] = rows[:, [5, 12, 13]]
    if layout.coordinates == _ECEF:
        table[:, GEODETIC] = places.to_geodetic(rows[:, 1:4])
        table[:, SIGMAS] = _local_sigmas_m(rows[:, 6:12], table[:, GEODETIC])
    elif layout.coordinates == _BASELINE:
        base_m = _base_m(layout)
        axes = places.local_axes(places.to_geodetic(base_m))
        table[:, GEODETIC], table[:, SIGMAS] = places.to_geodetic(base_m + rows[:, 1:4] @ axes), rows[:, 6:9]
    else:
        table[:, GEODETIC], table[:, SIGMAS] = rows[:, 1:4], rows[:, [7, 6, 8]]
        if layout.above_geoid:
            findings.warn("the heights are above an unnamed geoid, which is taken to be EGM96")
            table[:, Column.HEIGHT_M] += places.geoid_separation_m(rows[:, 1:4])
    return table


def _base_m(layout: _Layout) -> FloatArray:
    numbers = places.numbers_in(text.decode(b" ".join(layout.base)))
    if len(numbers) == 7:
        numbers[:6] = _degrees(*numbers[:3]), _degrees(*numbers[3:6])
    if len(numbers) != 3:
        raise InputError(
            "it holds baselines but no 'ref pos' line; write it as latitude and longitude or ECEF"
        )
    return places.parse_point(" ".join(map(str, numbers)), "ref pos")


def _local_sigmas_m(deviations_m: FloatArray, geodetic: FloatArray) -> FloatArray:
    """Each ECEF covariance element is given as a square root that keeps its sign: xx, yy, zz, xy, yz, zx."""
    covariance = (deviations_m * abs(deviations_m))[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    axes = places.local_axes(geodetic)
    sigmas_m: FloatArray = np.sqrt(np.maximum(np.einsum("nij,njk,nik->ni", axes, covariance, axes), 0))
    return sigmas_m
