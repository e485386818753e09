"""A solution file of any supported format, told by its content."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np

from receivers.files import open_recording
from receivers.formats import Format
from receivers.model.arrays import FloatArray
from receivers.model.records import InputError
from rtengine.reports.reading import csv_track, nmea, pos
from rtengine.reports.reading.json_lines import read_json_lines
from rtengine.reports.reading.pieces import text_of
from rtengine.reports.track import GEODETIC, LAST_TIME_S, NONE, SIGMAS, Column, Findings, Track

_HEAD_BYTES = 1 << 18
_JSON = re.compile(rb'^[ \t]*\{[^\n]*"gps_tow_s"', re.M)
_HEIGHTS_M = -1e5, 1e8
_KNOWN = "rtengine's JSON Lines, NMEA, RTKLIB .pos, or CSV with the columns gps_week and gps_tow_s"
_SOLVE_FIRST = "for raw observations, run `rtengine solve` first, or `rtengine inspect`"


def read_track(path: Path, day: date | None = None) -> Track:
    recording = open_recording(path)
    if recording.format is not Format.STREAM:
        hint = f"; {_SOLVE_FIRST}" if recording.format is Format.RINEX_OBSERVATION else ""
        raise InputError(f"{path}: this {recording.format} file holds no solutions{hint}")
    findings = Findings()
    try:
        with np.errstate(all="ignore"):
            name, tables = _read(text_of(recording.chunks()), findings, day)
            track = Track.of(path.name, name, (_cleaned(table, findings) for table in tables), findings)
        if not len(track):
            damage = f"; {_damage(findings)}" * bool(findings.damaged)
            raise InputError(f"it looks like {name} but holds no whole epoch with a time{damage}")
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
    findings.warnings |= dict.fromkeys(recording.tally.warnings)
    if findings.damaged:
        findings.warn(_damage(findings))
    if not findings.is_dated:
        findings.warn("the file states no date; give it with --date")
    findings.events = [event for event in findings.events if 0 <= event[0] < LAST_TIME_S]
    return track


def _damage(findings: Findings) -> str:
    return f"damaged records were skipped: {findings.damaged}; the first: {findings.first_damage}"


def _read(pieces: Iterator[bytes], findings: Findings, day: date | None) -> tuple[str, Iterator[FloatArray]]:
    head = b""
    while len(head) < _HEAD_BYTES and (piece := next(pieces, b"")):
        head += piece
    whole = chain([head], pieces)
    if _JSON.search(head):
        return "JSON Lines", read_json_lines(whole, findings)
    if csv_track.TITLES.search(head):
        return "CSV", csv_track.read_csv_track(whole, findings)
    if pos.TITLES.search(head):
        return "RTKLIB .pos", pos.read_pos(whole, findings)
    if nmea.SENTENCE.search(head):
        return "NMEA", nmea.read_nmea(whole, findings, day)
    if pos.RECORD.search(head):
        return "RTKLIB .pos", pos.read_pos(whole, findings)
    if not head.strip():
        raise InputError("the file is empty")
    raise InputError(f"it is not a solution file ({_KNOWN}); {_SOLVE_FIRST}")


def _cleaned(table: FloatArray, findings: Findings) -> FloatArray:
    """Drop what cannot be a time or a place."""
    time_s, height_m = table[:, Column.TIME_S], table[:, Column.HEIGHT_M]
    table[table[:, Column.STATUS] == NONE, GEODETIC] = np.nan
    wild = (abs(table[:, Column.LATITUDE_DEG]) > 90) | (abs(table[:, Column.LONGITUDE_DEG]) > 360)
    wild |= (
        (height_m < _HEIGHTS_M[0]) | (height_m > _HEIGHTS_M[1]) | ~((time_s >= 0) & (time_s < LAST_TIME_S))
    )
    if wild.any():
        findings.skip("", "an impossible time or place", int(wild.sum()))
        table = table[~wild]
    for column in range(Column.SIGMA_EAST_M, len(Column)):
        table[abs(table[:, column]) > 1e9, column] = np.nan
    table[table[:, Column.LONGITUDE_DEG] > 180, Column.LONGITUDE_DEG] -= 360
    nowhere = np.isnan(table[:, Column.LATITUDE_DEG] + table[:, Column.LONGITUDE_DEG])
    table[nowhere, Column.STATUS], table[nowhere, GEODETIC] = NONE, np.nan
    # Writers put zeros where they know no sigma.
    table[nowhere | ~(table[:, SIGMAS] > 0).any(axis=1), SIGMAS] = np.nan
    return table
