"""Things that the user can break, and mend, with one key, to see how the daemon and its page explain them."""

import asyncio
import os
import socket
import termios
import tty
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, contextmanager, suppress

from ntrip.caster import Caster
from rtengine.demo.rig import LOGIN

HELP = "Keys: c stops the caster, p changes its password, r silences the receiver. The same key mends it."
_STANDARD_INPUT = 0


class Faults:
    """Runs the caster while it is entered."""

    def __init__(self, caster: Caster, say: Callable[[str], None]) -> None:
        self.receiver_is_silent = False
        self._caster = caster
        self._say = say
        self._is_running = False
        self._on_the_port = AsyncExitStack()

    async def __aenter__(self) -> "Faults":
        await self._switch_caster()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._on_the_port.aclose()

    async def obey_keys(self) -> None:
        with _keys() as keys:
            self._say(HELP)
            while True:
                if news := await self._toggle(await keys.get()):
                    self._say(f"simulator: {news}")

    async def _toggle(self, key: str) -> str | None:
        if key == "c":
            await self._switch_caster()
            return "the caster is back" if self._is_running else "the caster has stopped"
        if key == "p":
            was_right = self._caster.login == LOGIN
            self._caster.login = (LOGIN[0], "changed") if was_right else LOGIN
            self._caster.disconnect()
            return f"the daemon's password is {'now wrong' if was_right else 'right again'}"
        if key == "r":
            self.receiver_is_silent = not self.receiver_is_silent
            return "the receiver is silent" if self.receiver_is_silent else "the receiver is back"
        return None

    async def _switch_caster(self) -> None:
        await self._on_the_port.aclose()
        self._is_running = not self._is_running
        if self._is_running:
            await self._on_the_port.enter_async_context(self._caster)
        else:  # the daemon goes on calling the port, so no other program may get it
            deaf = self._on_the_port.enter_context(socket.socket())
            deaf.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            deaf.bind((self._caster.host, self._caster.port))


@contextmanager
def _keys() -> Iterator[asyncio.Queue[str]]:
    """From a terminal without waiting for Enter, or from a pipe."""
    loop = asyncio.get_running_loop()
    keys: asyncio.Queue[str] = asyncio.Queue()

    def read() -> None:
        typed = b""
        with suppress(OSError):
            typed = os.read(_STANDARD_INPUT, 64)
        if not typed:
            loop.remove_reader(_STANDARD_INPUT)
        for key in typed.decode("latin-1").lower():
            keys.put_nowait(key)

    before = termios.tcgetattr(_STANDARD_INPUT) if os.isatty(_STANDARD_INPUT) else None
    try:
        if before:
            tty.setcbreak(_STANDARD_INPUT)
        with suppress(OSError):  # a file, such as /dev/null, cannot be waited on
            loop.add_reader(_STANDARD_INPUT, read)
        yield keys
    finally:
        loop.remove_reader(_STANDARD_INPUT)
        if before:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(_STANDARD_INPUT, termios.TCSANOW, before)
