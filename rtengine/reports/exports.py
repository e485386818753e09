"""A track as GPX, KML, GeoJSON or CSV, in pieces of text. Maps get only the valid positions."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.reports.clock import gps_to_utc_s
from rtengine.reports.markup import escaped, plain
from rtengine.reports.places import geoid_separation_m
from rtengine.reports.track import (
    DGNSS,
    FIXED,
    FLOAT,
    GEODETIC,
    NONE,
    SBAS,
    STATUSES,
    Column,
    Track,
    as_table,
    in_blocks,
)

_ORIGIN = np.datetime64("1980-01-06", "ms")
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
# As red, green and blue, in the order of `STATUSES`; they are the pages' colours.
_COLOURS = "15803d", "b45309", "0e7490", "1d4ed8", "7e22ce", "be123c", "64748b"
_MAP_TITLES = "easting_m", "northing_m", "epsg"
_CSV_NUMBERS = {
    "latitude_deg": (Column.LATITUDE_DEG, 9),
    "longitude_deg": (Column.LONGITUDE_DEG, 9),
    "ellipsoidal_height_m": (Column.HEIGHT_M, 4),
    "sigma_east_m": (Column.SIGMA_EAST_M, 4),
    "sigma_north_m": (Column.SIGMA_NORTH_M, 4),
    "sigma_up_m": (Column.SIGMA_UP_M, 4),
    "hpl_m": (Column.HPL_M, 4),
    "vpl_m": (Column.VPL_M, 4),
    "satellites_used": (Column.SATELLITES, 0),
    "hdop": (Column.HDOP, 2),
    "vdop": (Column.VDOP, 2),
    "pdop": (Column.PDOP, 2),
    "correction_age_s": (Column.AGE_S, 2),
    "ratio": (Column.RATIO, 2),
}


def as_csv(track: Track) -> Iterator[str]:
    titles = "utc", "gps_week", "gps_tow_s", "status", "valid", *_CSV_NUMBERS, "orthometric_height_m"
    projected = as_table(track.findings.projected, 4)
    projected = projected[np.argsort(projected[:, 0], kind="stable")]
    yield ",".join([*titles, "frame", "reason", *_MAP_TITLES * bool(len(projected))]) + "\r\n"
    labels = [_cell(label) for label in track.findings.labels]
    for rows in _blocks(np.arange(len(track))):
        block = track.table(rows)
        time_s = block[:, Column.TIME_S] if track.findings.is_dated else np.full(len(rows), np.nan)
        week, second = np.divmod(np.round(time_s, 3), 604_800)
        columns = [
            [time if track.findings.is_dated else time[11:] for time in _times(block)],
            *(_texts(week, 0), _texts(second, 3)),
            [STATUSES[status].value for status in track.status[rows].tolist()],
            ["true" if valid else "false" for valid in track.is_valid[rows].tolist()],
            *(_texts(block[:, column], decimals) for column, decimals in _CSV_NUMBERS.values()),
            _texts(_altitudes_m(block), 4),
            *(
                [labels[int(at)] for at in np.nan_to_num(block[:, c]).tolist()]
                for c in (Column.FRAME, Column.REASON)
            ),
            *_map_columns(projected, block[:, Column.TIME_S]),
        ]
        yield "".join(",".join(cells) + "\r\n" for cells in zip(*columns, strict=True))


def _map_columns(projected: FloatArray, time_s: FloatArray) -> list[list[str]]:
    if not len(projected):
        return []
    found = projected[projected[:, 0].searchsorted(time_s).clip(max=len(projected) - 1)]
    found[found[:, 0] != time_s] = np.nan
    return [_texts(found[:, 1], 4), _texts(found[:, 2], 4), _texts(found[:, 3], 0)]


def _cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text, also where it splits cells at semicolons."""
    parts = " ".join(plain(text).split()).split(";")
    text = ";".join("'" * part.lstrip(' "').startswith(("=", "+", "-", "@")) + part for part in parts)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";') else text


def as_gpx(track: Track) -> Iterator[str]:
    yield _XML + '<gpx version="1.1" creator="rtengine" xmlns="http://www.topografix.com/GPX/1/1">\n'
    yield f"<trk><name>{escaped(track.name)}</name>\n"
    for segment in _stretches(track, by_status=False):
        yield "<trkseg>\n"
        yield from ("".join(_gpx_points(track, rows)) for rows in _blocks(segment))
        yield "</trkseg>\n"
    yield "</trk></gpx>\n"


def _gpx_points(track: Track, rows: IntArray) -> Iterator[str]:
    block, statuses = track.table(rows), track.status[rows].tolist()
    altitude_m = _altitudes_m(block)
    # In the order that the schema demands.
    elements = {
        "ele": _texts(altitude_m, 4),
        "time": _times(block) if track.findings.is_dated else [""] * len(rows),
        "geoidheight": _texts(block[:, Column.HEIGHT_M] - altitude_m, 4),
        "type": [STATUSES[status].value for status in statuses],
        "fix": ["dgps" if status in (FIXED, FLOAT, DGNSS, SBAS) else "" for status in statuses],
        "sat": _texts(block[:, Column.SATELLITES], 0),
        **{name: _texts(block[:, Column[name.upper()]], 2) for name in ("hdop", "vdop", "pdop")},
    }
    columns = [[text and f"<{name}>{text}</{name}>" for text in texts] for name, texts in elements.items()]
    for (latitude, longitude, _), *parts in zip(block[:, GEODETIC].tolist(), *columns, strict=True):
        yield f'<trkpt lat="{latitude:.9f}" lon="{longitude:.9f}">{"".join(parts)}</trkpt>\n'


