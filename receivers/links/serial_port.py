"""A serial port or pseudo-terminal. The only module that knows pyserial."""

import asyncio
import contextlib
import errno
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from receivers.links.link import READ_BYTES, LinkError, StreamLink, cause

_ADVICE = {
    errno.ENOENT: "there is no such device; is it plugged in?",
    errno.EACCES: "permission denied; on Linux, add this user to the group dialout",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}
_RECEIVER_VENDORS = (0x1546, 0x152A, 0x09D7)  # u-blox, Septentrio, NovAtel
# u-blox's number is also on the FTDI bridges of its boards, such as the C099-F9P (Linux's ftdi_sio_ids.h).
_BRIDGES = {(0x1546, product) for product in (0x0502, 0x0503, 0x0506)}


class UsbDevice(NamedTuple):
    path: str
    # A receiver's own USB port, and not an adapter with anything behind it.
    is_receiver: bool


def usb_devices() -> list[UsbDevice]:
    from serial.tools.list_ports import comports

    try:
        return [
            UsbDevice(port.device, port.vid in _RECEIVER_VENDORS and (port.vid, port.pid) not in _BRIDGES)
            for port in comports()
            if port.vid
        ]
    except (OSError, TypeError, ValueError):
        return []  # a device went away while it was being described


class SerialLink(StreamLink):
    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, is_native_usb: bool
    ) -> None:
        super().__init__(reader, writer, when_lost="the device is gone")
        self._port = writer.transport.get_extra_info("serial")
        # Such a port has no speed: any is accepted, and ignored.
        self.is_native_usb = is_native_usb

    async def read(self) -> bytes:
        """The transport would hand over an epoch 1024 bytes at a time, so the rest is taken from the port."""
        data = await super().read()
        if len(data) < READ_BYTES:  # nothing older waits in the stream's buffer
            with contextlib.suppress(Exception):  # a device that is gone shows in the next read
                data += self._port.read(min(self._port.in_waiting, READ_BYTES - len(data)))
        return data

    def set_baud(self, baud: int) -> None:
        """A speed that the adapter lacks changes nothing; a device that is gone shows in reading."""
        with contextlib.suppress(Exception):
            self._port.baudrate = baud

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._port.reset_output_buffer()  # closing would wait for it to be sent
        _set_exclusive(self._port, False)
        super().close()


@dataclass(frozen=True, slots=True)
class SerialPort:
    device: str
    baud: int = 115_200

    def __str__(self) -> str:
        return self.device

    async def open(self) -> SerialLink:
        """The path is followed afresh each time: a replugged device comes back under another name."""
        import serial_asyncio

        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        # A stuck adapter can hold `open` for many seconds, in which the outputs must go on.
        opening = loop.run_in_executor(None, self._open)
        try:
            port, is_native_usb = await asyncio.shield(opening)
        except asyncio.CancelledError:
            opening.add_done_callback(_close_unwanted)
            raise
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await serial_asyncio.connection_for_serial(loop, lambda: protocol, port)
        return SerialLink(reader, asyncio.StreamWriter(transport, protocol, reader, loop), is_native_usb)

    def _open(self) -> tuple[Any, bool]:
        import serial

        try:
            port = serial.serial_for_url(self.device, baudrate=self.baud, exclusive=True)
        except OSError as error:
            raise LinkError(f"cannot open it: {_ADVICE.get(error.errno or 0) or cause(error)}") from error
        except Exception as error:
            # A refused speed is a ValueError; a device that vanishes while being set up, a termios.error.
            raise LinkError(f"cannot set it to {self.baud} baud: {error}") from error
        _set_exclusive(port, True)
        with contextlib.suppress(Exception):  # not every port has it; an FTDI adapter holds bytes for 16 ms
            port.set_low_latency_mode(True)
        path = Path(self.device).resolve()
        return port, not path.is_relative_to("/dev/pts") and any(
            each.is_receiver and Path(each.path).resolve() == path for each in usb_devices()
        )


def _set_exclusive(port: Any, is_exclusive: bool) -> None:
    """pyserial's lock is only advice. This has the kernel refuse every other program, unless it is root's."""
    with contextlib.suppress(Exception):  # Windows has no such call, and needs none
        import fcntl
        import termios

        fcntl.ioctl(port.fileno(), termios.TIOCEXCL if is_exclusive else termios.TIOCNXCL)


def _close_unwanted(opening: "asyncio.Future[tuple[Any, bool]]") -> None:
    if not opening.cancelled() and opening.exception() is None:
        _set_exclusive(port := opening.result()[0], False)
        port.close()
