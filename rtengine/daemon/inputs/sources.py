"""Tasks that keep a link open and pass its bytes on."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Iterator

from ntrip.errors import NtripError
from receivers.links.link import READ_BYTES, Link, LinkError
from receivers.links.log_file import LogFile
from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.inputs.stream_state import StreamState
from rtengine.daemon.inputs.stream_status import Phase, overdue_after_s
from rtengine.daemon.solver.pipeline import Arrival, Origin

Inbox = asyncio.Queue[Arrival]
SourceError = LinkError | NtripError

log = logging.getLogger(__name__)


class SilenceError(LinkError):
    pass


class MovingOnError(LinkError):
    """The link works, and is left for a better one."""


class NoPositionError(LinkError):
    pass


class Source:
    """Something that can be opened again and again. Nobody minds how often a port is tried."""

    RETRY_S = 0.5

    def __init__(self, address: str, silence_s: float) -> None:
        self.address = address
        self.silence_s = silence_s
        self._logged_errors: set[type] = set()

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """A fault of ours or of a library costs the connection, not the run. Each kind is logged once."""
        try:
            yield
        except (LinkError, NtripError):
            raise
        except Exception as error:
            if type(error) not in self._logged_errors:
                self._logged_errors.add(type(error))
                log.exception("%s: an internal error cost the connection", self.address)
            raise LinkError(f"an internal error ({type(error).__name__})") from error

    async def open(self) -> tuple[Link, str]:
        """The link, and a line for the log."""
        raise NotImplementedError

    async def attend(self, link: Link) -> None:
        """Runs beside the reading of an open link, and may end it with a LinkError."""

    def allowed_silence_s(self, streaming: bool) -> float:
        return self.silence_s

    def retry_delay_s(self, error: SourceError, streamed_s: float | None) -> float:
        """`streamed_s` is how long after the attempt began its last frame came; None if none did."""
        return 0.0 if isinstance(error, SilenceError | MovingOnError) else self.RETRY_S


class PortSource(Source):
    def __init__(self, port: SerialPort | TcpAddress, silence_s: float) -> None:
        super().__init__(str(port), silence_s)
        self._port = port

    async def open(self) -> tuple[Link, str]:
        return await self._port.open(), f"opened {self._port}"


async def follow(source: Source, state: StreamState, inbox: Inbox) -> None:
    """Read for ever, opening the link again whenever it fails or goes silent."""
    while True:
        _, delay_s = await attempt(source, state, inbox)
        await state.wait(delay_s)


async def attempt(
    source: Source, state: StreamState, inbox: Inbox, opened: tuple[Link, str] | None = None
) -> tuple[SourceError, float]:
    """Open a source and read it until it fails. Return the failure, and how long to leave it alone."""
    started_s = time.monotonic()
    state.address = source.address
    try:
        with source.guarded():
            link, line = opened or await source.open()
        with source.guarded(), contextlib.closing(link):
            state.address = source.address
            state.opened(line)
            async with _attended(source, link) as attendant:
                raise await _read_until_silent(source, link, attendant, state, inbox)
    except (LinkError, NtripError) as error:
        state.address = source.address
        if isinstance(error, MovingOnError):
            state.left(str(error))
        else:
            state.lost(_failure_name(error, state), str(error))
        last_frame_s = state.last_frame_s or 0.0
        return error, source.retry_delay_s(
            error, last_frame_s - started_s if last_frame_s > started_s else None
        )


@contextlib.asynccontextmanager
async def _attended(source: Source, link: Link) -> AsyncIterator[asyncio.Task[None]]:
    attendant = asyncio.create_task(source.attend(link))
    try:
        await asyncio.sleep(0)  # it may want to hear the first bytes
        yield attendant
    finally:
        if not attendant.cancel() and not attendant.cancelled():
            attendant.exception()


def _failure_name(error: SourceError, state: StreamState) -> str:
    if isinstance(error, NtripError):
        return error.failure
    if isinstance(error, NoPositionError):
        return "no_position"
    if isinstance(error, SilenceError):
        return "unknown_format" if state.only_noise else "silent"
    return "closed" if state.phase in (Phase.WAITING, Phase.STREAMING) else "unreachable"


async def _read_until_silent(
    source: Source, link: Link, attendant: asyncio.Task[None], state: StreamState, inbox: Inbox
) -> SilenceError:
    news = source.address if state.origin is Origin.BASE else ""
    while state.silent_for_s() < (allowed_s := _allowed_silence_s(source, state)):
        if attendant.done():
            attendant.result()
        try:
            async with asyncio.timeout(min(allowed_s / 10, 1.0)):
                data = await link.read()
        except TimeoutError:
            continue
        await _hand_over(data, state, inbox, news)
        news = ""
    return SilenceError("bytes arrive, but no intact frame" if state.only_noise else "silent for too long")


def _allowed_silence_s(source: Source, state: StreamState) -> float:
    is_streaming = state.phase is Phase.STREAMING
    is_slow_base = is_streaming and state.origin is Origin.BASE
    return max(source.allowed_silence_s(is_streaming), overdue_after_s(state.interval_s) * is_slow_base)


async def play(log_file: LogFile, state: StreamState, inbox: Inbox, piece_bytes: int = READ_BYTES) -> None:
    """Read a log once, no faster than it is solved. Its end is an arrival without data."""
    try:
        with contextlib.closing(await log_file.open()) as link:
            state.opened(f"opened {log_file}")
            while data := await link.read():
                for start in range(0, len(data), piece_bytes):
                    await _hand_over(data[start : start + piece_bytes], state, inbox)
                    await asyncio.sleep(0)  # or the log would take every free place in the queue
    except LinkError as error:
        raise DaemonError(f"{log_file}: {error}") from error
    await _hand_over(b"", state, inbox)


async def _hand_over(data: bytes, state: StreamState, inbox: Inbox, source: str = "") -> None:
    state.received_bytes += len(data)
    try:
        await inbox.put(Arrival(state.origin, data, time.monotonic(), source))
    except asyncio.CancelledError:
        state.received_bytes -= len(data)  # or the watchdog would wait for them for ever
        raise