def as_kml(track: Track) -> Iterator[str]:
    # Viewers read a name as HTML once the XML is undone, so angle brackets must not survive even escaped.
    name = escaped(track.name.replace("<", "\u2039").replace(">", "\u203a"))
    yield _XML + f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>{name}</name>\n'
    for status, rgb in zip(STATUSES[:NONE], _COLOURS, strict=False):
        colour = f"<color>ff{rgb[4:]}{rgb[2:4]}{rgb[:2]}</color>"
        yield f'<Style id="{status}"><IconStyle>{colour}<scale>0.5</scale></IconStyle>'
        yield "<LabelStyle><scale>0</scale></LabelStyle>"
        yield f"<LineStyle>{colour}<width>3</width></LineStyle></Style>\n"
    for stretch in _stretches(track, by_status=True):
        status, shape = STATUSES[track.status[stretch[0]]], "LineString" if len(stretch) > 1 else "Point"
        begin, end = _times(track.table(stretch[[0, -1]]))
        span = f"<TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>" * track.findings.is_dated
        yield f"<Placemark><name>{status}</name>{span}<styleUrl>#{status}</styleUrl><{shape}><coordinates>\n"
        for block in (track.table(rows) for rows in _blocks(stretch)):
            yield "\n".join(_coordinates(block, _altitudes_m(block))) + "\n"
        yield f"</coordinates></{shape}></Placemark>\n"
    yield "</Document></kml>\n"


def as_geojson(track: Track) -> Iterator[str]:
    """RFC 7946: longitude first, and heights above the ellipsoid."""
    yield f'{{"type":"FeatureCollection","name":{json.dumps(plain(track.name))},"features":['
    for number, stretch in enumerate(_stretches(track, by_status=True)):
        start, end = _times(track.table(stretch[[0, -1]])) if track.findings.is_dated else (None, None)
        status = track.status[stretch[0]]
        properties = {"status": STATUSES[status], "start_utc": start, "end_utc": end, "epochs": len(stretch)}
        shape, opening, closing = ("LineString", "[", "]") if len(stretch) > 1 else ("Point", "", "")
        yield "," * bool(number) + '\n{"type":"Feature","properties":'
        yield json.dumps(properties | {"stroke": f"#{_COLOURS[status]}"})
        yield f',"geometry":{{"type":"{shape}","coordinates":{opening}'
        for place, block in enumerate(track.table(rows) for rows in _blocks(stretch)):
            yield "," * bool(place) + "[" + "],[".join(_coordinates(block, block[:, Column.HEIGHT_M])) + "]"
        yield closing + "}}"
    yield "\n]}\n"


EXPORTS: dict[str, Callable[[Track], Iterable[str]]] = {
    ".gpx": as_gpx,
    ".kml": as_kml,
    ".geojson": as_geojson,
    ".csv": as_csv,
}


def _stretches(track: Track, by_status: bool) -> Iterator[IntArray]:
    """Rows that a line may join: no gap, no missing position and no crossing of the 180th meridian."""
    cut = track.after_gap[1:] | np.diff(track.is_valid) | (abs(np.diff(track[Column.LONGITUDE_DEG])) > 180)
    cut |= by_status & (np.diff(track.status) != 0)
    edges = [0, *(np.flatnonzero(cut) + 1).tolist(), len(track)]
    return (np.arange(start, end) for start, end in pairwise(edges) if track.is_valid[start])


def _blocks(rows: IntArray) -> Iterator[IntArray]:
    return (rows[block] for block in in_blocks(len(rows)))


def _texts(values: FloatArray, decimals: int) -> list[str]:
    pattern = f"%.{decimals}f"
    return [pattern % value if math.isfinite(value) else "" for value in values.tolist()]


def _times(block: FloatArray) -> list[str]:
    elapsed = np.round(gps_to_utc_s(block[:, Column.TIME_S]) * 1000).astype("timedelta64[ms]")
    return [f"{time}Z" for time in np.datetime_as_string(_ORIGIN + elapsed).tolist()]


def _altitudes_m(block: FloatArray) -> FloatArray:
    """Above the file's own geoid, or else EGM96."""
    separation_m = block[:, Column.SEPARATION_M].copy()
    unstated = np.isnan(separation_m)
    separation_m[unstated] = geoid_separation_m(block[unstated, GEODETIC])
    return block[:, Column.HEIGHT_M] - separation_m


def _coordinates(block: FloatArray, height_m: FloatArray) -> list[str]:
    columns = (
        _texts(block[:, Column.LONGITUDE_DEG], 9),
        _texts(block[:, Column.LATITUDE_DEG], 9),
        _texts(height_m, 4),
    )
    return [",".join(parts).rstrip(",") for parts in zip(*columns, strict=True)]
