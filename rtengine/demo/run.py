"""Plays the script to the daemon in real time, and shows what comes back."""

import asyncio
import json
import signal
from contextlib import suppress

from ntrip.caster import Caster
from rtengine.demo import rig
from rtengine.demo.display import Display, open_display, summary
from rtengine.demo.faults import Faults
from rtengine.demo.scoreboard import Scoreboard
from rtengine.demo.script import cues
from rtengine.precompile.compilation import before_compiling
from rtengine.solution import Status

_MOUNT = "SIMULATED"
# Opening a serial port discards what waits in it, so the script starts when the daemon logs this.
_PORT_OPENED = "receiver: opened"
_PAGE_SERVED = "web: listening on "
_START_TIMEOUT_S = 600.0
_LAST_ANSWER_TIMEOUT_S = 10.0
_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


class DemoError(Exception):
    """The demo could not go on. The message says why."""


def run_demo(duration_s: float | None, *, listen: str | None = None, with_keys: bool = False) -> bool:
    """Return whether the daemon fixed."""
    # A rehearsal, so that the first epochs leave on time. The daemon compiles the rest, and says so.
    with before_compiling(_say_compiling):
        list(cues(1.0))
    board = Scoreboard()
    with open_display() as display:
        asyncio.run(_Performance(display, board, duration_s or float("inf"), with_keys).run(listen))
    print("\n".join(summary(board)), flush=True)
    return board.counts[Status.FIXED] > 0


def _say_compiling() -> None:
    print("Compiling for this machine. That is done once, and can take a minute or two.", flush=True)


class _Performance:
    def __init__(self, display: Display, board: Scoreboard, duration_s: float, with_keys: bool) -> None:
        self._display = display
        self._board = board
        self._duration_s = duration_s
        self._with_keys = with_keys
        self._caster = Caster([_MOUNT], login=rig.LOGIN, needs_gga=True)
        self._faults = Faults(self._caster, display.say)
        self._stopped = asyncio.Event()
        self._port_opened = asyncio.Event()
        self._all_answered = asyncio.Event()
        self._last_sent_s = 0.0

    async def run(self, listen: str | None) -> None:
        for number in _STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, self._stopped.set)
        async with self._faults, rig.pseudo_terminal() as port:
            url = self._caster.url(_MOUNT)
            self._display.say(f"Starting `rtengine run`: UBX on {port.path}, RTCM from {url}")
            with rig.configuration(port.path, url, listen) as config:
                async with rig.daemon(config) as process:
                    await self._until_over(process, port)

    async def _until_over(self, process: asyncio.subprocess.Process, port: rig.SerialPort) -> None:
        jobs = [self._play(port), self._watch(process), self._stopped.wait()]
        if self._with_keys:
            jobs.append(self._faults.obey_keys())
        tasks = [asyncio.create_task(job) for job in jobs]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        # Ctrl-C reaches the daemon too, and its leaving is then no fault.
        if not self._stopped.is_set():
            for task in done:
                task.result()

    async def _play(self, port: rig.SerialPort) -> None:
        try:
            async with asyncio.timeout(_START_TIMEOUT_S):
                await self._port_opened.wait()
        except TimeoutError:
            raise DemoError(f"the daemon did not open {port.path} in {_START_TIMEOUT_S:.0f} s") from None
        clock = asyncio.get_running_loop().time
        start_s = clock()
        for cue in cues(self._duration_s):
            await asyncio.sleep(start_s + cue.elapsed_s - clock())
            if cue.news:
                self._display.say(f"simulator: {cue.news}")
            self._board.expect(cue)
            self._last_sent_s = cue.elapsed_s
            self._all_answered.clear()
            if cue.rtcm:
                self._caster.publish(_MOUNT, cue.rtcm)
            if not self._faults.receiver_is_silent:
                port.transport.write(cue.ubx)
        with suppress(TimeoutError):
            async with asyncio.timeout(_LAST_ANSWER_TIMEOUT_S):
                await self._all_answered.wait()

    async def _watch(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdout is not None and process.stderr is not None
        readers = [
            asyncio.create_task(self._read_solutions(process.stdout)),
            asyncio.create_task(self._read_log(process.stderr)),
        ]
        try:
            await asyncio.gather(*readers)
        finally:
            for reader in readers:
                reader.cancel()
            await asyncio.gather(*readers, return_exceptions=True)
        raise DemoError(f"the daemon ended with status {await process.wait()}; its log is above")

    async def _read_solutions(self, lines: asyncio.StreamReader) -> None:
        async for line in lines:
            if line.endswith(b"\n") and (reading := self._board.score(json.loads(line))):
                self._display.show(reading)
                if reading.elapsed_s == self._last_sent_s:
                    self._all_answered.set()

    async def _read_log(self, lines: asyncio.StreamReader) -> None:
        async for line in lines:
            text = line.decode(errors="replace").rstrip()
            self._display.say(f"daemon: {text}", aside=True)
            if page_url := text.partition(_PAGE_SERVED)[2]:
                self._display.announce_page(page_url)
            if _PORT_OPENED in text:
                self._port_opened.set()
