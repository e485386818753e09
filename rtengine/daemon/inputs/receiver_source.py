"""The rover's receiver as a source: finding it, setting it up, and saying what it lacks."""

import asyncio
import contextlib
import logging
import time
from dataclasses import replace

from receivers.links.conversation import Conversation
from receivers.links.discovery import AnyPort, BaudSearch, find_receiver
from receivers.links.link import Link
from receivers.links.serial_port import SerialLink, SerialPort
from receivers.links.tcp import TcpAddress
from receivers.ubx import setup
from receivers.ubx.setup import Outcome, Port
from rtengine.daemon.input_settings import ReceiverSettings
from rtengine.daemon.inputs.sources import MovingOnError, SilenceError, Source, SourceError
from rtengine.daemon.inputs.stream_state import StreamState

# How long a receiver is listened to before anything is written to it.
LISTEN_FIRST_S = 2.0
COMMAND_PAUSE_S = 0.2
REVIEW_INTERVAL_S = 5.0
# A receiver that has restarted has forgotten its set-up, though its port may have stayed open.
SET_UP_AGAIN_S = 30.0
HIGH_LOAD = 0.8
_BITS_A_BYTE = 10
# No UART carries more than its speed, so this is USB, whose speed is only nominal.
_IMPOSSIBLE_LOAD = 1.1

_WHAT_TO_ENABLE = (
    "switch on UBX RXM-RAWX and RXM-SFRBX on a u-blox, SBF MeasEpoch on a Septentrio, RANGEB on a"
    " NovAtel, or else RTCM 3 MSM7, with ephemerides (`commands` under [receiver] can do that)"
)
_NMEA_OR_ANSWER = ("NMEA", "UBX ACK", "UBX MON-VER", "UBX MON-COMMS", "UBX CFG")
_AFTER_SET_UP = {
    Outcome.REFUSED: "it refused RXM-RAWX, so this model or firmware has none; an M8T, M8P, F9P or X20P has",
    Outcome.UNACKNOWLEDGED: f"it did not acknowledge the commands; {_WHAT_TO_ENABLE}",
    Outcome.ENABLED: "it acknowledged the commands; is its antenna connected, and is UBX output allowed?",
}

log = logging.getLogger(__name__)


