"""TCP, as the side that listens or as the side that connects."""

import asyncio
import logging
from typing import Any, ClassVar, cast
from weakref import WeakSet

from receivers.links.link import cause
from receivers.links.tcp import CONNECT_TIMEOUT_S, TcpAddress
from rtengine.daemon.destinations import TcpPeer
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.outputs.sinks.sink import POLL_S, RETRY_S, Sink, Trouble
from rtengine.daemon.settings import CLOSING_TIMEOUT_S

# Of all listeners together, which leaves the receiver's port room among the usual 1024 open files.
CLIENT_LIMIT = 500
CLIENT_BACKLOG_LIMIT_BYTES = 256 * 1024
# With more, a second round of system calls costs more than sending the first sentence early gains.
_MOST_CLIENTS_FOR_PIECES = 8

log = logging.getLogger(__name__)


class _Connections(Sink):
    """Every peer gets all that is sent from the moment it connects; one that stops reading is cut off."""

    def __init__(self, address: TcpAddress | TcpPeer) -> None:
        self.address = address
        self.header = b""
        self.clients: set[asyncio.Transport] = set()
        self._cut_off = 0

    @property
    def takes_pieces(self) -> bool:
        return 0 < len(self.clients) <= _MOST_CLIENTS_FOR_PIECES

    def admit(self, client: asyncio.Transport) -> None:
        self.clients.add(client)
        client.write(self.header)

    def send(self, data: bytes) -> None:
        for client in self.clients:
            if client.get_write_buffer_size() > CLIENT_BACKLOG_LIMIT_BYTES:
                self._cut(client)
            elif not client.is_closing():
                client.write(data)

    async def catch_up(self) -> None:
        deadline_s = asyncio.get_running_loop().time() + CLOSING_TIMEOUT_S
        while behind := [client for client in self.clients if client.get_write_buffer_size()]:
            if asyncio.get_running_loop().time() > deadline_s:
                for client in behind:
                    self._cut(client)
            await asyncio.sleep(POLL_S)

    async def close(self) -> None:
        await self.catch_up()
        for client in self.clients:
            client.close()

    def describe(self) -> dict[str, Any]:
        return {"to": str(self.address), "clients": len(self.clients), "clients_cut_off": self._cut_off}

    def _cut(self, client: asyncio.Transport) -> None:
        self._cut_off += 1
        log.warning("output: %s: cut off a client that had stopped reading", self.address)
        client.abort()


class _Peer(asyncio.Protocol):
    """What a peer sends is ignored: gpsd and some plotters probe the line."""

    def __init__(self, connections: _Connections) -> None:
        self.lost = asyncio.Event()
        self._connections = connections

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connections.admit(self._transport)

    def eof_received(self) -> bool:
        return True  # `nc host port < /dev/null` has nothing to say, but still listens

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.clients.discard(self._transport)
        self.lost.set()


class TcpListener(_Connections):
    _all: ClassVar[WeakSet["TcpListener"]] = WeakSet()

    def __init__(self, address: TcpAddress) -> None:
        super().__init__(address)
        self._refused = 0

    async def open(self, header: bytes) -> None:
        self.header = header
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Peer(self), self.address.host, self.address.port
            )
        except OSError as error:
            raise DaemonError(f"output: cannot listen on {self.address}: {cause(error)}") from error
        self.address = TcpAddress(self.address.host, self._server.sockets[0].getsockname()[1])
        self._all.add(self)
        log.info("output: listening on %s", self.address)

    def admit(self, client: asyncio.Transport) -> None:
        if sum(len(listener.clients) for listener in self._all) < CLIENT_LIMIT:
            super().admit(client)
            return
        if not self._refused:
            log.warning("output: %s: refused a client; there are %d already", self.address, CLIENT_LIMIT)
        self._refused += 1
        client.write(b"rtengine: refused: there are %d clients already\r\n" % CLIENT_LIMIT)
        client.close()

    async def close(self) -> None:
        self._server.close()
        self._all.discard(self)
        await super().close()

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"clients_refused": self._refused}


class TcpClient(_Connections):
    """Nothing is kept for a peer that is away: it would be old on arrival."""

    def __init__(self, address: TcpPeer) -> None:
        super().__init__(address)
        self._trouble = Trouble(f"output: {address}")
        self._tried = asyncio.Event()

    async def open(self, header: bytes) -> None:
        self.header = header
        self._connecting = asyncio.create_task(self._keep_connected())

    def send(self, data: bytes) -> None:
        self._trouble.lost += not self.clients
        super().send(data)

    async def catch_up(self) -> None:
        await self._tried.wait()
        await super().catch_up()

    async def close(self) -> None:
        self._connecting.cancel()
        self._tried.set()
        await super().close()

    def describe(self) -> dict[str, Any]:
        return super().describe() | self._trouble.describe()

    async def _keep_connected(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    _, peer = await loop.create_connection(
                        lambda: _Peer(self), self.address.host, self.address.port
                    )
                self._tried.set()
                self._trouble.report(None)
                await peer.lost.wait()
                self._trouble.report("the other end closed the connection")
            except OSError as error:
                self._tried.set()
                self._trouble.report(f"cannot connect: {cause(error)}")
            await asyncio.sleep(RETRY_S)
