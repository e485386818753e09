"""Files, pipes and standard output."""

import asyncio
import contextlib
import os
import queue
import select
import stat
import threading
from pathlib import Path
from typing import Any

from receivers.links.link import cause
from rtengine.daemon.destinations import Rotation, StandardOutput
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.outputs.sinks.sink import POLL_S, Sink, Trouble
from rtengine.daemon.settings import CLOSING_TIMEOUT_S

FILE_BACKLOG_LIMIT_EPOCHS = 2000
_STANDARD_OUTPUT = 1


class FileWriter(Sink):
    """Appends on a thread of its own: a disk or a pipe can block."""

    def __init__(self, target: Path | StandardOutput, rotation: Rotation | None = None) -> None:
        self.is_regular_file = False
        self._target = target
        self._rotation = rotation
        self._descriptor = _STANDARD_OUTPUT
        self._backlog: queue.Queue[bytes | None] = queue.Queue()
        self._trouble = Trouble(f"output: {target}")
        self._failure: str | None = None
        self._size_bytes = 0
        self._mid_line = False
        self._thread = threading.Thread(target=self._write_all, name="output", daemon=True)

    async def open(self, header: bytes) -> None:
        self._header = header
        try:
            if isinstance(self._target, Path):
                self._open_file(self._target)
            self.is_regular_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        except OSError as error:
            raise DaemonError(f"output: cannot write to {self._target}: {cause(error)}") from error
        self._thread.start()
        if header and not self._size_bytes:
            self.send(b"")

    def send(self, data: bytes) -> None:
        if self._backlog.qsize() < FILE_BACKLOG_LIMIT_EPOCHS:
            self._backlog.put(data)
        else:
            self._trouble.lose("it is not being read or written; solutions are lost")

    async def catch_up(self) -> None:
        await self._wait_for_backlog(FILE_BACKLOG_LIMIT_EPOCHS // 2)

    async def finish(self) -> None:
        """Wait for every byte to be written, however long the reader takes."""
        await self._wait_for_backlog(0)

    async def close(self) -> None:
        self._backlog.put(None)
        await asyncio.to_thread(self._thread.join, CLOSING_TIMEOUT_S)

    def describe(self) -> dict[str, Any]:
        return {"to": str(self._target), **self._trouble.describe()}

    async def _wait_for_backlog(self, epochs: int) -> None:
        while self._backlog.unfinished_tasks > epochs:  # noqa: ASYNC110
            await asyncio.sleep(POLL_S)
        if self._failure:
            raise DaemonError(f"output: cannot write to {self._target}: {self._failure}")

    def _open_file(self, path: Path) -> None:
        """A file cut by a power loss ends in half a line."""
        # Without O_NONBLOCK, a named pipe that nobody reads would hang the start.
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_NONBLOCK", 0)
        self._descriptor = os.open(path, flags | getattr(os, "O_BINARY", 0), 0o666)
        self._size_bytes, self._mid_line = os.fstat(self._descriptor).st_size, False
        if self._size_bytes:
            with contextlib.suppress(OSError), path.open("rb") as file:
                file.seek(self._size_bytes - 1)
                self._mid_line = file.read(1) != b"\n"

    def _write_all(self) -> None:
        while (data := self._backlog.get()) is not None:
            try:
                self._rotate_if_full(len(data))
                self._write((b"\n" if self._mid_line else b"" if self._size_bytes else self._header) + data)
                self._trouble.report(None)
            except OSError as error:
                self._failure = cause(error)
                self._trouble.lose(self._failure)
            self._backlog.task_done()
        if self._descriptor != _STANDARD_OUTPUT:
            os.close(self._descriptor)

    def _rotate_if_full(self, more_bytes: int) -> None:
        path, rotation = self._target, self._rotation
        if not (rotation and isinstance(path, Path) and self.is_regular_file):
            return
        if self._size_bytes <= len(self._header) or self._size_bytes + more_bytes <= rotation.size_bytes:
            return
        if path.exists():  # else it was renamed already, and the new one could not be made
            for age in reversed(range(rotation.older_files)):
                with contextlib.suppress(FileNotFoundError):
                    _older(path, age).replace(_older(path, age + 1))
        full = self._descriptor
        self._open_file(path)
        os.close(full)

    def _write(self, data: bytes) -> None:
        while data:
            try:
                written = os.write(self._descriptor, data)
            except BlockingIOError:
                select.select([], [self._descriptor], [])
                continue
            self._size_bytes += written
            self._mid_line = data[written - 1 : written] != b"\n"
            data = data[written:]


def _older(path: Path, age: int) -> Path:
    """The suffix stays last, since programs tell formats by it."""
    return path.with_name(f"{path.stem}.{age}{path.suffix}") if age else path
