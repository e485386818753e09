"""UDP, to one host or to a broadcast address."""

import asyncio
import socket
from collections.abc import Iterator
from typing import Any

from receivers.links.link import cause
from rtengine.daemon.destinations import UdpAddress
from rtengine.daemon.outputs.sinks.sink import RETRY_S, Sink, Trouble

# Within one Ethernet or Wi-Fi frame: small devices do not put fragments together.
DATAGRAM_LIMIT_BYTES = 1400
# AgOpenGPS drops a longer datagram unread.
NMEA_DATAGRAM_LIMIT_BYTES = 300
_LOOK_UP_INTERVAL_S = 60.0


class UdpSender(Sink):
    def __init__(self, address: UdpAddress) -> None:
        self._address = address
        self._trouble = Trouble(f"output: {address}")
        self._socket: socket.socket | None = None
        self._resolved: Any = None
        self._tried = asyncio.Event()

    async def open(self, header: bytes) -> None:
        self._looking_up = asyncio.create_task(self._keep_resolved())

    def send(self, data: bytes) -> None:
        if self._socket is None:
            self._trouble.lost += 1
            return
        try:
            for datagram in datagrams(data):
                self._socket.sendto(datagram, self._resolved)
        except OSError as error:
            self._trouble.lose(cause(error))
        else:
            self._trouble.report(None)

    async def catch_up(self) -> None:
        await self._tried.wait()

    async def close(self) -> None:
        self._looking_up.cancel()
        if self._socket:
            self._socket.close()

    def describe(self) -> dict[str, Any]:
        return {"to": str(self._address), **self._trouble.describe()}

    async def _keep_resolved(self) -> None:
        """The network may come up after the daemon, and a tablet's address may change."""
        while True:
            try:
                await self._resolve()
            except OSError as error:
                if self._socket is None:
                    self._trouble.report(cause(error))
            self._tried.set()
            await asyncio.sleep(_LOOK_UP_INTERVAL_S if self._socket else RETRY_S)

    async def _resolve(self) -> None:
        found = await asyncio.get_running_loop().getaddrinfo(
            self._address.host,
            self._address.port,
            family=self._socket.family if self._socket else socket.AF_UNSPEC,
            type=socket.SOCK_DGRAM,
        )
        # No error would tell us that a display listens on IPv4 only, as most do.
        family, *_, self._resolved = min(found, key=lambda each: each[0] != socket.AF_INET)
        if self._socket is None:
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.setblocking(False)


def datagrams(data: bytes) -> Iterator[bytes]:
    """Whole lines only, so that a lost datagram spoils no other."""
    limit = NMEA_DATAGRAM_LIMIT_BYTES if data.startswith(b"$") else DATAGRAM_LIMIT_BYTES
    while data:
        end = data.rfind(b"\n", 0, limit) + 1 or data.find(b"\n") + 1 or len(data)
        yield data[:end]
        data = data[end:]
