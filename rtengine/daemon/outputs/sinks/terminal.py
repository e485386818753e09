"""Serial ports and pseudo-terminals. Neither may hand a display a position that has grown old in a buffer."""

import asyncio
import contextlib
import logging
import os
import select
import threading
import time
from collections import deque
from typing import Any

from receivers.links.link import cause
from receivers.links.serial_port import SerialPort
from rtengine.daemon.destinations import PseudoTerminal
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.outputs.sinks.sink import POLL_S, RETRY_S, Sink, Trouble
from rtengine.daemon.settings import CLOSING_TIMEOUT_S

# Just under a second, so that at 1 Hz an epoch has gone when the next one comes.
OLDEST_S = 0.9
_BITS_A_BYTE = 10  # with start and stop bits

log = logging.getLogger(__name__)


class SerialWriter(Sink):
    """Writes no faster than the line carries. Only the newest epoch waits, and one that is late is cut."""

    def __init__(self, port: SerialPort) -> None:
        self._port = port
        self._trouble = Trouble(f"output: {port}")
        self._newest: deque[tuple[float, bytes]] = deque(maxlen=1)
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="serial", daemon=True)
        self._overloaded = False

    async def open(self, header: bytes) -> None:
        self._header = header
        self._thread.start()

    def send(self, data: bytes) -> None:
        self._trouble.lost += len(self._newest)
        self._newest.append((time.monotonic(), data))
        self._wake.set()

    async def catch_up(self) -> None:
        while self._newest and not self._trouble.error:  # noqa: ASYNC110
            await asyncio.sleep(POLL_S)

    async def close(self) -> None:
        self._closing.set()
        self._wake.set()
        await asyncio.to_thread(self._thread.join, CLOSING_TIMEOUT_S)

    def describe(self) -> dict[str, Any]:
        return {"to": str(self._port), **self._trouble.describe()}

    def _keep_writing(self) -> None:
        import serial

        while not self._closing.is_set():
            try:
                with serial.Serial(self._port.device, self._port.baud, write_timeout=OLDEST_S) as port:
                    try:
                        self._write_until_closing(port)
                    except serial.SerialTimeoutException:
                        port.reset_output_buffer()
                        self._trouble.lose("it takes no data")
            except Exception as error:  # a device that vanishes also raises termios.error
                self._trouble.report(cause(error) if isinstance(error, OSError) else str(error))
                self._closing.wait(RETRY_S)

    def _write_until_closing(self, port: Any) -> None:
        port.write(self._header)
        while self._newest or not self._closing.is_set():
            self._wake.clear()
            if self._newest:
                self._write_epoch(port, *self._newest.pop())
            elif not self._closing.is_set():
                self._wake.wait()

    def _write_epoch(self, port: Any, made_s: float, data: bytes) -> None:
        free_s = time.monotonic()
        if free_s - made_s > OLDEST_S:
            self._trouble.lost += 1
            return
        for line in data.splitlines(keepends=True):
            if time.monotonic() - made_s > OLDEST_S and (self._newest or self._closing.is_set()):
                break
            port.write(line)
            free_s += len(line) * _BITS_A_BYTE / self._port.baud
            time.sleep(max(free_s - time.monotonic(), 0.0))
        self._trouble.report(None)
        if self._newest and free_s - made_s > OLDEST_S / 2 and not self._overloaded:
            self._overloaded = True
            log.warning(
                "output: %s: %d baud cannot carry it all; choose fewer sentences or a lower rate_hz",
                self._port,
                self._port.baud,
            )


class PseudoTerminalWriter(Sink):
    """A serial port for programs on this machine, behind a symbolic link whose name stays the same."""

    def __init__(self, terminal: PseudoTerminal) -> None:
        self._terminal = terminal
        self._trouble = Trouble(f"output: {terminal}")
        self._read_up_s = 0.0
        self._device = ""

    async def open(self, header: bytes) -> None:
        import tty

        link = self._terminal.link
        try:
            # The reader's end stays open here too, which keeps its settings from one reader to the next.
            self._ours, self._theirs = os.openpty()
            tty.setraw(self._theirs)
            for end in (self._ours, self._theirs):
                os.set_blocking(end, False)
            self._device = os.ttyname(self._theirs)
            if link.is_symlink():
                link.unlink()  # left by a power loss
            link.symlink_to(self._device)
        except OSError as error:
            raise DaemonError(f"output: cannot make {self._terminal}: {cause(error)}") from error
        log.info("output: %s is %s", link, self._device)

    def send(self, data: bytes) -> None:
        _discard_input(self._ours)  # gpsd probes the line
        now_s = time.monotonic()
        if not self._has_unread():
            self._read_up_s = now_s
        elif now_s - self._read_up_s > OLDEST_S:
            self._read_up_s = now_s
            _discard_input(self._theirs)
        try:
            written = os.write(self._ours, data)
        except OSError:
            written = 0
        if written < len(data):
            self._trouble.lost += 1
            _discard_input(self._theirs)  # half a line must not run into the next epoch

    async def close(self) -> None:
        # Closing discards what the reader has not yet taken.
        await asyncio.sleep(10 * POLL_S)
        with contextlib.suppress(OSError):
            if str(self._terminal.link.readlink()) == self._device:
                self._terminal.link.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def describe(self) -> dict[str, Any]:
        return {"to": str(self._terminal), "device": self._device, **self._trouble.describe()}

    def _has_unread(self) -> bool:
        return bool(select.select([self._theirs], [], [], 0)[0])


def _discard_input(descriptor: int) -> None:
    with contextlib.suppress(OSError):
        for _ in range(32):  # 128 KiB, more than a terminal holds
            if not os.read(descriptor, 4096):
                return