class ReceiverSource(Source):
    def __init__(
        self, port: SerialPort | AnyPort | TcpAddress, settings: ReceiverSettings, state: StreamState
    ) -> None:
        super().__init__(str(port), settings.silence_s)
        self._port = port
        self._settings = settings
        self._state = state
        self._search = BaudSearch(getattr(port, "baud", 0), fixed=not settings.find_baud)
        self._passed_over: str | None = None
        self._outcome: Outcome | None = None

    async def open(self) -> tuple[Link, str]:
        port = self._port
        if isinstance(port, AnyPort):
            self.address, fixed = str(port), not self._settings.find_baud
            port = await find_receiver(port, fixed_baud=fixed, last=self._passed_over)
            self._search = BaudSearch(port.baud, fixed=fixed)
        if isinstance(port, SerialPort):
            port = replace(port, baud=self._search.baud)
        self.address = str(port)
        return Conversation(await port.open()), f"opened {port}"

    def retry_delay_s(self, error: SourceError, streamed_s: float | None) -> float:
        self._state.load = None
        if isinstance(error, SilenceError | MovingOnError):
            self._passed_over = self.address
        if isinstance(error, SilenceError) and streamed_s is None and not self._state.only_noise:
            self._search.note_silence()
        return super().retry_delay_s(error, streamed_s)

    async def attend(self, link: Link) -> None:
        assert isinstance(link, Conversation)
        self._outcome = None
        tasks = [asyncio.create_task(self._find_baud(link)), asyncio.create_task(self._measure_load(link))]
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LISTEN_FIRST_S):
                    await asyncio.shield(tasks[0])
            if self._state.only_noise:
                await tasks[0]
            await self._keep_set_up(link)
        finally:
            for task in tasks:
                if not task.cancel() and not task.cancelled():
                    task.exception()

    async def _find_baud(self, conversation: Conversation) -> None:
        await self._search.find(conversation)
        if isinstance(conversation.link, SerialLink) and not conversation.link.is_native_usb:
            if self._search.baud != (self._state.baud or getattr(self._port, "baud", None)):
                log.info("receiver: its speed is %d baud", self._search.baud)
            self._state.baud = self._search.baud

    async def _keep_set_up(self, conversation: Conversation) -> None:
        await self._set_up(conversation)
        due_s, lacking_since_s = 0.0, None
        while True:
            epochs, before = self._state.epoch_count, self._state.message_counts()
            await asyncio.sleep(REVIEW_INTERVAL_S)
            names = set(self._state.message_counts() - before)
            if self._state.epoch_count != epochs or any(map(_may_hold_observations, names)):
                self._state.advise("observations", None)
                due_s, lacking_since_s = 0.0, None
                if (
                    self._outcome is None
                    and self._settings.configure
                    and (self._state.load or 0) >= HIGH_LOAD
                ):
                    await self._configure(conversation)  # it was set up by other means, and lacks room
            elif names and self._state.without_epochs_s() > min(self.silence_s, REVIEW_INTERVAL_S):
                now_s = time.monotonic()
                lacking_since_s = lacking_since_s or now_s
                self._state.advise("observations", self._what_is_lacking(names))
                if isinstance(self._port, AnyPort) and now_s - lacking_since_s > SET_UP_AGAIN_S:
                    raise MovingOnError(f"{self.address} gives no observations; looking for another receiver")
                if now_s >= due_s:
                    due_s = now_s + SET_UP_AGAIN_S
                    await self._set_up(conversation)

    def _what_is_lacking(self, names: set[str]) -> str:
        only_nmea = all(name.startswith(_NMEA_OR_ANSWER) for name in names)
        what = "only NMEA, and no raw observations" if only_nmea else "no raw observations"
        cure = _AFTER_SET_UP.get(self._outcome, _WHAT_TO_ENABLE) if self._outcome else _WHAT_TO_ENABLE
        return f"the receiver sends {what}: {cure}"

    async def _set_up(self, conversation: Conversation) -> None:
        for command in self._settings.commands:
            conversation.link.write(command)
            await asyncio.sleep(COMMAND_PAUSE_S)
        if self._settings.commands:
            self._state.say(logging.INFO, f"sent {len(self._settings.commands)} start-up commands")
        has_wishes = self._settings.rate_hz or self._settings.set_baud
        if self._settings.configure and (has_wishes or not await _sends_raw_output(conversation)):
            await self._configure(conversation)

    async def _configure(self, conversation: Conversation) -> None:
        link, settings = conversation.link, self._settings
        is_usb = isinstance(link, SerialLink) and link.is_native_usb
        # A speed is changed only where the next start would search for it.
        may_change = isinstance(link, SerialLink) and not is_usb and settings.find_baud
        wishes = setup.Wishes(settings.rate_hz, settings.set_baud, self._search.baud if may_change else None)
        result = await setup.enable_raw_output(conversation, Port.USB if is_usb else Port.UART1, wishes)
        self._outcome, self._state.model = result.outcome, result.model
        name = f"the u-blox {result.model or 'receiver'}"
        if result.baud:
            self._search.baud = self._state.baud = result.baud
            self._state.say(logging.INFO, f"set {name} to {result.baud} baud, until it restarts")
        if result.outcome is Outcome.ENABLED:
            self._state.say(logging.INFO, f"switched on RXM-RAWX and RXM-SFRBX on {name}, until it restarts")
        elif result.outcome is not Outcome.NOT_UBLOX:
            self._state.say(logging.WARNING, f"cannot set up {name}: {_AFTER_SET_UP[result.outcome]}")

    async def _measure_load(self, conversation: Conversation) -> None:
        link = conversation.link
        while isinstance(link, SerialLink) and not link.is_native_usb:
            started_s, count = time.monotonic(), self._state.received_bytes
            await asyncio.sleep(REVIEW_INTERVAL_S)
            bytes_s = (self._state.received_bytes - count) / (time.monotonic() - started_s)
            self.note_load(bytes_s)

    def note_load(self, bytes_s: float) -> None:
        load = bytes_s * _BITS_A_BYTE / self._search.baud
        is_uart = load < _IMPOSSIBLE_LOAD and not self._state.only_noise
        self._state.load = round(load, 2) if is_uart else None
        if is_uart and load >= HIGH_LOAD:
            self._state.advise(
                "load",
                f"the link is over {HIGH_LOAD:.0%} full at {self._search.baud} baud, and loses data when it"
                " overflows: raise the receiver's baud rate, or lower its rate, or switch off its NMEA",
            )
        else:
            self._state.advise("load", None)


async def _sends_raw_output(conversation: Conversation) -> bool:
    """A receiver that is already set up is not written to."""
    with (
        conversation.listening(lambda frame: setup.is_message(frame, setup.RAWX)) as observations,
        conversation.listening(lambda frame: setup.is_message(frame, setup.SFRBX)) as navigation,
    ):
        return all(await asyncio.gather(observations.wait(LISTEN_FIRST_S), navigation.wait(LISTEN_FIRST_S)))


def _may_hold_observations(name: str) -> bool:
    """Until a receiver or we know the time, its observations give no epochs."""
    return "before the time is known" in name or "no date" in name
