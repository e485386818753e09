import asyncio
import contextlib
import ssl
import subprocess
from dataclasses import replace

import pytest

from ntrip.caster import Caster
from ntrip.client import Client
from ntrip.endpoint import Endpoint, parse_url
from ntrip.errors import Failure, NtripError
from tests.support.replay import LOGIN, until

GGA = b"$GPGGA,120000.00,5424.00000,N,01840.00000,E,1,09,1.0,2.0,M,29.0,M,,*6B\r\n"
both_versions = pytest.mark.parametrize("version", [1, 2])


def endpoint_of(caster, mount="VRS_32", **changes):
    return replace(parse_url(caster.url(mount)), **{"user": LOGIN[0], "password": LOGIN[1], **changes})


async def refusal(client):
    with pytest.raises(NtripError) as caught:
        await client.connect()
    return caught.value


@both_versions
async def test_a_mute_mount_speaks_after_the_first_position(version):
    async with Caster(["VRS_32"], login=LOGIN, needs_gga=True, version=version) as caster:
        client = Client(endpoint_of(caster), gga_interval_s=3600)
        client.set_position(b"$GPGGA,120000.00,,,,,0,00,,,M,,M,,*4B")
        with contextlib.closing(await client.connect()) as connection:
            assert (connection.reply.version, client.has_position) == (version, False)
            caster.publish("VRS_32", b"\xd3 too early")
            client.set_position(GGA)
            await until(lambda: caster.positions)
            caster.publish("VRS_32", b"\xd3 data")
            assert await connection.read() == b"\xd3 data"
            caster.disconnect()
            with pytest.raises(NtripError, match="closed"):
                await connection.read()
        with contextlib.closing(await client.connect()):
            await until(lambda: list(caster.positions) == [GGA, GGA])


async def test_the_newest_position_goes_up_at_every_interval():
    async with Caster(["VRS_32"]) as caster:
        client = Client(endpoint_of(caster, version=1), gga_interval_s=0.02)
        client.set_position(GGA)
        with contextlib.closing(await client.connect()) as connection:
            assert connection.reply.version == 1
            await until(lambda: len(caster.positions) > 2)
            client.set_position(GGA.replace(b"5424", b"5425"))
            await until(lambda: b"5425" in caster.positions[-1])


@both_versions
async def test_refusals_say_what_to_do(version):
    async with Caster(["VRS_32", "OTHER"], login=LOGIN, version=version) as caster:
        wrong_login = await refusal(Client(endpoint_of(caster, password="secret")))
        wrong_mount = await refusal(Client(endpoint_of(caster, "vrs32")))
    assert wrong_login.failure is Failure.LOGIN_REFUSED and "secret" not in str(wrong_login)
    assert wrong_mount.failure is Failure.UNKNOWN_MOUNT and "did you mean VRS_32?" in str(wrong_mount)
    assert version == 2 or "or the login is wrong" in str(wrong_mount)
    assert "connection refused" in str(await refusal(Client(endpoint_of(caster))))


async def test_version_2_can_be_demanded():
    async with Caster(["VRS_32"], version=1) as caster:
        assert "speaks NTRIP 1" in str(await refusal(Client(endpoint_of(caster, version=2))))


async def test_a_caster_that_ignores_version_2_is_asked_in_version_1():
    async def serve(reader, writer):
        if b"HTTP/1.0" in await reader.readuntil(b"\r\n\r\n"):
            writer.write(b"ICY 200 OK\r\n\xd3data")
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        client = Client(Endpoint(host="127.0.0.1", port=server.sockets[0].getsockname()[1], mount="A"))
        assert (await refusal(client)).failure is Failure.NO_REPLY
        with contextlib.closing(await client.connect()) as connection:
            assert await connection.read() == b"\xd3data"


@pytest.fixture
def certificate(tool, tmp_path):
    arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -days 2"
    names = ["-subj", "/CN=caster", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [tool("openssl"), *arguments.split(), *names], cwd=tmp_path, check=True, capture_output=True
    )
    return tmp_path / "cert", tmp_path / "key"


async def test_tls_is_verified(certificate):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*certificate)
    async with Caster(["VRS_32"], tls=tls) as caster:
        assert (await refusal(Client(endpoint_of(caster)))).failure is Failure.CERTIFICATE
        assert caster.request_count == 0
        client = Client(endpoint_of(caster, ca_file=certificate[0]))
        with contextlib.closing(await client.connect()) as connection:
            caster.publish("VRS_32", b"\xd3 data")
            assert await connection.read() == b"\xd3 data"


async def test_rtklib_reads_our_caster(tool):
    async with Caster(["VRS_32"], login=("user", "pass")) as caster:
        source = f"ntrip://user:pass@127.0.0.1:{caster.port}/VRS_32"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        process = await asyncio.create_subprocess_exec(tool("str2str"), "-in", source, **pipes)
        try:
            await until(lambda: caster.listener_count)
            caster.publish("VRS_32", b"\xd3 data" * 2000)
            # It passes on the blank line that ends the head, as it does with other casters.
            assert await asyncio.wait_for(process.stdout.readexactly(14), 30) == b"\r\n" + b"\xd3 data" * 2
        finally:
            process.kill()
            await process.communicate()
