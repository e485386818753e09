"""A table of times and positions with named columns: a reference track, or our own export."""

import csv
import re
from array import array
from collections.abc import Iterable, Iterator
from itertools import dropwhile
from math import isfinite, nan

import numpy as np

from receivers import text
from receivers.model.arrays import FloatArray
from receivers.model.records import InputError
from rtengine.reports.places import to_geodetic
from rtengine.reports.track import FIXED, GEODETIC, NONE, STATUSES, Column, Findings, as_table, in_blocks
from rtengine.solution import Status

TITLES = re.compile(rb"^(?=[^\n{]*gps.week)[^\n{]*gps.tow.s", re.M | re.I)
_TIME = "gps_week", "gps_tow_s"
_ECEF = "x_m", "y_m", "z_m"
_GEODETIC = "latitude_deg", "longitude_deg", "ellipsoidal_height_m"


def read_csv_track(pieces: Iterable[bytes], findings: Findings) -> Iterator[FloatArray]:
    lines = map(text.decode, dropwhile(lambda line: not TITLES.match(line), text.lines_of(pieces)))
    heading = next(lines)
    delimiter = max(",;\t|", key=heading.count)
    titles = [
        re.sub(r"[ -]", "_", title.strip(" \"'#\n\t\xa0").lower()) for title in heading.split(delimiter)
    ]
    names = _ECEF if set(_ECEF) <= set(titles) else _GEODETIC
    if missing := [name for name in (*_TIME, *names) if name not in titles]:
        raise InputError(
            f"it lacks the columns {', '.join(missing)}; {', '.join(_ECEF)} may give the position"
        )
    values = array("d")
    for line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if any(map(str.strip, cells)) and line != heading:
                values.extend(_row(_named(titles, cells), names))
        except (ValueError, csv.Error) as error:
            findings.skip(line, error)
    given = as_table(values, 6)
    return (_widened(given[rows], names is _ECEF) for rows in in_blocks(len(given)))


def _widened(given: FloatArray, is_ecef: bool) -> FloatArray:
    table = np.full((len(given), len(Column)), nan)
    table[:, [*range(Column.HEIGHT_M + 1), Column.INVALID]] = given
    if is_ecef:
        table[:, GEODETIC] = to_geodetic(table[:, GEODETIC])
    return table


def _named(titles: list[str], cells: list[str]) -> dict[str, str]:
    if len(cells) < len(titles) - titles.count("") or any(map(str.strip, cells[len(titles) :])):
        raise ValueError("the cells do not fit the titles")
    return dict(zip(titles, map(str.strip, cells), strict=False))


def _row(cells: dict[str, str], names: tuple[str, ...]) -> list[float]:
    week, second, *position = (_number(cells.get(name, "")) for name in (*_TIME, *names))
    if not (week.is_integer() and 0 <= second <= 604_800):
        raise ValueError("not a GPS time")
    status = STATUSES.index(Status(cells["status"].lower())) if "status" in cells else FIXED
    for name, value in zip(names, position, strict=True):
        # Our export of a file without heights leaves them out.
        if status != NONE and name != _GEODETIC[2] and not isfinite(value):
            raise ValueError(f"{name} is empty or not a number")
    return [week * 604_800 + second, status, *position, cells.get("valid", "").lower() == "false"]


def _number(cell: str) -> float:
    """A comma is a decimal mark. Grouped digits fail, or give a time or a place that is refused."""
    return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")) if cell else nan
