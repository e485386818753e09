"""Our own JSON Lines."""

from array import array
from collections.abc import Iterable, Iterator
from math import nan

import msgspec
import numpy as np

from receivers import text
from receivers.model.arrays import FloatArray, Vector
from rtengine.reports.places import to_geodetic
from rtengine.reports.track import BLOCK_ROWS, GEODETIC, MOST_EVENTS, STATUSES, Column, Findings, as_table
from rtengine.solution import Status

_UNKNOWN = nan, nan, nan
_PLACE = {status: place for place, status in enumerate(STATUSES)}


class _Dops(msgspec.Struct, frozen=True):
    hdop: float | None = None
    vdop: float | None = None
    pdop: float | None = None


class _Event(msgspec.Struct, frozen=True):
    kind: str = ""
    text: str = ""


class _Projected(msgspec.Struct, frozen=True):
    easting_m: float | None = None
    northing_m: float | None = None
    epsg: float | None = None


class _Line(msgspec.Struct, frozen=True):
    gps_week: float
    gps_tow_s: float
    status: Status
    ecef_m: Vector | None
    sigma_enu_m: Vector | None = None
    satellites_used: float | None = None
    correction_age_s: float | None = None
    ratio: float | None = None
    geoid_separation_m: float | None = None
    dop: _Dops | None = None
    hpl_m: float | None = None
    vpl_m: float | None = None
    valid: bool = True
    reason: str | None = None
    frame: str | None = None
    projected: _Projected | None = None
    events: tuple[_Event, ...] | None = None


def read_json_lines(pieces: Iterable[bytes], findings: Findings) -> Iterator[FloatArray]:
    decode = msgspec.json.Decoder(_Line).decode
    values = array("d")
    for line in text.lines_of(pieces):
        try:
            values.extend(_row(decode(line if line.isascii() else text.decode(line)), findings))
        except (msgspec.DecodeError, RecursionError) as error:
            if not line.isspace():
                findings.skip(text.decode(line), error)
        if len(values) >= BLOCK_ROWS * len(Column):
            yield _geodetic(as_table(values))
            values = array("d")
    yield _geodetic(as_table(values))


def _geodetic(table: FloatArray) -> FloatArray:
    placed = np.isfinite(table[:, Column.LATITUDE_DEG])
    table[placed, GEODETIC] = to_geodetic(table[placed, GEODETIC])
    return table


def _row(line: _Line, findings: Findings) -> list[float]:
    """With ECEF coordinates in the place of the geodetic ones."""
    time_s, dops = line.gps_week * 604_800 + line.gps_tow_s, line.dop or _Dops()
    for event in line.events or ():
        findings.event_counts[event.kind] += 1
        if len(findings.events) < MOST_EVENTS:
            findings.events.append((time_s, event.kind, event.text))
    if line.projected:
        values = time_s, *msgspec.structs.astuple(line.projected)
        findings.projected.extend(nan if value is None else value for value in values)
    row = (
        *(time_s, _PLACE[line.status], *(line.ecef_m or _UNKNOWN), *(line.sigma_enu_m or _UNKNOWN)),
        *(line.satellites_used, line.correction_age_s, line.ratio, line.geoid_separation_m),
        *(dops.hdop, dops.vdop, dops.pdop, line.hpl_m, line.vpl_m, not line.valid),
        *(findings.label(line.reason), findings.label(line.frame)),
    )
    return [nan if value is None else value for value in row]
