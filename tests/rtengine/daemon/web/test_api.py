"""The routes, the guard and the limits, on loopback."""

import asyncio
import json
import logging
import socket

import aiohttp
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner
from yarl import URL

from ntrip.caster import Caster
from rtengine.cli.app import app
from rtengine.daemon.web import channel, door, feeds
from rtengine.solution import Event, EventKind
from tests.support.fake_solver import base_bytes, rover_bytes
from tests.support.replay import until
from tests.support.served import publish, served
from tests.support.solutions import no_solution, solution

ROUTES = (
    "/ /healthz /metrics /api/solution /api/status /api/history /api/signals /api/events /api/ws /page/feed"
)
UPGRADE = (
    b"GET /api/ws HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


@pytest.fixture
async def site(tmp_path):
    async with (
        served(tmp_path, web='host_names = ["Boat.lan"]') as (daemon, receiver),
        aiohttp.ClientSession(daemon.web_url) as session,
    ):
        yield daemon, receiver, session


async def metrics(session):
    families = text_string_to_metric_families(await (await session.get("/metrics")).text())
    return {
        (sample.name.removeprefix("rtengine_"), *dict(sorted(sample.labels.items())).values()): sample.value
        for family in families
        for sample in family.samples
    }


async def solve_one(daemon, receiver):
    await receiver.send(rover_bytes(1))
    await until(daemon.current_solution)


async def test_it_is_healthy_while_epochs_are_solved(site):
    daemon, receiver, session = site
    reply = await session.get("/healthz")
    assert reply.status == 503 and "sends nothing" in await reply.text()
    await solve_one(daemon, receiver)
    assert (await session.get("/healthz")).status == 200


async def test_a_silent_receiver_s_position_is_withdrawn_everywhere(site):
    daemon, receiver, session = site
    await solve_one(daemon, receiver)
    client = await session.ws_connect("/api/ws")
    daemon.solutions.announce_silence(no_solution())
    assert [(await client.receive_json())["status"] for _ in range(2)] == ["fixed", "none"]
    assert [(await session.get(route)).status for route in ("/healthz", "/api/solution")] == [503, 503]
    assert daemon.status()["stale"] and ("sigma_meters", "up") not in await metrics(session)


async def test_metrics(site):
    daemon, receiver, session = site
    assert (await metrics(session))["status", "none"] == 1
    await solve_one(daemon, receiver)
    expected = {
        ("status", "fixed"): 1,
        ("status", "none"): 0,
        ("link_bad", "caster"): 1,
        ("epochs_total", "solved"): 1,
        ("sigma_meters", "up"): 0.03,
        ("baseline_meters",): 8012.345,
        ("stream_received_bytes_total", "receiver"): len(rover_bytes(1)),
        ("stream_messages_total", "used", "receiver", "UBX RXM-RAWX"): 1,
    }
    assert expected.items() <= (await metrics(session)).items()


async def test_history_signals_and_events_are_kept_with_no_page_open(tmp_path):
    async with (
        Caster(["A"]) as caster,
        served(tmp_path, f'[corrections]\nurl = "{caster.url("A")}"') as (daemon, receiver),
        aiohttp.ClientSession(daemon.web_url) as session,
    ):
        await solve_one(daemon, receiver)
        await until(lambda: caster.listener_count)
        caster.publish("A", base_bytes(1, 2))
        await until(lambda: any(row["base_code"] for row in daemon.monitor.signals()))
        await until(lambda: len(daemon.monitor.journal.newest_first()) == 3)
        await until(lambda: any(sample["status"] for sample in daemon.monitor.history.samples))
        history, signals, events = [
            await (await session.get(f"/api/{name}")).json() for name in ("history", "signals", "events")
        ]
    assert 54.412345678 in [sample["latitude_deg"] for sample in history["samples"]]
    assert signals["signals"][0]["base_cn0_dbhz"] > 0
    assert {event["kind"] for event in events["events"]} == {"status", "connected"}


async def test_every_route_is_read_only_and_closed_to_other_sites(site):
    _, _, session = site
    foreign = [
        {"Host": "other.example"},
        {"Host": "localhost.other.example:8042"},
        {"Host": "localhost:1; x"},
    ]
    foreign += [{"Origin": origin} for origin in ("http://other.example", "null", "http://127.0.0.1:1")]
    for route in ROUTES.split():
        for method in ("POST", "PUT", "DELETE"):
            assert (await session.request(method, route)).status == 405
        for headers in foreign:
            assert (await session.get(route, headers=headers)).status == 403, (route, headers)
    assert (await session.get("/page/..%2Froutes.py")).status == 404


async def test_a_phone_on_board_is_let_in_by_address_or_by_a_known_name(site):
    _, _, session = site
    machine = socket.gethostname().partition(".")[0]
    for host in ("192.168.4.1:8042", "[fd00::1]:8042", "boat.lan", f"{machine}.local:8042"):
        reply = await session.get("/", headers={"Host": host, "Origin": f"http://{host}"})
        assert reply.status == 200 and "default-src 'self'" in reply.headers["Content-Security-Policy"]


async def test_an_overlong_header_is_refused_without_a_traceback_in_the_log(site, caplog):
    assert (await site[2].get("/", headers={"X-Long": "x" * 9000})).status == 400
    assert not [line for line in caplog.records if line.levelno >= logging.ERROR]


async def test_connections_are_limited_and_mute_ones_make_room(site, monkeypatch):
    daemon, _, session = site
    monkeypatch.setattr(door, "CONNECTION_LIMIT", 2)
    monkeypatch.setattr(door, "FIRST_REQUEST_TIMEOUT_S", 1.0)
    client = await session.ws_connect("/api/ws")
    reader, writer = await asyncio.open_connection("127.0.0.1", URL(daemon.web_url).port)
    await asyncio.sleep(0.01)  # a few turns of the loop, in which the connection is accepted
    refusal = await session.get("/api/status")
    assert (refusal.status, await refusal.text()) == (503, "There are already 2 connections.\n")
    assert await asyncio.wait_for(reader.read(), 30) == b""
    writer.close()
    assert (await session.get("/api/status")).status == 200
    publish(daemon, 1)
    assert (await client.receive_json())["status"] == "fixed"


async def test_websockets_are_limited(site, monkeypatch):
    monkeypatch.setattr(channel, "SOCKET_LIMIT", 3)
    attempts = await asyncio.gather(
        *(site[2].ws_connect("/api/ws") for _ in range(5)), return_exceptions=True
    )
    assert [refusal.status for refusal in attempts if isinstance(refusal, Exception)] == [503, 503]


async def test_twenty_websockets_share_one_encoding_and_one_that_never_reads_holds_up_none(site, monkeypatch):
    daemon, _, session = site
    encodings, encode = [], channel._encode
    monkeypatch.setattr(channel, "_encode", lambda message: encodings.append(1) or encode(message))
    bulky = (Event(EventKind.SLIP, "x" * 60_000),)
    with socket.create_connection(("127.0.0.1", URL(daemon.web_url).port)) as deaf:
        deaf.sendall(UPGRADE)
        clients = [await session.ws_connect("/api/ws") for _ in range(20)]
        for second in range(200):
            publish(daemon, second, base_station_id=second, events=bulky)
            for client in clients:
                assert f'"base_station_id":{second},' in await client.receive_str(timeout=30)
        counts = await metrics(session)
    assert len(encodings) == 200
    assert counts["websocket_clients", "/api/ws"] == 21
    assert counts["websocket_skipped_messages_total", "/api/ws"] > 0


async def test_a_fault_in_a_listener_costs_no_epoch(site, caplog):
    daemon, _, session = site
    daemon.solutions.listeners.insert(0, lambda _: 1 / 0)
    client = await session.ws_connect("/api/ws")
    for second in (1, 2):
        publish(daemon, second, base_station_id=second)
        assert (await client.receive_json())["base_station_id"] == second
    assert len([line for line in caplog.messages if "internal error" in line]) == 1


def test_the_ellipse_agrees_with_an_eigendecomposition():
    for root in np.random.default_rng(1).normal(size=(50, 3, 3)):
        covariance = root @ root.T
        values, vectors = np.linalg.eigh(covariance[:2, :2])
        minor_m, major_m = np.sqrt(-2 * np.log(0.05) * values)
        bearing_deg = np.degrees(np.arctan2(*vectors[:, 1])) % 180
        assert feeds.ellipse_95(solution(covariance_enu_m2=covariance)) == pytest.approx(
            {"major_m": major_m, "minor_m": minor_m, "bearing_deg": bearing_deg}, rel=1e-4
        )


async def status_command(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, app, ["status", *map(str, arguments)])


async def test_the_status_command_says_the_same_sentence(site, tmp_path):
    daemon, receiver, _ = site
    await solve_one(daemon, receiver)
    sentence = daemon.status()["diagnosis"]["sentence"]
    result = await status_command(daemon.web_url)
    assert (result.exit_code, result.output.splitlines()[0]) == (1, sentence)
    assert "BAD  caster" in result.output and "54.41234568, 18.61234568" in result.output
    config = tmp_path / "other.toml"
    config.write_text(f'[receiver]\nport = "./gnss"\n[web]\nlisten = "{daemon.web_url}"')
    result = await status_command("--config", config, "--json")
    assert json.loads(result.output)["diagnosis"]["sentence"] == sentence


async def test_the_status_command_says_when_no_daemon_answers():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        result = await status_command(f"127.0.0.1:{unheard.getsockname()[1]}")
    assert result.exit_code == 2 and "no daemon answers" in result.output
    async with Caster(["A"]) as caster:
        result = await status_command(f"127.0.0.1:{caster.port}")
    assert result.exit_code == 2 and "is not an rtengine daemon" in result.output
    result = await status_command("not an address")
    assert result.exit_code == 2 and "is not an address" in result.output
