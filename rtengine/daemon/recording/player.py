"""Recordings in, the daemon's solutions out."""

import hashlib
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import msgspec

from receivers.compression import MOST_RATIO, unpacked_limit_bytes
from receivers.model.records import InputError
from rtengine.daemon.recording import checkpoint
from rtengine.daemon.recording.format import (
    CHUNK_LIMIT_BYTES,
    ChunkReader,
    Header,
    Kind,
    NeededFile,
    digest,
    read_step,
)
from rtengine.daemon.recording.recorder import sha256_of, shared_objects
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.daemon.solver.preload import first_context, preload
from rtengine.engine import Engine
from rtengine.settings import EngineSettings
from rtengine.solution import Solution

_Chunks = Iterator[tuple[int, bytes]]
_Head = dict[int, list[bytes]]
_MOST_FILES = 256


@dataclass(slots=True)
class Outcome:
    solutions: int = 0
    same: int = 0
    different: int = 0
    dropped: int = 0


class Player:
    def __init__(
        self, warn: Callable[[str], None], given_files: Sequence[Path] = (), use_checkpoints: bool = False
    ) -> None:
        self.outcome = Outcome()
        self.header: Header | None = None
        self._warn = warn
        self._given_files = given_files
        self._use_checkpoints = use_checkpoints
        self._next_step: tuple[str, int] | None = None  # the run, and the number within it

    def solutions(self, paths: Sequence[Path]) -> Generator[Solution, None, None]:
        """A file that goes on where the one before ended needs nothing from its own head."""
        with tempfile.TemporaryDirectory(prefix="rtengine-") as self._scratch:
            for path in paths:
                with _reading(path, self._warn) as chunks:
                    yield from self._play(path, chunks)

    def _play(self, path: Path, chunks: _Chunks) -> Iterator[Solution]:
        head, steps = _split(chunks)
        if steps is None:
            return
        if not head[Kind.HEADER]:
            raise ValueError("it has no header")
        header = self.header = msgspec.json.decode(head[Kind.HEADER][0], type=Header)
        if self._next_step != (header.run, header.first_step):
            self._pipeline = self._start(path, header, head)
        solution, step, dropped = None, header.first_step, self._pipeline.counts.dropped
        for kind, payload in steps:
            if kind == Kind.RESULT:
                is_same = solution is not None and digest(solution) == payload
                self.outcome.same += is_same
                self.outcome.different += not is_same
            elif kind == Kind.STEP:
                step += 1
                if solution := self._pipeline.step(*read_step(payload)):
                    self.outcome.solutions += 1
                    yield solution
        self.outcome.dropped += self._pipeline.counts.dropped - dropped
        self._next_step = header.run, step

    def _start(self, path: Path, header: Header, head: _Head) -> Pipeline:
        if max(len(header.preload), len(head[Kind.FILE])) > _MOST_FILES or len(head[Kind.NAVIGATION]) > 1:
            raise ValueError(f"it holds more parts than the daemon writes, or over {_MOST_FILES} files")
        embedded = _by_hash(head[Kind.FILE])
        geoid = self._find(header.geoid, embedded, path) if header.geoid else None
        settings = replace(
            msgspec.convert(header.engine, EngineSettings), geoid=geoid, rover_antenna_file=None
        )
        engine = Engine(settings)
        antennas = preload(
            [self._find(each, embedded, path) for each in dict.fromkeys(header.preload)], header.date, engine
        )
        if header.first_step:
            try:
                return self._restore(header, head, shared_objects(settings, antennas))
            except checkpoint.CheckpointError as error:
                self._warn(
                    f"{path} begins in mid-run, and the solver's state is not used: {error}."
                    " Solutions will differ, unless the replay begins with the run's first file"
                )
        pipeline = Pipeline(engine, first_context(header.date), may_drop=header.may_drop)
        pipeline.longest_wait_s = header.longest_wait_s
        pipeline.step([Arrival(Origin.CACHE, _inflate(data), 0.0) for data in head[Kind.NAVIGATION]], 0.0)
        return pipeline

    def _restore(self, header: Header, head: _Head, shared: list[object]) -> Pipeline:
        if not self._use_checkpoints:
            raise checkpoint.CheckpointError("it is a pickle, so it needs --trust-state")
        if header.build != checkpoint.build():
            raise checkpoint.CheckpointError(f"it is from another build of rtengine ({header.release})")
        if not head[Kind.CHECKPOINT]:
            raise checkpoint.CheckpointError("the file has none")
        return checkpoint.restore(_inflate(head[Kind.CHECKPOINT][0]), shared)

    def _find(self, needed: NeededFile, embedded: dict[str, bytes], recording: Path) -> Path:
        """Under its own name, which solutions show for a geoid."""
        name = Path(needed.name).name
        path = Path(tempfile.mkdtemp(dir=self._scratch)) / name
        if needed.sha256 in embedded:
            path.write_bytes(_inflate(embedded[needed.sha256]))
            return path
        for candidate in (recording.parent / name, *self._given_files):
            if candidate.is_file() and sha256_of(candidate) == needed.sha256:
                if candidate.name == name:
                    return candidate
                path.symlink_to(candidate.resolve())
                return path
        raise InputError(
            f"{recording} needs {name} (SHA-256 {needed.sha256}), which was too large to put into it;"
            " lay it beside the recording, or name it with --with"
        )


def raw_bytes(paths: Sequence[Path], origin: Origin, warn: Callable[[str], None]) -> Iterator[bytes]:
    """One stream as the daemon received it."""
    for path in paths:
        with _reading(path, warn) as chunks:
            steps = (read_step(payload)[0] for kind, payload in chunks if kind == Kind.STEP)
            yield from (each.data for arrivals in steps for each in arrivals if each.origin is origin)


@contextmanager
def _reading(path: Path, warn: Callable[[str], None]) -> Iterator[_Chunks]:
    with path.open("rb") as file:
        reader = ChunkReader(path, file)
        try:
            yield iter(reader)
        except (ValueError, RecursionError, zlib.error, msgspec.DecodeError) as error:
            raise InputError(f"{path} cannot be replayed: {error}") from None
    if reader.cut_at_byte is not None:
        warn(f"{path} is cut or damaged at byte {reader.cut_at_byte}; it was read up to there")


def _split(chunks: _Chunks) -> tuple[_Head, _Chunks | None]:
    """What comes before the first step, by kind; and the rest, if there is any."""
    head: _Head = defaultdict(list)
    for kind, payload in chunks:
        if kind == Kind.STEP:
            return head, chain([(kind, payload)], chunks)
        head[kind].append(payload)
    return head, None


def _by_hash(packed: list[bytes]) -> dict[str, bytes]:
    """They stay packed, and only one at a time is not."""
    found, size = {}, 0
    for each in packed:
        found[hashlib.sha256(data := _inflate(each)).hexdigest()] = each
        if (size := size + len(data)) > unpacked_limit_bytes(sum(map(len, packed))):
            raise ValueError(f"its files inflate to over {MOST_RATIO} times their size")
    return found


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, CHUNK_LIMIT_BYTES)
    if not inflater.eof:
        raise ValueError(f"a part of it inflates to more than {CHUNK_LIMIT_BYTES >> 20} MiB")
    return inflated
