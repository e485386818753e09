"""A folder of recordings, written from a thread of its own and kept under a size."""

import contextlib
import os
import re
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from receivers.links.link import cause
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.host.memory import release_freed_memory
from rtengine.daemon.outputs.sinks.sink import Trouble
from rtengine.daemon.recording.format import SUFFIX
from rtengine.daemon.settings import CLOSING_TIMEOUT_S, RecordingSettings

BACKLOG_LIMIT_BYTES = 16 << 20
# Waking for every read would take the interpreter from the solver just when an epoch needs it.
WRITE_INTERVAL_S = 0.25
SYNC_INTERVAL_S = 5.0
# On a disk that has filled up, no file is begun until this much is free.
LEAST_ROOM_BYTES = 8 << 20
# Files are in the order of their numbers: the host's clock may be wrong.
_NAME = re.compile(r"(\d{6,})-\d{8}T\d{6}Z" + re.escape(SUFFIX))


class _NewFile(NamedTuple):
    head: Callable[[], bytes]


def recordings_in(folder: Path) -> list[Path]:
    """Those that bear the daemon's names, oldest first. A renamed one is safe from the size cap."""
    return sorted((path for path in folder.iterdir() if _NAME.fullmatch(path.name)), key=_number)


def _number(path: Path) -> int:
    return int(path.name.partition("-")[0])


class FolderWriter:
    """After any loss it takes nothing until a new file is begun, so that no file has a hole."""

    def __init__(self, settings: RecordingSettings) -> None:
        self.trouble = Trouble(f"recording: {settings.folder}")
        self.path: Path | None = None
        self.is_broken = False
        self.has_room = True
        self._settings = settings
        self._backlog: deque[bytes | _NewFile] = deque()
        self._queued_bytes = self._taken_bytes = 0
        self._descriptor: int | None = None
        self._older: deque[tuple[Path, int]] = deque()
        self._folder_bytes = self._last_number = 0
        self._synced_s = 0.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="recording", daemon=True)

    def open(self) -> None:
        try:
            self._settings.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DaemonError(f"recording: cannot make {self._settings.folder}: {cause(error)}") from error
        self._thread.start()

    @property
    def backlog_bytes(self) -> int:
        return self._queued_bytes - self._taken_bytes

    def begin_file(self, head: Callable[[], bytes]) -> None:
        """`head` is called on the writer's thread."""
        if self.backlog_bytes <= BACKLOG_LIMIT_BYTES:
            self.is_broken = False
            self._backlog.append(_NewFile(head))

    def add(self, data: bytes) -> None:
        if self.backlog_bytes > BACKLOG_LIMIT_BYTES and not self.is_broken:
            self.is_broken = True
            self.trouble.report("the disk does not keep up")
        if not self.is_broken:
            self._queued_bytes += len(data)
            self._backlog.append(data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(CLOSING_TIMEOUT_S)

    def _keep_writing(self) -> None:
        is_last = False
        while not is_last:
            is_last = self._closing.wait(WRITE_INTERVAL_S)
            while self._backlog:
                try:
                    self._write_next()
                except OSError as error:
                    self.is_broken = True
                    self.trouble.report(cause(error))
                    self._close_file()
            if self.is_broken:
                with contextlib.suppress(OSError):
                    self.has_room = shutil.disk_usage(self._settings.folder).free >= LEAST_ROOM_BYTES
        self._close_file()

    def _write_next(self) -> None:
        item = self._backlog.popleft()
        if isinstance(item, _NewFile):
            self._begin(item.head())
            del item
            release_freed_memory()
            return
        pieces = [item]
        while self._backlog and isinstance(item := self._backlog[0], bytes):
            pieces.append(item)
            self._backlog.popleft()
        data = b"".join(pieces)
        self._taken_bytes += len(data)
        self._write(data)

    def _begin(self, head: bytes) -> None:
        self._close_file()
        self._settings.folder.mkdir(parents=True, exist_ok=True)
        self._older = deque((path, path.stat().st_size) for path in recordings_in(self._settings.folder))
        self._folder_bytes = sum(size for _, size in self._older)
        self._last_number = max(self._last_number, _number(self._older[-1][0]) if self._older else 0) + 1
        name = f"{self._last_number:06d}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}{SUFFIX}"
        path = self._settings.folder / name
        self._descriptor = os.open(
            path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), 0o666
        )
        try:
            self._write(head)
        except OSError:
            path.unlink()  # on a full disk, every attempt would leave one
            raise
        self.path = path
        self.trouble.report(None)

    def _write(self, data: bytes) -> None:
        if self._descriptor is None:
            return
        while self._older and self._folder_bytes + len(data) > self._settings.total_bytes:
            oldest, size = self._older.popleft()
            oldest.unlink(missing_ok=True)
            self._folder_bytes -= size
        if self._folder_bytes + len(data) > self._settings.total_bytes:
            raise OSError("total_mb is too small for one file")
        while data:
            written = os.write(self._descriptor, data)
            self._folder_bytes += written
            data = data[written:]
        if time.monotonic() - self._synced_s >= SYNC_INTERVAL_S:
            self._synced_s = time.monotonic()
            os.fsync(self._descriptor)

    def _close_file(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with contextlib.suppress(OSError):
                os.fsync(descriptor)
            with contextlib.suppress(OSError):
                os.close(descriptor)
