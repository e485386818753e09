"""NTRIP 2 is HTTP: redirects, Digest, Retry-After and proxies, against servers on loopback."""

import asyncio
import base64
import contextlib
import re
from dataclasses import replace

import pytest

from ntrip.backoff import JITTER, Pacing
from ntrip.client import Client
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.logins import digest

STREAM = b"ICY 200 OK\r\n\r\n\xd3data"


@contextlib.asynccontextmanager
async def answering(*replies, host="127.0.0.1"):
    """Gives the replies in turn, and the last for ever."""
    requests = []

    async def serve(reader, writer):
        requests.append((await reader.readuntil(b"\r\n\r\n")).decode())
        writer.write(replies[min(len(requests), len(replies)) - 1])
        writer.close()

    async with await asyncio.start_server(serve, host, 0) as server:
        port = server.sockets[0].getsockname()[1]
        yield Endpoint(host=host, port=port, mount="A", user="me", password="secret"), requests


async def first_bytes(endpoint):
    with contextlib.closing(await Client(endpoint).connect()) as connection:
        return await connection.read()


async def refusal(endpoint):
    with pytest.raises(NtripError) as caught:
        await Client(endpoint).connect()
    return caught.value


def moved(code, location):
    return f"HTTP/1.1 {code} Moved\r\nLocation: {location}\r\n\r\n".encode()


@pytest.mark.parametrize("code", [301, 302, 307, 308])
async def test_a_redirect_on_the_same_caster_keeps_the_login(code):
    async with answering(moved(code, "/B"), STREAM) as (endpoint, requests):
        assert await first_bytes(endpoint) == b"\xd3data"
    assert requests[1].startswith("GET /B ") and "Authorization" in requests[1]


async def test_another_host_is_not_given_the_login():
    async with (
        answering(b"HTTP/1.1 401 No\r\n\r\n") as (other, requests),
        answering(moved(302, f"http://localhost:{other.port}/B")) as (endpoint, _),
    ):
        error = await refusal(endpoint)
    assert "Authorization" not in requests[0]
    assert error.failure is Failure.LOGIN_REFUSED and "not passed on" in str(error)


async def test_a_circle_of_redirects_ends():
    async with answering(moved(302, "/A")) as (endpoint, requests):
        assert "circle" in str(await refusal(endpoint))
    assert len(requests) == 5


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_digest_gives_the_example_of_rfc_7616(algorithm, response):
    challenge = (
        f'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm}, '
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    )
    own_nonce = "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    header = digest("Mufasa", "Circle of Life", "/dir/index.html", challenge, own_nonce=own_nonce)
    assert f'response="{response}"' in header


async def test_a_challenge_is_answered_once():
    challenge = b'HTTP/1.1 401 No\r\nWWW-Authenticate: Digest realm="r", nonce="n", qop="auth"\r\n\r\n'
    async with answering(challenge, STREAM) as (endpoint, requests):
        assert await first_bytes(endpoint) == b"\xd3data"
    assert re.search(r'Authorization: Digest username="me".*uri="/A"', requests[1])
    async with answering(challenge) as (endpoint, requests):
        assert (await refusal(endpoint)).failure is Failure.LOGIN_REFUSED
    assert len(requests) == 2


@pytest.mark.parametrize(
    "headers",
    ["Retry-After: 90", "Date: Thu, 24 Dec 2026 12:00:00 GMT\r\nRetry-After: Thu, 24 Dec 2026 12:01:30 GMT"],
)
@pytest.mark.parametrize("code", [429, 503])
async def test_a_busy_caster_says_how_long_to_wait(code, headers):
    async with answering(f"HTTP/1.1 {code} Busy\r\n{headers}\r\n\r\n".encode()) as (endpoint, _):
        assert (await refusal(endpoint)).retry_after_s == 90


async def test_a_proxy_gets_the_whole_url_and_its_own_login():
    async with answering(STREAM) as (proxy, requests):
        caster = Endpoint(host="127.0.0.1", port=proxy.port, mount="B", proxy=replace(proxy, user="gate"))
        assert await first_bytes(caster) == b"\xd3data"
    assert requests[0].startswith(f"GET http://127.0.0.1:{proxy.port}/B ")
    assert f"Proxy-Authorization: Basic {base64.b64encode(b'gate:secret').decode()}" in requests[0]


async def test_a_proxy_that_refuses_a_tunnel_is_named():
    async with answering(b"HTTP/1.1 403 No\r\n\r\n") as (proxy, requests):
        error = await refusal(replace(proxy, tls=True, proxy=proxy))
    assert requests[0].startswith("CONNECT ") and "proxy" in str(error) and "403" in str(error)


@pytest.mark.parametrize(
    ("greeting", "words"), [(b"SSH-2.0-OpenSSH\r\n", "SSH"), (b"$GNGGA,,,*48\r\n", "NMEA")]
)
async def test_a_port_that_is_no_caster_is_named(greeting, words):
    async with answering(greeting) as (endpoint, _):
        assert words in str(await refusal(endpoint))


def test_calls_grow_rare_only_where_they_arrive():
    refused, unreached, restarted = Pacing(), Pacing(), Pacing()
    restarted.has_served()
    assert [refused.next_delay_s(True) for _ in range(12)][-1] >= 120
    assert max(unreached.next_delay_s(False) for _ in range(40)) <= 8 * (1 + JITTER)
    delays_s = [restarted.next_delay_s(True) for _ in range(25)]
    assert max(delays_s[:15]) <= 8 * (1 + JITTER) and delays_s[-1] >= 120
