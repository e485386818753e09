import asyncio
import contextlib
import random
import time

import pytest

from receivers.links.link import LinkError
from receivers.links.log_file import LogFile
from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from tests.support.replay import SerialReceiver

EVERY_BYTE = bytes(range(256))


async def read_all_bytes(link):
    data = b""
    while len(data) < len(EVERY_BYTE):
        data += await asyncio.wait_for(link.read(), 30)
    return data


async def test_a_serial_port_passes_every_byte_and_notices_unplugging(tmp_path):
    receiver = SerialReceiver(tmp_path / "gnss")
    port = SerialPort(str(receiver.path))
    with contextlib.closing(await port.open()) as link:
        with pytest.raises(LinkError, match="another program"):
            await port.open()
        await receiver.send(EVERY_BYTE)
        assert await read_all_bytes(link) == EVERY_BYTE
        receiver.unplug()
        with pytest.raises(LinkError, match="gone"):
            await link.read()
    with pytest.raises(LinkError, match="plugged in"):
        await port.open()


async def test_a_serial_port_gives_a_burst_in_one_read_and_a_backlog_in_order(tmp_path):
    receiver, backlog = SerialReceiver(tmp_path / "gnss"), random.Random(1).randbytes(60_000)
    with contextlib.closing(await SerialPort(str(receiver.path)).open()) as link:
        reading = asyncio.ensure_future(link.read())
        await asyncio.sleep(0)
        await receiver.send(backlog[:3000])
        time.sleep(0.1)  # noqa: ASYNC251  (the terminal passes it on, while the loop stands)
        assert await reading == backlog[:3000]
        await receiver.send(backlog)
        data = b""
        while len(data) < len(backlog):
            data += await asyncio.wait_for(link.read(), 30)
        assert data == backlog
    receiver.unplug()


async def test_tcp_passes_every_byte_and_notices_the_end():
    def serve(_, writer):
        writer.write(EVERY_BYTE)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        address = TcpAddress.parse(f"tcp://:{server.sockets[0].getsockname()[1]}")
        with contextlib.closing(await address.open()) as link:
            assert await read_all_bytes(link) == EVERY_BYTE
            with pytest.raises(LinkError, match="closed"):
                await link.read()
    with pytest.raises(LinkError, match="connection refused"):
        await address.open()


async def test_a_log_file_ends(tmp_path):
    (tmp_path / "log").write_bytes(EVERY_BYTE)
    with contextlib.closing(await LogFile(tmp_path / "log").open()) as link:
        assert [await link.read(), await link.read()] == [EVERY_BYTE, b""]
