"""The layout of a recording: a signature, then chunks that each carry their own check."""

import datetime
import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from receivers.model.records import InputError
from rtengine.daemon.solver.pipeline import Arrival, Origin
from rtengine.solution import Solution

VERSION = 1
SUFFIX = ".rtrec"
CHUNK_LIMIT_BYTES = 64 << 20
_NAME = b"rtengine-recording "
SIGNATURE = b"%b%d\n" % (_NAME, VERSION)
# Kind, length, and the CRC-32 of the kind and the payload.
_CHUNK_HEAD = struct.Struct("<BII")


class Kind(IntEnum):
    """A reader passes over kinds that it does not know."""

    HEADER = ord("H")
    FILE = ord("F")
    CHECKPOINT = ord("C")
    NAVIGATION = ord("N")
    STEP = ord("S")
    RESULT = ord("R")


class NeededFile(msgspec.Struct, frozen=True):
    name: str
    sha256: str


class Header(msgspec.Struct, frozen=True, kw_only=True):
    release: str
    build: str
    # The same in all files of one run of the daemon.
    run: str
    # How many steps of the run came before this file.
    first_step: int = 0
    engine: dict[str, Any]
    # Format, rate and options of each, but not where they go.
    outputs: list[dict[str, Any]] = []
    date: datetime.date | None = None
    may_drop: bool
    longest_wait_s: float
    preload: list[NeededFile] = []
    geoid: NeededFile | None = None


_Step = tuple[float, list[tuple[Origin, bytes, float, str]]]
_encode = msgspec.msgpack.Encoder().encode
_decode_step = msgspec.msgpack.Decoder(_Step).decode


def chunk(kind: Kind, payload: bytes) -> bytes:
    return _CHUNK_HEAD.pack(kind, len(payload), zlib.crc32(payload, kind)) + payload


def step_chunk(arrivals: list[Arrival], now_s: float) -> bytes:
    reads = [(each.origin, each.data, each.at_s, each.source) for each in arrivals]
    return chunk(Kind.STEP, _encode((now_s, reads)))


def read_step(payload: bytes) -> tuple[list[Arrival], float]:
    now_s, reads = _decode_step(payload)
    return [Arrival(origin, data, at_s, source) for origin, data, at_s, source in reads], now_s


def digest(solution: Solution) -> bytes:
    """Four bytes that change with the last bit of the position."""
    numbers = struct.pack("<q3d", solution.time_ns, *(solution.ecef_m or (0.0, 0.0, 0.0)))
    return zlib.crc32(solution.status.encode() + numbers).to_bytes(4, "little")


class ChunkReader:
    """Reads up to the first chunk that is cut or damaged, whose place `cut_at_byte` then gives."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.cut_at_byte: int | None = None
        self._file = file
        line = file.readline(len(SIGNATURE) + 8)
        self._read_bytes = len(line)
        if line == SIGNATURE:
            return
        if SIGNATURE.startswith(line.rstrip(b"\0")):
            self.cut_at_byte = 0
        elif line.startswith(_NAME) and line[len(_NAME) : -1].isdigit():
            version = int(line[len(_NAME) :])
            raise InputError(f"{path} is a recording of version {version}, which needs a later rtengine")
        else:
            raise InputError(
                f"{path} is not a recording of the daemon; `rtengine solve` reads logs and RINEX"
            )

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        while self.cut_at_byte is None and (head := self._file.read(_CHUNK_HEAD.size)):
            kind, size, check = _CHUNK_HEAD.unpack(head.ljust(_CHUNK_HEAD.size, b"\xff"))
            payload = self._file.read(size) if size <= CHUNK_LIMIT_BYTES else b""
            # A file system may leave zeros after a power loss, and they would pass the check.
            if not kind or len(payload) != size or zlib.crc32(payload, kind) != check:
                self.cut_at_byte = self._read_bytes
                return
            self._read_bytes += len(head) + size
            yield kind, payload
