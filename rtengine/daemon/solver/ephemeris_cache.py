"""Ephemerides kept across restarts, so that a position need not wait for the satellites to repeat them.

The file is a line `rtengine-ephemerides VERSION CRC32`, then JSON. An ephemeris states its own date, so
the engine passes over those that have expired.
"""

import asyncio
import logging
import math
import re
import zlib
from dataclasses import replace
from pathlib import Path

import msgspec

from receivers.links.link import cause
from receivers.model.navigation import GlonassEphemeris, KeplerEphemeris, Klobuchar
from receivers.model.records import Record
from receivers.model.signals import SATELLITE_COUNT
from rtengine.atomic_file import write_whole
from rtengine.daemon.host.old_files import unused_old_name
from rtengine.models.ephemeris_quality import is_possible

VERSION = 1
LARGEST_FILE_BYTES = 4 << 20
# Memory cards wear, and power may go at any time.
FIRST_SAVE_S, SAVE_INTERVAL_S = 60.0, 300.0
_NAME = b"rtengine-ephemerides"
_FIRST_LINE = re.compile(_NAME + rb" (\d{1,6}) ([0-9a-f]{8})\r?\n")
# JSON has no infinity, which is the accuracy of a satellite that predicts none.
_NO_ACCURACY_M = 1e30

log = logging.getLogger(__name__)


class _Content(msgspec.Struct):
    kepler: list[KeplerEphemeris] = []
    glonass: list[GlonassEphemeris] = []
    ionosphere: list[Klobuchar] = []


class Navigation:
    """The last heard of each satellite and ionosphere model."""

    def __init__(self) -> None:
        self._kepler: dict[tuple[int, bool], KeplerEphemeris] = {}
        self._glonass: dict[int, GlonassEphemeris] = {}
        self._ionosphere: dict[int, Klobuchar] = {}

    def __len__(self) -> int:
        return len(self._kepler) + len(self._glonass)

    def note(self, record: Record) -> None:
        if isinstance(record, KeplerEphemeris):
            self._kepler[record.satellite, record.galileo_fnav] = record
        elif isinstance(record, GlonassEphemeris):
            self._glonass[record.satellite] = record
        elif isinstance(record, Klobuchar):
            self._ionosphere[record.system] = record

    def encode(self) -> bytes:
        # Each copy is one step for the interpreter, so the solver's thread may add meanwhile.
        kepler, glonass = self._kepler.copy().values(), self._glonass.copy().values()
        content = _Content(
            [
                _with_accuracy(each, min(each.accuracy_m, _NO_ACCURACY_M))
                for each in kepler
                if is_possible(each)
            ],
            [each for each in glonass if is_possible(each)],
            list(self._ionosphere.copy().values()),
        )
        body = msgspec.json.encode(content, enc_hook=lambda number: number.item())
        return b"%b %d %08x\n%b\n" % (_NAME, VERSION, zlib.crc32(body), body)


def _with_accuracy(ephemeris: KeplerEphemeris, accuracy_m: float) -> KeplerEphemeris:
    return ephemeris if accuracy_m == ephemeris.accuracy_m else replace(ephemeris, accuracy_m=accuracy_m)


def decode(data: bytes) -> list[Record]:
    """Raises ValueError with the cause."""
    first = _FIRST_LINE.match(data)
    if first is None:
        raise ValueError("it is damaged")
    if int(first[1]) != VERSION:
        raise ValueError(f"it has version {int(first[1])}, from a later rtengine")
    body = data[first.end() :].strip()
    if zlib.crc32(body) != int(first[2], 16):
        raise ValueError("it is damaged")
    try:
        content = msgspec.json.decode(body, type=_Content)
    except msgspec.DecodeError:
        raise ValueError("it is damaged") from None
    kepler = [
        _with_accuracy(each, math.inf) if each.accuracy_m >= _NO_ACCURACY_M else each
        for each in content.kepler
    ]
    orbits: list[KeplerEphemeris | GlonassEphemeris] = [*kepler, *content.glonass]
    return [*(each for each in orbits if 0 <= each.satellite < SATELLITE_COUNT), *content.ionosphere]


def could_be_cache(path: Path) -> bool:
    """A mistyped path must not cost the user a file. Power loss may leave ours empty, or full of zeros."""
    try:
        with path.open("rb") as file:
            start = file.read(len(_NAME))
    except OSError:
        return True
    return _NAME.startswith(start.strip(b"\0"))


class CacheFile:
    """No trouble with it stops the daemon; each kind is said once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._saved = b""
        self._complaint = ""

    def load(self) -> bytes:
        """The file's bytes if they are sound; otherwise none."""
        try:
            with self._path.open("rb") as file:
                data = file.read(LARGEST_FILE_BYTES)
            count = sum(not isinstance(record, Klobuchar) for record in decode(data))
        except (FileNotFoundError, NotADirectoryError):
            return b""
        except (OSError, ValueError) as error:
            why = cause(error) if isinstance(error, OSError) else error
            log.warning("ephemerides: ignoring %s: %s", self._path, why)
            return b""
        log.info("ephemerides: %d read from %s", count, self._path)
        self._saved = data
        return data

    async def keep(self, navigation: Navigation) -> None:
        """Save now and then, and when cancelled."""
        try:
            await asyncio.sleep(FIRST_SAVE_S)
            while True:
                await asyncio.to_thread(self.save, navigation)
                await asyncio.sleep(SAVE_INTERVAL_S)
        finally:
            await asyncio.to_thread(self.save, navigation)

    def save(self, navigation: Navigation) -> None:
        if not len(navigation) or (data := navigation.encode()) == self._saved:
            return
        try:
            self._write(data)
            self._saved = data
        except OSError as error:
            if cause(error) != self._complaint:
                self._complaint = cause(error)
                log.warning("ephemerides: cannot keep them in %s: %s", self._path, self._complaint)

    def _write(self, data: bytes) -> None:
        path = self._path.resolve()
        if not could_be_cache(path):
            # Ours with a damaged start cannot be told from a stranger's, so it is set aside, not lost.
            path.rename(unused_old_name(path))
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, [data])
