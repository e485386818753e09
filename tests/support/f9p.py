"""A simulated ZED-F9P as it leaves the factory, which plays a real one's output.

pyubx2 reads what it is sent. One tick stands for a second, and a UART drops what does not fit into one.
"""

import contextlib
import io
import os
import termios

from pyubx2 import GET, SETPOLL, UBXMessage, UBXReader

from receivers.framing import ubx_frame
from tests.support.inputs import PORTS, TickingReceiver

_VERSION = bytes(40) + b"".join(text.ljust(30, b"\0") for text in (b"PROTVER=27.31", b"MOD=ZED-F9P"))
_RAW = {b"\xb5\x62\x02\x15": "RAWX", b"\xb5\x62\x02\x13": "SFRBX"}


def seconds_of(recording):
    """Its NMEA and raw messages, a list for each epoch."""
    seconds = [[]]
    for raw, _ in UBXReader(io.BytesIO(recording.read_bytes()[:2_000_000]), parsing=False):
        if raw.startswith(b"$") or raw[:4] in _RAW:
            seconds[-1].append(raw)
        if _RAW.get(raw[:4]) == "RAWX":
            seconds.append([])
    return seconds[1:-1]


class FactoryF9p(TickingReceiver):
    def __init__(self, path, seconds, port):
        super().__init__(path)
        self.port, self._seconds = port, seconds
        self.settings = {"CFG_UART1_BAUDRATE": 38_400, f"CFG_{port}OUTPROT_NMEA": 1}
        self.layers = set()
        self.sent_epochs = self.dropped_messages = 0

    def _tick(self, count):
        heard, baud = b"", self.settings["CFG_UART1_BAUDRATE"]
        with contextlib.suppress(BlockingIOError):
            heard = os.read(self._ends[0], 4096)
        if self.port != "USB" and termios.tcgetattr(self._ends[1])[4] != getattr(termios, f"B{baud}"):
            return self._send([b"\x80\x00\xf8\x78" * 20], baud)
        commands = UBXReader(io.BytesIO(heard), msgmode=SETPOLL, protfilter=2, quitonerror=0)
        second = filter(self._is_enabled, self._seconds[count % len(self._seconds)])
        return self._send([*second, *(self._answer(*each) for each in commands)], baud)

    def _is_enabled(self, message):
        if message.startswith(b"$"):
            return self.settings[f"CFG_{self.port}OUTPROT_NMEA"]
        return self.settings.get(f"CFG_MSGOUT_UBX_RXM_{_RAW[message[:4]]}_{self.port}")

    def _send(self, messages, baud):
        room, data = 1_000_000 if self.port == "USB" else baud // 10, b""
        for message in messages:
            fits = len(data) + len(message) <= room
            data += message * fits
            self.dropped_messages += not fits
            self.sent_epochs += fits and _RAW.get(message[:4]) == "RAWX"
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def _answer(self, raw, command):
        if command.identity == "MON-VER":
            return ubx_frame(10, 4, _VERSION)
        if raw[2:6] == b"\x06\0\0\0":
            return UBXMessage("CFG", "CFG-PRT", GET, portID=PORTS.index(self.port)).serialize()
        if command.identity != "CFG-VALSET":
            return b""
        self.layers.add((command.ram, command.bbr, command.flash))
        self.settings |= {name: value for name, value in vars(command).items() if name.startswith("CFG_")}
        return ubx_frame(5, 1, raw[2:4])
