"""Writes down every call of the pipeline. It sees no address or login but the name of a base's source."""

import asyncio
import contextlib
import hashlib
import logging
import time
import uuid
import zlib
from collections.abc import AsyncIterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec

from receivers.model.antenna import AntennaCalibration
from rtengine.daemon.host.memory import release_freed_memory
from rtengine.daemon.recording import checkpoint
from rtengine.daemon.recording.format import SIGNATURE, Header, Kind, NeededFile, chunk, digest, step_chunk
from rtengine.daemon.recording.writer import BACKLOG_LIMIT_BYTES, WRITE_INTERVAL_S, FolderWriter
from rtengine.daemon.settings import DaemonSettings
from rtengine.daemon.solver.pipeline import Arrival, Pipeline
from rtengine.settings import EngineSettings
from rtengine.solution import Solution

# A larger file is named with its hash, and must be given to the replay.
EMBEDDED_LIMIT_BYTES = 8 << 20
RETRY_S = 10.0
_PATH_SETTINGS = "geoid", "rover_antenna_file"

log = logging.getLogger(__name__)


def shared_objects(engine: EngineSettings, antennas: Sequence[AntennaCalibration]) -> list[object]:
    """What a checkpoint leaves out, since a replay makes it again from the header."""
    return [engine, engine.geoid, *antennas]


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Recorder:
    """Call it only while the solver's thread rests."""

    def __init__(
        self,
        settings: DaemonSettings,
        engine: EngineSettings,
        antennas: Sequence[AntennaCalibration],
        keeps_state: bool = True,
    ) -> None:
        """A base's solver is tied to its links, so its state cannot be kept."""
        assert settings.recording is not None
        self._writer = FolderWriter(settings.recording)
        self._file_limit_bytes = settings.recording.file_bytes
        self._embedding_room_bytes = settings.recording.total_bytes // 8
        self._settings, self._engine = settings, engine
        self._shared = shared_objects(engine, antennas)
        self._keeps_state = keeps_state
        self._embedded = b""
        self._steps = self._file_bytes = 0
        self._begun_s = 0.0
        self._checkpoint_has_failed = False

    @contextlib.asynccontextmanager
    async def opened(self, pipeline: Pipeline) -> AsyncIterator[None]:
        self._pipeline = pipeline
        self._header = self._make_header()
        self._writer.open()
        try:
            self.begin_file()
            log.info("recording: to %s", self._settings.recording and self._settings.recording.folder)
            yield
        finally:
            await asyncio.to_thread(self._writer.close)

    def before_step(self, arrivals: list[Arrival], now_s: float) -> None:
        """Before, so that what hangs the solver is on the disk too."""
        data = step_chunk(arrivals, now_s)
        self._writer.add(data)
        self._file_bytes += len(data)
        self._steps += 1

    def after_step(self, solution: Solution | None) -> bool:
        """Whether to begin a file now. That takes tens of milliseconds, so it follows an epoch closely."""
        if solution is None:
            return not self._writer.is_broken and self._file_bytes >= 1.25 * self._file_limit_bytes
        self._writer.trouble.lost += self._writer.is_broken
        self._writer.add(chunk(Kind.RESULT, digest(solution)))
        if self._writer.is_broken:
            return self._writer.has_room and time.monotonic() - self._begun_s >= RETRY_S
        return self._file_bytes >= self._file_limit_bytes

    async def catch_up(self) -> None:
        """A log file can wait for the disk."""
        while self._writer.backlog_bytes > BACKLOG_LIMIT_BYTES // 2:  # noqa: ASYNC110
            await asyncio.sleep(WRITE_INTERVAL_S)

    def describe(self) -> dict[str, Any]:
        return {"file": self._writer.path and str(self._writer.path), **self._writer.trouble.describe()}

    def _make_header(self) -> Header:
        settings, engine = self._settings, self._engine
        fields = msgspec.to_builtins(engine, enc_hook=lambda path: path.name)
        return Header(
            release=version("rtengine"),
            build=checkpoint.build(),
            run=uuid.uuid4().hex,
            engine={key: value for key, value in fields.items() if key not in _PATH_SETTINGS},
            outputs=[
                {"format": each.format, "rate_hz": each.rate_hz, "options": each.options}
                for each in settings.outputs
            ],
            date=settings.receiver.date,
            may_drop=self._pipeline.may_drop,
            longest_wait_s=self._pipeline.longest_wait_s,
            preload=[self._take_in(path) for path in settings.preload],
            geoid=self._take_in(engine.geoid) if engine.geoid else None,
        )

    def _take_in(self, path: Path) -> NeededFile:
        if path.stat().st_size <= EMBEDDED_LIMIT_BYTES:
            data = chunk(Kind.FILE, zlib.compress(path.read_bytes(), 3))
            if len(self._embedded) + len(data) <= self._embedding_room_bytes:
                self._embedded += data
        return NeededFile(path.name, sha256_of(path))

    def begin_file(self) -> None:
        header = msgspec.structs.replace(self._header, first_step=self._steps)
        state = self._state() if self._steps else []

        def head() -> bytes:
            start = SIGNATURE + chunk(Kind.HEADER, msgspec.json.encode(header)) + self._embedded
            packed = [chunk(kind, zlib.compress(data, 3)) for kind, data in state]
            state.clear()
            release_freed_memory()  # the state took megabytes
            return start + b"".join(packed)

        self._writer.begin_file(head)
        self._file_bytes, self._begun_s = 0, time.monotonic()

    def _state(self) -> list[tuple[Kind, bytes]]:
        state = [(Kind.NAVIGATION, self._pipeline.navigation.encode())]
        if not self._keeps_state:
            return state
        try:
            state.append((Kind.CHECKPOINT, checkpoint.save(self._pipeline, self._shared)))
        except checkpoint.CheckpointError as error:
            if not self._checkpoint_has_failed:
                log.warning("recording: later files will replay exactly only after the first: %s", error)
            self._checkpoint_has_failed = True
        return state
