"""The daemon's tasks around a fake engine, on loopback and a pseudo-terminal."""

import asyncio
import json
import logging
import socket
import time
from pathlib import Path

import aiohttp
import pytest

from ntrip.caster import Caster
from receivers.links.tcp import TcpAddress
from receivers.model.records import DecodeContext
from rtengine.config import load_config
from rtengine.daemon import web
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.outputs.sinks import FileWriter, TcpListener
from rtengine.daemon.service import Daemon
from rtengine.daemon.solver import pipeline
from rtengine.solution import Reason, Status
from tests.support.fake_solver import FakeSolver, base_bytes, rover_bytes
from tests.support.inputs import running
from tests.support.replay import SerialReceiver, until
from tests.support.solutions import no_solution, solution

JSON_FILE = '[[output]]\nformat = "json"\nto = "out.jsonl"\n'


@pytest.fixture(autouse=True)
def quiet_neighbour(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "rtengine")
    monkeypatch.setattr(web, "DEFAULT_WEB_ADDRESS", TcpAddress("127.0.0.1", 0))


@pytest.fixture
def receiver(tmp_path):
    receiver = SerialReceiver(tmp_path / "gnss")
    yield receiver
    receiver.unplug()


@pytest.fixture
def solver():
    return FakeSolver()


@pytest.fixture
def make(tmp_path, solver):
    def make(more="", port="./gnss"):
        (tmp_path / "config.toml").write_text(f'[receiver]\nport = "{port}"\n{more}')
        return Daemon(load_config(tmp_path / "config.toml").daemon, solver, DecodeContext())

    return make


async def solved(daemon, count):
    await until(lambda: daemon.status()["epochs"]["solved"] == count and daemon.current_solution())


def corrections(caster, more=""):
    return f'[corrections]\nurl = "{caster.url("A")}"\n{more}'


async def test_a_log_is_solved_to_its_end_and_added_to_a_file_that_was_cut(make, tmp_path):
    (tmp_path / "rover.ubx").write_bytes(rover_bytes(*range(1, 601)))
    (tmp_path / "out.jsonl").write_text('{"cut')
    await make(JSON_FILE, "rover.ubx").run()
    first, *lines = (tmp_path / "out.jsonl").read_text().splitlines()
    assert (first, [json.loads(line)["gps_tow_s"] for line in lines]) == ('{"cut', list(range(1, 601)))


async def test_a_log_can_be_played_at_a_set_speed(make, tmp_path):
    (tmp_path / "rover.ubx").write_bytes(rover_bytes(1, 2, 31))
    daemon, started_s = make("speed = 100", "rover.ubx"), time.monotonic()
    await daemon.run()
    assert 0.29 < time.monotonic() - started_s < 25


async def test_a_log_without_observations_says_so(make, tmp_path):
    (tmp_path / "notes.txt").write_text("no frames here")
    with pytest.raises(DaemonError, match="no raw observations"):
        await make(port="notes.txt").run()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
async def test_a_full_disk_is_counted_and_said_once(caplog):
    writer = FileWriter(Path("/dev/full"))
    await writer.open(b"")
    writer.send(b"one\n")
    writer.send(b"two\n")
    with pytest.raises(DaemonError, match="no space"):
        await writer.finish()
    await writer.close()
    assert (writer.describe()["lost_epochs"], caplog.text.count("no space")) == (2, 1)


async def test_a_stalled_solver_stops_neither_reading_nor_the_api(
    make, receiver, solver, monkeypatch, caplog
):
    monkeypatch.setattr(pipeline, "LONGEST_WAIT_S", 0.0)
    async with running(make()) as daemon, aiohttp.ClientSession(daemon.web_url) as session:
        solver.may_go.clear()
        await receiver.send(rover_bytes(1))
        await until(lambda: solver.calls)
        await receiver.send(rover_bytes(*range(2, 301)))
        size = len(rover_bytes(*range(1, 301)))
        await until(lambda: daemon.status()["receiver"]["received_bytes"] == size)
        assert (await (await session.get("/api/status")).json())["epochs"]["solved"] == 0
        solver.may_go.set()
        await solved(daemon, 2)
    assert solver.calls == [("rover", 1), *[("missed", second) for second in range(2, 300)], ("rover", 300)]
    assert "298 epochs dropped" in caplog.text


async def test_the_position_goes_up_once_there_is_one_and_the_caster_is_found_again(make, receiver, solver):
    caster = Caster(["A"], needs_gga=True)
    async with caster, running(make(corrections(caster))) as daemon:
        solver.answer = lambda time_ns: no_solution()
        await receiver.send(rover_bytes(1))
        await solved(daemon, 1)
        await until(lambda: caster.listener_count)
        assert not caster.positions
        solver.answer = solution
        await receiver.send(rover_bytes(2))
        await until(lambda: caster.positions, timeout_s=9)
        caster.disconnect()
        await until(lambda: len(caster.positions) == 2)
        caster.publish("A", base_bytes(2))
        await until(lambda: ("base", 2) in solver.calls)


async def test_a_caster_that_sends_only_noise_is_named_once_and_left(make, receiver, caplog):
    caster = Caster(["A"])
    async with caster, running(make(corrections(caster, "silence_s = 0.5"))) as daemon:
        await receiver.send(rover_bytes(1))
        await until(
            lambda: caster.publish("A", b"noise" * 1000) or daemon.status()["corrections"]["connections"] > 1
        )
    assert caplog.text.count("no known format") == caplog.text.count("no intact frame") == 1


