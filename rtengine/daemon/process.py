"""The daemon as a process: its log, its start and its signals."""

import asyncio
import contextlib
import gc
import logging
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from rtengine.daemon.host.memory import release_freed_memory, share_one_heap
from rtengine.daemon.settings import DaemonSettings

if TYPE_CHECKING:
    from rtengine.daemon.service import Daemon, StationReport
    from rtengine.engine import Engine

LOG_BACKLOG_LINES = 1000
# How long the solver's thread may keep the interpreter from the event loop; Python's default is 5 ms.
SWITCH_INTERVAL_S = 0.001
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


class _LogWriter(logging.Handler):
    """Writes to standard error from a thread, so that a stalled terminal or journal stalls nothing else."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.Queue[str | None] = queue.Queue(LOG_BACKLOG_LINES)
        self._thread = threading.Thread(target=self._write_all, name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        # Messages quote streams, and a stream must not be able to start a line of its own.
        record.msg = "".join(letter if letter.isprintable() else "?" for letter in record.getMessage())
        record.args = None
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(self.format(record))

    def finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(1.0)

    def _write_all(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(2, line.encode(errors="replace") + b"\n")


@contextlib.contextmanager
def logging_to_standard_error(verbose: bool) -> Iterator[None]:
    writer = _LogWriter()
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    writer.setFormatter(formatter)
    logging.getLogger().addHandler(writer)
    logging.getLogger("rtengine").setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(writer)
        writer.finish()


def stop_at_once_on_signal() -> None:
    """For the start, when nothing is open yet. An exception would be swallowed inside the compiler."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(0))


def make_daemon(
    settings: DaemonSettings, engine: "Engine", station: "StationReport | None" = None
) -> "Daemon":
    from rtengine.daemon.service import Daemon
    from rtengine.daemon.solver.preload import first_context, preload, warn_of_missing_antenna

    antennas = preload(settings.preload, settings.receiver.date, engine)
    warn_of_missing_antenna(engine.settings.rover_antenna, antennas)
    recorder = None
    if settings.recording:
        from rtengine.daemon.recording.recorder import Recorder

        recorder = Recorder(settings, engine.settings, antennas, keeps_state=station is None)
    return Daemon(settings, engine, first_context(settings.receiver.date), recorder, engine.settings, station)


def serve_until_stopped(
    settings: DaemonSettings, engine: "Engine", station: "StationReport | None" = None
) -> None:
    daemon = make_daemon(settings, engine, station)

    async def main() -> None:
        loop = asyncio.get_running_loop()
        running = asyncio.create_task(daemon.run())

        def stop() -> None:
            if not running.cancelling():  # a second signal must not cut the closing short
                running.cancel()

        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
        with contextlib.suppress(asyncio.CancelledError):
            await running

    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # The compiler leaves so many objects that a full collection would hold up an epoch.
    gc.collect()
    gc.freeze()
    release_freed_memory()
    share_one_heap()
    asyncio.run(main())
