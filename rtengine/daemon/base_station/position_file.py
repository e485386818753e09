"""A surveyed position, kept across restarts. The file is JSON with a `format_version`."""

import math
from pathlib import Path

import msgspec

from receivers.links.link import cause
from receivers.model.arrays import Vector
from receivers.text import wide_encoding
from rtengine import atomic_file
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.host.old_files import unused_old_name

FORMAT_VERSION = 1
_LARGEST_BYTES = 1 << 16


class Surveyed(msgspec.Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION
    antenna_ecef_m: Vector
    duration_s: float = 0.0
    finished_utc: str = ""


def load(path: Path) -> Surveyed | None:
    """A file that cannot be used stops the base: a new survey would silently move every rover by metres."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES)
        text = data.decode(wide_encoding(data[:4]) or "utf-8").lstrip("\ufeff")
        surveyed = msgspec.json.decode(text, type=Surveyed)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise DaemonError(f"{path}: the surveyed position cannot be read: {cause(error)}") from None
    except (UnicodeError, msgspec.DecodeError):
        raise _unusable(path, "it is damaged, or is not a surveyed position") from None
    if surveyed.format_version != FORMAT_VERSION:
        raise _unusable(path, f"it has version {surveyed.format_version}, from a later rtengine")
    if not 6.34e6 < math.hypot(*surveyed.antenna_ecef_m) < 6.39e6:
        raise _unusable(path, "its position is not on the ground")
    return surveyed


def check_writable(path: Path) -> None:
    """Before a survey, not after it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        atomic_file.check_writable(path)
    except OSError as error:
        raise DaemonError(
            f"{path}: the surveyed position could not be kept here: {cause(error)};"
            " name another position_file in [station]"
        ) from None


def save(path: Path, surveyed: Surveyed) -> None:
    """The file that it replaces is set aside. Raises OSError."""
    if path.exists():
        atomic_file.write_whole(unused_old_name(path), [path.read_bytes()])
    atomic_file.write_whole(path, [msgspec.json.format(msgspec.json.encode(surveyed)), b"\n"])


def _unusable(path: Path, why: str) -> DaemonError:
    return DaemonError(f"{path}: {why}; restore it, or survey anew with --resurvey")
