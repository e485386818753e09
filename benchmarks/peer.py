"""Prepares a recording for Debian's rnx2rtkp (RTKLIB 2.4.3). None of this is timed."""

import subprocess
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import hatanaka
import numpy as np
from pyrtcm import RTCMReader, crc2bytes

from benchmarks.cases import inputs_of
from benchmarks.recordings import DATA
from receivers import survey

# It fixes all its ambiguities or none, so GLONASS and low satellites are kept out of the search.
SETTINGS = """\
pos1-posmode=kinematic
pos1-soltype=forward
pos1-frequency=3
pos1-navsys=61
pos1-elmask=10
pos1-ionoopt=brdc
pos1-tropopt=saas
pos2-armode=fix-and-hold
pos2-gloarmode=off
pos2-arelmask=30
out-solformat=xyz
ant2-postype=xyz
"""
_TYPES_LABEL, _END_LABEL = "SYS / # / OBS TYPES", "END OF HEADER"
_TYPES_A_LINE, _FIELD_COLUMNS = 13, 16
_BEIDOU_MSM, _WEEK_MS = range(1121, 1128), 604_800_000


def prepare(case: dict[str, Any], scratch: Path) -> list[Path]:
    """The files to name on the peer's command line."""
    inputs = inputs_of(DATA, case)
    rover, base = scratch / "rover.obs", scratch / "base.obs"
    for source, target in ((inputs.rover, rover), (inputs.base, base)):
        _convert(source, target, case.get("date"))
    rover.write_text(with_doppler(rover.read_text()))
    return [rover, base, *inputs.navigation, *scratch.glob("*.nav")]


def command(case: dict[str, Any], files: list[Path], out: Path, dynamics: bool) -> list[Any]:
    position_m = case.get("base_position") or survey.find_station_position(inputs_of(DATA, case).base).ecef_m
    position = "".join(f"ant2-pos{axis}={value}\n" for axis, value in enumerate(position_m, 1))
    settings = out.with_suffix(".conf")
    settings.write_text(f"{SETTINGS}{position}pos1-dynamics={'on' if dynamics else 'off'}\n")
    return ["rnx2rtkp", "-k", settings, "-o", out, *files]


def first_epoch_only(files: list[Path]) -> list[Path]:
    """The same files, but for the observations after the first epoch: these time the start."""
    short = [path.with_name(f"first-{path.name}") for path in files[:2]]
    for source, target in zip(files, short, strict=False):
        target.write_text("\n>".join(source.read_text().split("\n>", 2)[:2]) + "\n")
    return short + files[2:]


def answered_and_fixed(solutions: Path) -> tuple[int, int]:
    qualities = [line.split()[5] for line in solutions.read_text().splitlines() if not line.startswith("%")]
    return len(qualities), qualities.count("1")


def _convert(source: Path, target: Path, day: str | None) -> None:
    options = ["-v", "3.04", "-f", "5", "-od", "-os", "-o", target]
    if day is not None:
        mended = target.with_suffix(".rtcm3")
        with source.open("rb") as log:
            mended.write_bytes(b"".join(_in_week(frame) for frame, _ in RTCMReader(log, parsed=False)))
        source = mended
        options += ["-r", "rtcm3", "-tr", day.replace("-", "/"), "12:00:00", "-n", target.with_suffix(".nav")]
    else:
        plain = hatanaka.decompress(source)
        if float(plain[:9]) >= 3:
            target.write_bytes(plain)
            return
        source = target.with_suffix(".old")
        source.write_bytes(plain)
        options += ["-r", "rinex"]
    subprocess.run(["convbin", *options, source], check=True, capture_output=True)


def _in_week(frame: bytes) -> bytes:
    """Some receivers let BeiDou's time go negative as a GPS week begins; convbin then loses the date."""
    number, word = int.from_bytes(frame[3:5]) >> 4, int.from_bytes(frame[6:10])
    if number not in _BEIDOU_MSM or word >> 2 < _WEEK_MS:
        return frame
    body = frame[:6] + ((word + (_WEEK_MS << 2)) % 2**32).to_bytes(4) + frame[10:-3]
    return body + crc2bytes(body)


def with_doppler(rinex: str) -> str:
    """Add a GPS L1 Doppler, from the change of the phase, to RINEX 3 that has none.

    With dynamics on and no Doppler, the peer's predictions are kilometres off and it rejects most epochs.
    """
    lines = rinex.splitlines()
    first = next(at for at, line in enumerate(lines) if line[0] == "G" and _TYPES_LABEL in line)
    count = int(lines[first][3:6])
    span = slice(first, first - (-count // _TYPES_A_LINE))
    types = [name for line in lines[span] for name in line[6:60].split()]
    if "D1C" in types:
        return rinex
    for track in _phase_tracks(lines, 3 + _FIELD_COLUMNS * types.index("L1C")):
        places, times_s, cycles = np.array(track).T
        for at, rate_hz in zip(places.astype(int), np.gradient(cycles, times_s, edge_order=2), strict=True):
            lines[at] = f"{lines[at].rstrip():{3 + _FIELD_COLUMNS * count}}{-rate_hz:14.3f}"
    types.append("D1C")
    lines[span] = [
        f"{'' if at else f'G  {len(types):3}':6} {' '.join(types[at : at + _TYPES_A_LINE]):53}{_TYPES_LABEL}"
        for at in range(0, len(types), _TYPES_A_LINE)
    ]
    return "\n".join(lines) + "\n"


def _phase_tracks(lines: list[str], column: int) -> list[list[tuple[int, float, float]]]:
    """For each GPS satellite: line number, time and phase."""
    tracks, time_s = defaultdict(list), 0.0
    for at in range(next(at for at, line in enumerate(lines) if _END_LABEL in line) + 1, len(lines)):
        line = lines[at]
        if line.startswith(">") and line[2:6].strip():
            *calendar, second = line[2:29].split()
            since = datetime(*map(int, calendar)) - datetime(2000, 1, 1)
            time_s = (since + timedelta(seconds=float(second))).total_seconds()
        elif line.startswith("G") and (cycles := line[column : column + 14].strip()):
            tracks[line[:3]].append((at, time_s, float(cycles)))
    return [track for track in tracks.values() if len(track) > 2]
