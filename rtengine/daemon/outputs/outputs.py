"""An output is an encoder joined to a sink, at a rate."""

import contextlib
import logging
from collections.abc import AsyncIterator, Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.daemon.destinations import PseudoTerminal, StandardOutput, TcpPeer, UdpAddress
from rtengine.daemon.outputs import sinks
from rtengine.daemon.settings import Format, OutputSettings
from rtengine.outputs.nmea import NmeaEncoder
from rtengine.solution import Solution

# Receivers tag their epochs some milliseconds off the round time.
_TAG_TOLERANCE_NS = 20 * MILLISECOND_NS

log = logging.getLogger(__name__)


class Encoder(Protocol):
    def header(self) -> bytes: ...

    def encode(self, solution: Solution, /) -> bytes: ...


def make_encoder(settings: OutputSettings) -> Encoder:
    if settings.format is Format.NMEA:
        return NmeaEncoder(**settings.options)
    if settings.format is Format.POS:
        from rtengine.outputs.pos import PosEncoder

        return PosEncoder(**settings.options)
    from rtengine.outputs.json_lines import JsonEncoder

    return JsonEncoder(**settings.options)


def make_sink(settings: OutputSettings) -> sinks.Sink:
    match to := settings.to:
        case TcpAddress():
            return sinks.TcpListener(to)
        case TcpPeer():
            return sinks.TcpClient(to)
        case UdpAddress():
            return sinks.UdpSender(to)
        case SerialPort():
            return sinks.SerialWriter(to)
        case PseudoTerminal():
            return sinks.PseudoTerminalWriter(to)
        case Path() | StandardOutput():
            return sinks.FileWriter(to, settings.rotation)


class Feed:
    """The bytes of one format at one rate, made once for all the outputs that want them."""

    def __init__(self, settings: OutputSettings) -> None:
        self.errors = 0
        self.settings = settings
        self._encoder = make_encoder(settings)
        self._period_ns = round(SECOND_NS / settings.rate_hz) if settings.rate_hz else None
        self._slot: int | None = None
        self._sent_position = False

    def header(self) -> bytes:
        return self._encoder.header()

    def encode(self, solution: Solution) -> bytes:
        return b"".join(self.pieces(solution))

    def pieces(self, solution: Solution) -> Iterator[bytes]:
        if self._period_ns and not self._is_due(solution, self._period_ns):
            return
        try:
            if isinstance(self._encoder, NmeaEncoder):
                yield from self._encoder.pieces(solution)
            else:
                yield self._encoder.encode(solution)
        except Exception:
            if not self.errors:
                log.exception("output: an internal error cost one epoch of %s", self.settings.format)
            self.errors += 1

    def no_fix(self, silence: Solution | None) -> bytes:
        """Its own encoder, so that silence leaves no mark on what real epochs give."""
        if silence is not None:
            return make_encoder(self.settings).encode(silence)
        if self.settings.format is not Format.NMEA:
            return b""
        return NmeaEncoder(**self.settings.options).encode_without_time()

    def _is_due(self, solution: Solution, period_ns: int) -> bool:
        """The first epoch of each period of data time; and the loss of the position, which cannot wait."""
        slot = (solution.time_ns + min(_TAG_TOLERANCE_NS, period_ns // 4)) // period_ns
        has_position = solution.valid and solution.ecef_m is not None
        if slot == self._slot and (has_position or not self._sent_position):
            return False
        self._slot, self._sent_position = slot, has_position
        return True


class Outputs:
    """All outputs. A display is any but a regular file, which is a log of epochs and of nothing else."""

    def __init__(self, settings: Iterable[OutputSettings]) -> None:
        feeds: dict[object, Feed] = {}
        self._outputs: list[tuple[Feed, sinks.Sink]] = []
        for each in settings:
            kind = each.format, each.rate_hz, frozenset(each.options.items())
            self._outputs.append((feeds.setdefault(kind, Feed(each)), make_sink(each)))
        self._routes: list[tuple[Feed, list[sinks.Sink], list[sinks.Sink]]] = []  # displays, then files

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        async with contextlib.AsyncExitStack() as stack:
            for feed, sink in self._outputs:
                await sink.open(feed.header())
                stack.push_async_callback(sink.close)
            self._plan_routes()
            yield

    def publish(self, solution: Solution, *, is_fresh: bool = True) -> None:
        for feed, displays, files in self._routes:
            wanting = displays + files if is_fresh else files
            eager = [sink for sink in wanting if sink.takes_pieces]
            data = b""
            for piece in filter(None, feed.pieces(solution)):
                data += piece
                for sink in eager:
                    sink.send(piece)
            for sink in wanting:
                if data and sink not in eager:
                    sink.send(data)

    def say_no_fix(self, silence: Solution | None, only: Format | None = None) -> None:
        """`silence` is None while not even the time is known."""
        for feed, displays, _ in self._routes:
            if displays and only in (None, feed.settings.format) and (data := feed.no_fix(silence)):
                for sink in displays:
                    sink.send(data)

    async def catch_up(self) -> None:
        for _, sink in self._outputs:
            await sink.catch_up()

    async def finish(self) -> None:
        for _, sink in self._outputs:
            await sink.finish()

    def describe(self) -> list[dict[str, Any]]:
        return [
            {"format": feed.settings.format, **sink.describe(), "encoding_errors": feed.errors}
            for feed, sink in self._outputs
        ]

    def _plan_routes(self) -> None:
        """What may steer a boat goes first: displays before files, NMEA before the rest."""
        for feed in dict.fromkeys(feed for feed, _ in self._outputs):
            own = [sink for other, sink in self._outputs if other is feed]
            files: list[sinks.Sink] = [
                sink for sink in own if isinstance(sink, sinks.FileWriter) and sink.is_regular_file
            ]
            self._routes.append((feed, [sink for sink in own if sink not in files], files))
        self._routes.sort(key=lambda route: (not route[1], route[0].settings.format is not Format.NMEA))
