"""What a user asks of `rtengine solve` or of `solve_files`, checked. Messages name the command's options."""

import glob
import math
import os
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from receivers.model.arrays import Vector
from receivers.model.records import InputError
from rtengine.settings import BASELINE_LENGTHS_M, EngineSettings, Mode

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_EARTH_RADIUS_M = 6.34e6, 6.40e6


def paths_of(files: Files | None) -> tuple[Path, ...]:
    if files is None:
        return ()
    return (Path(files),) if isinstance(files, str | os.PathLike) else tuple(map(Path, files))


def expanded(files: Files | None) -> tuple[Path, ...]:
    """A pattern stands for its files by name: after an option, the shell's own expansion would not do."""
    found: list[Path] = []
    for path in paths_of(files):
        matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207  (it may be absolute)
        found += sorted(map(Path, matches)) or [path]
    return tuple(dict.fromkeys(found))


def parse_date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date {text} is not a date of the form YYYY-MM-DD") from None
    if not date(1980, 1, 6) <= day < date(2200, 1, 1):
        raise InputError(f"--date {text} is outside GPS time")
    return day


def parse_mode(text: str) -> Mode:
    if text.lower() not in tuple(Mode):
        raise InputError(f"--mode {text} is unknown; choose from {', '.join(Mode)}")
    return Mode(text.lower())


def is_on_earth(ecef_m: Vector) -> bool:
    return _EARTH_RADIUS_M[0] < math.hypot(*ecef_m) < _EARTH_RADIUS_M[1]


def check_base_settings(settings: EngineSettings, has_base: bool) -> None:
    if settings.base_position_m and not is_on_earth(settings.base_position_m):
        raise InputError(
            "--base-position is not on the Earth: it takes ECEF X Y Z in metres, not latitude and longitude"
        )
    if not settings.moving_base:
        return
    if settings.base_position_m:
        raise InputError(
            "a moving base has no position to give: leave out --base-position or base_position_m"
        )
    length_m, (shortest_m, longest_m) = settings.baseline_length_m, BASELINE_LENGTHS_M
    if length_m is not None and not shortest_m <= length_m <= longest_m:
        raise InputError(f"--baseline-length should be from {shortest_m:g} to {longest_m:g} metres")
    if not abs(settings.heading_offset_deg) <= 360:
        raise InputError("--heading-offset should be from -360 to 360 degrees")
    if not has_base:
        raise InputError("a moving base needs the second antenna's observations: give them with --base")
