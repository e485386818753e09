"""Which fields of a satellite's record make up which signal."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import BAND_HZ, CHANNEL_STEP_HZ, SYSTEM_LETTERS, System, parse_code
from receivers.rinex.header import ObservationHeader

# The columns of `Layout.signals`. The first five are field numbers, or -1.
RANGE, PHASE, DOPPLER, STRENGTH, RIVAL_RANGE, PREFERRED, CODE, CARRIER_HZ, STEP_HZ = range(9)
_KINDS = "CLDS"

# RINEX 2 names bands, not signals: the signal behind each kind of pseudorange, by system. Where a band
# has two, its one phase goes with the first that the satellite has: C1 before P1, but P2 before C2,
# which is how geodetic receivers track.
_RINEX_2 = {
    System.GPS: "C1=1C P1=1W P2=2W C2=2X C5=5X CA=1C CB=1X CC=2X",
    System.GLONASS: "C1=1C P1=1P P2=2P C2=2C C3=3X CA=1C CD=2C",
    System.GALILEO: "C1=1X C5=5X C6=6X C7=7X C8=8X",
    System.BEIDOU: "C1=2I C2=2I C5=5X C6=6I C7=7I",
    System.QZSS: "C1=1C C2=2X C5=5X C6=6X CA=1C CB=1X CC=2X",
    System.NAVIC: "C5=5A C9=9A",
    System.SBAS: "C1=1C C5=5X CA=1C",
}


class Layout(NamedTuple):
    signals: IntArray  # system, signal (by code; code 0 ends the list), column
    divisors: FloatArray  # system, field
    field_counts: IntArray  # by system


def layout_of(header: ObservationHeader) -> tuple[Layout, list[str]]:
    """Also the observation types that it leaves unused."""
    types = [header.types.get("" if header.version < 3 else letter, []) for letter in SYSTEM_LETTERS]
    rows = [
        _rinex_2(system, names) if header.version < 3 else _rinex_3(system, names, header.version)
        for system, names in zip(System, types, strict=True)
    ]
    signals = np.zeros((len(System), max(map(len, rows)) + 1, STEP_HZ + 1), np.int64)
    divisors = np.ones((len(System), max(map(len, types))))
    unused = []
    for system, letter in enumerate(SYSTEM_LETTERS):
        for number, row in enumerate(sorted(rows[system], key=lambda row: row[CODE])):
            signals[system, number] = row
        used = {number for row in rows[system] for number in row[:RIVAL_RANGE]}
        for number, name in enumerate(types[system]):
            divisors[system, number] = header.scale.get((letter, name), header.scale.get((letter, ""), 1))
            if number not in used and header.version >= 3:
                unused.append(f"{letter} {name}")
    return Layout(signals, divisors, np.array([len(names) for names in types], np.int64)), unused


def _rinex_3(system: System, types: list[str], version: float) -> list[list[int]]:
    fields: dict[str, list[int]] = {}
    for number, name in enumerate(types):
        code = name[1:]
        # BeiDou B1I was band 1 in version 3.02. From 3.04 that band is B1C, which has no I or Q.
        if system is System.BEIDOU and (code in ("1I", "1Q") or (code == "1X" and version < 3.04)):
            code = "2" + code[1]
        if name[0] in _KINDS and _exists(system, code):
            fields.setdefault(code, [-1] * len(_KINDS))[_KINDS.index(name[0])] = number
    return [_row(system, code, [*numbers, -1, 1]) for code, numbers in fields.items()]


def _rinex_2(system: System, types: list[str]) -> list[list[int]]:
    field = {name: number for number, name in enumerate(types)}
    codes = dict(pair.split("=") for pair in _RINEX_2[system].split())
    rows = []
    for band in dict.fromkeys(name[1] for name in codes):
        known = [name for name in codes if name[1] == band]
        ranges = [name for name in known if name in field] or known[:1]
        shared = [field.get(kind + band, -1) for kind in _KINDS[1:]]
        for name in ranges:
            rival = next((field[other] for other in ranges if other != name), -1)
            rows.append(_row(system, codes[name], [field.get(name, -1), *shared, rival, name == ranges[0]]))
    return [row for row in rows if max(row[RANGE], row[PHASE]) >= 0]


def _exists(system: System, code: str) -> bool:
    well_formed = len(code) == 2 and code[0] in "123456789" and "A" <= code[1] <= "Z"
    return well_formed and bool(BAND_HZ[system, int(code[0])] > 0)


def _row(system: System, code: str, fields: list[int]) -> list[int]:
    band = system, int(code[0])
    return [*fields, parse_code(code), int(BAND_HZ[band]), int(CHANNEL_STEP_HZ[band])]
