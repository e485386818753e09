"""Pushing, against aiohttp as the judge of version 2, and a stand-in for a caster of version 1."""

import asyncio
import contextlib
import socket

import pytest
from aiohttp import BasicAuth, web

from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.server import Server, check_acceptance
from receivers.links.tcp import TcpAddress
from rtengine.daemon.base_station import broadcast
from rtengine.daemon.base_station.settings import BaseSettings, CasterSettings, StationSettings
from rtengine.daemon.errors import DaemonError
from tests.support.replay import until


def endpoint(server, **keys):
    port = server.sockets[0].getsockname()[1]
    return Endpoint(host="127.0.0.1", port=port, mount="UP", user="me", password="p@s:s", **keys)


@contextlib.asynccontextmanager
async def pushing(target):
    push = broadcast.Push(target)

    async def send():
        while True:
            push.send(b"data")
            await asyncio.sleep(0.005)

    tasks = asyncio.gather(push.run(), send())
    yield
    tasks.cancel()
    with contextlib.suppress(asyncio.CancelledError):
        await tasks


async def test_version_2_is_sound_http():
    seen, body = [], bytearray()

    async def take(request):
        seen.append((request.method, request.path, request.headers))
        reply = web.StreamResponse()
        await reply.prepare(request)
        with contextlib.suppress(ConnectionError):
            async for data in request.content.iter_any():
                body.extend(data)
        return reply

    server = await asyncio.get_running_loop().create_server(web.Server(take), "127.0.0.1", 0)
    async with server, pushing(endpoint(server)):
        await until(lambda: len(body) >= 12)
    method, path, headers = seen[0]
    assert (method, path, headers["Ntrip-Version"], body[:12]) == ("POST", "/UP", "Ntrip/2.0", b"data" * 3)
    assert BasicAuth.decode(headers["Authorization"])[:2] == ("me", "p@s:s")


async def test_it_finds_version_1_and_comes_back_after_a_cut(monkeypatch, caplog):
    monkeypatch.setattr(broadcast.Pacing, "QUICK_S", (0.01, 0.01))
    heard = []

    async def caster(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(EOFError, OSError):
            head = await reader.readuntil(b"\r\n\r\n")
            is_right = head.startswith(b"SOURCE p@s:s /UP\r\nSource-Agent: NTRIP ")
            writer.write(b"ICY 200 OK\r\n" if is_right else b"ERROR - Bad Password p@s:s\r\n")
            heard.append(await reader.readexactly(4) if is_right else head[:4])

    async with await asyncio.start_server(caster, "127.0.0.1", 0) as server, pushing(endpoint(server)):
        await until(lambda: len(heard) >= 4)
    assert heard[:4] == [b"POST", b"data", b"data", b"data"]
    assert "p@s:s" not in caplog.text
    assert caplog.text.count("closed the connection") == 1


async def test_a_refused_login_is_not_hurried():
    push = broadcast.Push(Endpoint(host="127.0.0.1", mount="UP"))
    delays_s = [push._delay_s(NtripError(Failure.LOGIN_REFUSED, "")) for _ in range(3)]
    assert delays_s[0] < 2 < 30 <= delays_s[1] < delays_s[2]


async def test_a_caster_that_stops_reading_is_left():
    writers = []

    def caster(_, writer):
        writers.append(writer)
        writer.transport.pause_reading()
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n")

    async with await asyncio.start_server(caster, "127.0.0.1", 0) as server:
        upload = await Server(endpoint(server)).connect()
        for _ in range(1000):
            upload.send(bytes(50_000))
        assert "does not keep up" in str(await asyncio.wait_for(upload.ended(), 30))
        writers[0].close()


@pytest.mark.parametrize(
    ("line", "failure"),
    [
        (b"HTTP/1.1 401 Unauthorized", Failure.LOGIN_REFUSED),
        (b"HTTP/1.1 404 Not Found", Failure.UNKNOWN_MOUNT),
        (b"ERROR - Bad Mountpoint", Failure.UNKNOWN_MOUNT),
        (b"HTTP/1.1 409 Conflict", Failure.UNAVAILABLE),
        (b"ERROR - Mount Point Taken or Invalid", Failure.UNAVAILABLE),
        (b"SOURCETABLE 200 OK", Failure.BAD_REPLY),
        (b"", Failure.NO_REPLY),
    ],
)
def test_refusals(line, failure):
    with pytest.raises(NtripError) as error:
        check_acceptance(line)
    assert error.value.failure is failure


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        caster = CasterSettings(login=("u", "p"), listen=TcpAddress(*taken.getsockname()))
        settings = BaseSettings(daemon=None, station=StationSettings(position_file=tmp_path), caster=caster)
        with pytest.raises(DaemonError, match="already in use"), broadcast.broadcasting(settings):
            pass