async def test_a_caster_silent_from_the_start_is_left(make, receiver):
    caster = Caster(["A"])
    async with caster, running(make(corrections(caster, "silence_s = 0.3"))) as daemon:
        await until(lambda: daemon.status()["corrections"]["failure"] == "silent")
        await until(lambda: daemon.status()["corrections"]["connections"] == 2)


async def test_a_refused_login_is_not_tried_again_soon_nor_shown(make, receiver, caplog):
    caster = Caster(["A"], login=("me", "right"))
    async with caster, running(make(corrections(caster, 'user = "skipper"\npassword = "wr@ng"'))) as daemon:
        await until(lambda: daemon.status()["corrections"]["failure"] == "login_refused")
        await asyncio.sleep(1.5)  # longer than the wait after any other failure
        shown = caplog.text + str(daemon.status())
    assert caster.request_count == 1 and "skipper" not in shown and "wr@ng" not in shown


async def test_a_receiver_may_be_absent_at_the_start_and_replugged(make, receiver, caplog):
    receiver.unplug()
    async with running(make()) as daemon:
        for count in (1, 2):
            await until(lambda: "plugged in" in daemon.status()["receiver"]["detail"])
            receiver.plug()
            await until(lambda: daemon.status()["receiver"]["state"] == "waiting")
            await receiver.send(rover_bytes(count))
            await solved(daemon, count)
            receiver.unplug()
    assert caplog.text.count("plugged in") == 2


async def test_a_silent_receiver_is_reopened_and_its_old_position_withdrawn(make, receiver, caplog):
    async with running(make("silence_s = 0.2")) as daemon:
        while not daemon.status()["epochs"]["solved"]:
            await receiver.send(rover_bytes(1))
            await asyncio.sleep(0.02)
        caplog.clear()
        connections = daemon.status()["receiver"]["connections"]
        await until(lambda: daemon.status()["receiver"]["connections"] > connections + 2)
        assert (daemon.current_solution(), daemon.status()["status"]) == (None, "none")
    assert caplog.text.count("silent for too long") == 1


async def test_each_change_of_state_is_one_line_with_its_reason(make, tmp_path, solver, caplog):
    floats = [(Status.FLOAT, Reason.RATIO_TOO_LOW), (Status.FLOAT, Reason.FIX_IMPRECISE)]
    states = iter([(Status.SPP, Reason.NO_CORRECTIONS)] * 2 + floats * 2 + [(Status.FIXED, None), floats[0]])
    solver.answer = lambda time_ns: solution(
        time_ns=time_ns, **dict(zip(("status", "reason"), next(states), strict=True))
    )
    (tmp_path / "rover.ubx").write_bytes(rover_bytes(*range(1, 9)))
    await make(port="rover.ubx").run()
    lines = [line.split(": ") for line in caplog.messages if line.startswith("solution")]
    assert [line[1] for line in lines] == ["spp", "float", "float", "fixed", "float"]
    assert lines[0][2] == "no observations have come from a base"


async def test_the_web_api(make, receiver):
    async with running(make()) as daemon, aiohttp.ClientSession(daemon.web_url) as session:
        assert (await session.get("/api/solution")).status == 503
        await receiver.send(rover_bytes(1))
        await solved(daemon, 1)
        assert (await (await session.get("/api/solution")).json())["gps_tow_s"] == 1
        assert (await (await session.get("/api/status")).json())["receiver"]["used"] == {"UBX RXM-RAWX": 1}
        assert (await session.post("/api/status")).status == 405
        for foreign in ({"Host": "other.example"}, {"Origin": "http://other.example"}):
            assert (await session.get("/api/solution", headers=foreign)).status == 403
        websocket = await session.ws_connect("/api/ws", origin=daemon.web_url.rstrip("/"))
        assert (await websocket.receive_json())["gps_tow_s"] == 1
        await receiver.send(rover_bytes(2))
        assert (await websocket.receive_json())["gps_tow_s"] == 2


async def test_a_taken_web_port_stops_the_daemon_only_if_the_user_chose_it(make, receiver, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = TcpAddress(*other.getsockname())
        monkeypatch.setattr(web, "DEFAULT_WEB_ADDRESS", taken)
        async with running(make()) as daemon, aiohttp.ClientSession(daemon.web_url) as session:
            assert (await session.get("/api/status")).status == 200
        with pytest.raises(DaemonError, match="already in use"):
            await make(f'[web]\nlisten = "{taken.authority}"').run()


async def test_a_client_that_never_reads_is_cut_off_and_the_others_lose_nothing():
    listener = TcpListener(TcpAddress("127.0.0.1", 0))
    await listener.open(b"header")
    with socket.create_connection(("127.0.0.1", listener.address.port)):
        reader, writer = await asyncio.open_connection("127.0.0.1", listener.address.port)
        writer.write_eof()
        await until(lambda: len(listener.clients) == 2)
        assert await reader.readexactly(6) == b"header"
        for _ in range(1000):
            listener.send(bytes(50_000))
            await reader.readexactly(50_000)
        assert (listener.describe()["clients"], listener.describe()["clients_cut_off"]) == (1, 1)
    writer.close()
    await listener.close()
