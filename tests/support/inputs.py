"""A daemon around a fake engine, with a receiver and casters that keep talking."""

import asyncio
import contextlib
import itertools
import os
import termios

from pyubx2 import GET, SET, UBXMessage, UBXReader

from receivers.framing import Framer, Protocol, ubx_frame
from receivers.model.records import DecodeContext
from rtengine.config import load_config
from rtengine.daemon.service import Daemon
from tests.support.fake_solver import rover_bytes
from tests.support.replay import SerialReceiver, until
from tests.support.ubx import sfrbx

NMEA = b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n"
TICK_S = 0.02
PORTS = ("I2C", "UART1", "UART2", "USB")


@contextlib.asynccontextmanager
async def beside(*coroutines):
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        yield tasks
    finally:
        for task in tasks:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task


@contextlib.asynccontextmanager
async def running(daemon):
    """From the moment that it has tried its receiver."""
    async with beside(daemon.run()) as [task]:
        await until(lambda: daemon.status()["receiver"]["state"] != "opening" or task.done())
        yield daemon


@contextlib.asynccontextmanager
async def daemon_with(folder, solver, config):
    (folder / "config.toml").write_text(f"web.enabled = false\n{config}")
    daemon = Daemon(load_config(folder / "config.toml").daemon, solver, DecodeContext())
    async with beside(daemon.run()):
        yield daemon


async def every_tick(act):
    for count in itertools.count(1):
        act(count)
        await asyncio.sleep(TICK_S)


class TickingReceiver(SerialReceiver):
    """Calls its `_tick` for as long as the block runs."""

    async def __aenter__(self):
        self._running = beside(every_tick(self._tick))
        await self._running.__aenter__()
        return self

    async def __aexit__(self, *_):
        await self._running.__aexit__(None, None, None)
        self.unplug()


class Device(TickingReceiver):
    """A simulated u-blox on a UART: noise at any other speed, and NMEA until raw output is switched on.

    pyubx2 reads the commands. With no `protocol` it is of another make, and answers nothing.
    """

    def __init__(self, path, *, baud=115_200, protocol=None, port="UART1", states_port="CFG-PRT", **traits):
        super().__init__(path)
        self.baud, self.protocol, self.port, self.states_port = baud, protocol, port, states_port
        self.raw = traits.get("raw", False)
        self.refuses = traits.get("refuses", False)
        self.lost_commands = traits.get("lost_commands", 0)
        self.chatter = traits.get("chatter", NMEA)
        self.heard = b""
        self.commands = []
        self._framer, self._enabled = Framer(), set()

    def restart(self):
        self.raw, self._enabled = False, set()

    def _tick(self, count):
        if not self._ends:
            return
        heard = b""
        with contextlib.suppress(BlockingIOError):
            heard = os.read(self._ends[0], 4096)
        if termios.tcgetattr(self._ends[1])[4] != getattr(termios, f"B{self.baud}"):
            self._write(b"\x80\x00\xf8\x78" * len(self.chatter[:5]))
            return
        self.heard += heard
        for frame in self._framer.feed(heard):
            if frame.protocol is Protocol.UBX and self.protocol:
                self._write(self._answer(frame.data))
        self._write(self.chatter + (rover_bytes(count) + sfrbx(0, 1, [0] * 10) if self.raw else b""))

    def _write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self._ends[0], data)

    def _answer(self, frame):
        number = PORTS.index(self.port)
        if frame[2:-2] == b"\x0a\x04\0\0":
            texts = (f"PROTVER={self.protocol}", "MOD=SIMULATED\n")
            return ubx_frame(10, 4, bytes(40) + b"".join(text.encode().ljust(30, b"\0") for text in texts))
        if frame[2:-2] == b"\x0a\x36\0\0":
            stated = number + 1 if self.states_port == "MON-COMMS" else 0
            return UBXMessage("MON", "MON-COMMS", GET, outputPort=stated).serialize()
        if frame[2:-2] == b"\x06\0\0\0":
            stated = UBXMessage("CFG", "CFG-PRT", GET, portID=number).serialize()
            return stated if self.states_port == "CFG-PRT" else b""
        self.lost_commands -= 1
        if self.lost_commands >= 0:
            return b""
        return ubx_frame(5, not self.refuses and self._obey(frame), frame[2:4])

    def _obey(self, frame):
        if frame[2:6] == b"\x06\x01\x03\0" and self.protocol < 27:
            self.commands.append(("CFG-MSG", frame[6:9].hex()))
            self._enabled.add(frame[6:9])
            self.raw = self._enabled >= {b"\x02\x15\1", b"\x02\x13\1"}
            return True
        command = UBXReader.parse(frame, msgmode=SET)
        if command.identity != "CFG-VALSET":
            return False
        keys = {name: value for name, value in vars(command).items() if name.startswith("CFG_")}
        self.commands.append((command.identity, (command.ram, command.bbr, command.flash), keys))
        self.raw |= keys.get(f"CFG_MSGOUT_UBX_RXM_RAWX_{self.port}") == 1
        return True
