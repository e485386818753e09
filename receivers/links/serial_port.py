"""A serial port or pseudo-terminal. The only module that knows pyserial."""

import asyncio
import contextlib
import errno
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from receivers.links.link import READ_BYTES, LinkError, StreamLink, cause

_ADVICE = {
    errno.ENOENT: "there is no such device; is it plugged in?",
    errno.EACCES: "permission denied; on Linux, add this user to the group dialout",
    errno.EBUSY: "another program is using it",
    errno.EAGAIN: "another program is using it",
}
_RECEIVER_VENDORS = (0x1546, 0x152A, 0x09D7)  # u-blox, Septentrio, NovAtel


class UsbDevice(NamedTuple):
    path: str
    # A receiver's own USB port, and not an adapter with anything behind it.
    is_receiver: bool


def usb_devices() -> list[UsbDevice]:
    from serial.tools.list_ports import comports

    try:
        return [UsbDevice(port.device, port.vid in _RECEIVER_VENDORS) for port in comports() if port.vid]
    except (OSError, TypeError, ValueError):
        return []  # a device went away while it was being described


class SerialLink(StreamLink):
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, device: str) -> None:
        super().__init__(reader, writer, when_lost="the device is gone")
        self._port = writer.transport.get_extra_info("serial")
        with contextlib.suppress(Exception):  # not every port has it; an FTDI adapter holds bytes for 16 ms
            self._port.set_low_latency_mode(True)
        path = Path(device).resolve()
        # Such a port has no speed: any is accepted, and ignored.
        self.is_native_usb = not path.is_relative_to("/dev/pts") and any(
            each.is_receiver and Path(each.path).resolve() == path for each in usb_devices()
        )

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

        try:
            reader, writer = await serial_asyncio.open_serial_connection(
                url=self.device, baudrate=self.baud, exclusive=True
            )
        except OSError as error:
            raise LinkError(f"cannot open it: {_ADVICE.get(error.errno or 0) or cause(error)}") from error
        except Exception as error:
            # A refused speed is a ValueError; a device that vanishes while being set up, a termios.error.
            raise LinkError(f"cannot set it to {self.baud} baud: {error}") from error
        return SerialLink(reader, writer, self.device)
