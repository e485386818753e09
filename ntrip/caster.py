"""A small caster: it hands what is published to those who listen."""

import asyncio
import contextlib
import hmac
import ssl
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Literal, Self

from ntrip.gga import states_a_position
from ntrip.logins import basic
from ntrip.sourcetable import Stream, format_source_table
from ntrip.wire import HEADER_LIMIT_BYTES, chunk, parse_headers

REQUEST_TIMEOUT_S = 10.0
BACKLOG_LIMIT_BYTES = 1 << 20
MOST_CONNECTIONS = 200


@dataclass(frozen=True, slots=True)
class _Request:
    mount: str
    version: int
    authorization: str


@dataclass(slots=True, eq=False)
class _Listener:
    writer: asyncio.StreamWriter
    mount: str
    chunked: bool
    mute: bool


class Caster:
    """Use as `async with Caster(["MOUNT"]) as caster`; it can be entered again, on the same port.

    `version` is the newest that it speaks. With `needs_gga`, a client gets nothing until it has sent a
    position, as on a VRS mount. `login` is (user, password), and may be changed while it runs.
    """

    def __init__(
        self,
        mounts: Iterable[str | Stream],
        *,
        login: tuple[str, str] | None = None,
        needs_gga: bool = False,
        version: Literal[1, 2] = 2,
        host: str = "127.0.0.1",
        port: int = 0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        streams = [Stream(mount=m, needs_gga=needs_gga) if isinstance(m, str) else m for m in mounts]
        self.streams = {stream.mount: stream for stream in streams}
        self.login = login
        self.version = version
        self.host = host
        self.port = port
        self.request_count = 0
        self.positions: deque[bytes] = deque(maxlen=100)  # the newest GGA sentences received
        self._tls = tls
        self._listeners: set[_Listener] = set()
        self._connections: dict[asyncio.StreamWriter, asyncio.Task[None]] = {}

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(
            self._accept, self.host, self.port, limit=HEADER_LIMIT_BYTES, ssl=self._tls
        )
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.disconnect()
        await asyncio.gather(*self._connections.values())
        await self._server.wait_closed()

    def url(self, mount: str) -> str:
        return f"{'ntrips' if self._tls else 'ntrip'}://{self.host}:{self.port}/{mount}"

    @property
    def listener_count(self) -> int:
        """Clients that have been accepted on a mount, mute or not."""
        return len(self._listeners)

    @property
    def listener_hosts(self) -> list[str]:
        return sorted(str((each.writer.get_extra_info("peername") or "?")[0]) for each in self._listeners)

    def publish(self, mount: str, data: bytes) -> None:
        """Never waits: a client that has stopped reading is cut off."""
        for listener in self._listeners:
            if listener.mount != mount or listener.mute or listener.writer.is_closing() or not data:
                continue
            if listener.writer.transport.get_write_buffer_size() > BACKLOG_LIMIT_BYTES:
                listener.writer.transport.abort()
            else:
                listener.writer.write(chunk(data) if listener.chunked else data)

    def disconnect(self) -> None:
        """Cut off every client, and go on listening."""
        for writer in self._connections:
            writer.transport.abort()

    def forget_listeners(self) -> None:
        """Leave every connection open, and never send on it again: what a lost mobile link looks like."""
        self._listeners.clear()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= MOST_CONNECTIONS:
            writer.transport.abort()
        else:
            self._connections[writer] = asyncio.create_task(self._serve(reader, writer))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with contextlib.suppress(OSError, EOFError, ValueError, asyncio.LimitOverrunError):
                async with asyncio.timeout(REQUEST_TIMEOUT_S):
                    head = await reader.readuntil(b"\r\n\r\n")
                await self._answer(self._parse(head), reader, writer)
        finally:
            writer.close()
            del self._connections[writer]

    def _parse(self, head: bytes) -> _Request:
        first, *lines = head.split(b"\r\n")
        method, path, _ = first.decode("latin-1").split()
        if method != "GET":
            raise ValueError(method)
        headers = parse_headers(lines)
        asked = 2 if "2.0" in headers.get("ntrip-version", "") else 1
        return _Request(path.removeprefix("/"), min(asked, self.version), headers.get("authorization", ""))

    async def _answer(
        self, request: _Request, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.request_count += 1
        if request.mount not in self.streams:
            writer.write(self._reply_without_mount(request))
        elif not self._admits(request):
            writer.write(_head(request.version, HTTPStatus.UNAUTHORIZED, 'WWW-Authenticate: Basic realm="/"'))
        else:
            await self._stream(request, reader, writer)

    def _reply_without_mount(self, request: _Request) -> bytes:
        if request.mount and request.version == 2:
            return _head(2, HTTPStatus.NOT_FOUND)
        table = format_source_table(self.streams.values())
        length = f"Content-Length: {len(table)}"
        if request.version == 2:
            return _head(2, HTTPStatus.OK, "Content-Type: gnss/sourcetable", length) + table
        return f"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n{length}\r\n\r\n".encode() + table

    def _admits(self, request: _Request) -> bool:
        if self.login is None:
            return True
        expected = basic(*self.login).encode()
        return hmac.compare_digest(request.authorization.encode(), expected)

    async def _stream(
        self, request: _Request, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        chunked = request.version == 2
        if chunked:
            writer.write(_head(2, HTTPStatus.OK, "Content-Type: gnss/data", "Transfer-Encoding: chunked"))
        else:
            writer.write(b"ICY 200 OK\r\n\r\n")  # some clients wait for the blank line
        listener = _Listener(writer, request.mount, chunked, mute=self.streams[request.mount].needs_gga)
        self._listeners.add(listener)
        try:
            while line := await reader.readline():
                if states_a_position(line):
                    self.positions.append(line)
                    listener.mute = False
        finally:
            self._listeners.discard(listener)


def _head(version: int, status: HTTPStatus, *headers: str) -> bytes:
    common = ["Ntrip-Version: Ntrip/2.0", "Connection: close"] if version == 2 else []
    lines = [f"HTTP/1.{version - 1} {status.value} {status.phrase}", *common, *headers]
    return ("\r\n".join(lines) + "\r\n\r\n").encode()
