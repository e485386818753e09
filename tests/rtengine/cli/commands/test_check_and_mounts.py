"""Both commands as a user runs them, against casters on loopback and pseudo-terminals."""

import asyncio
import contextlib
import logging

import pytest
from pyproj import Geod
from typer.testing import CliRunner

from ntrip.caster import Caster
from rtengine.cli.app import app
from rtengine.daemon.inputs import receiver_source
from rtengine.simulator.scenario import Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream
from tests.support.inputs import Device, beside
from tests.support.replay import SerialReceiver, own_port


async def command(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, app, list(map(str, arguments)))


@contextlib.asynccontextmanager
async def serving(reply):
    async def serve(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def test_the_real_asg_eupos_table_is_listed_by_distance(data):
    table = (data / "formats/ntrip/asg_eupos_8086.sourcetable").read_bytes()
    async with serving(b"SOURCETABLE 200 OK\r\n\r\n" + table) as address:
        result = await command("mounts", f"ntrip://me:SECRET@{address}/ANY", "--near", 53.1, 23.1)
        western = await command("mounts", address, "--near", -33.9, -70.6, "--limit", 2)
        unsorted = await command("mounts", address)
    rows = [line.split() for line in result.output.splitlines()[1:]]
    assert len(rows) == table.count(b"STR;") and rows[0][1] == "BIAL_RTCM_3_2"
    distances_km = [float(row[0]) for row in rows]
    assert distances_km == sorted(distances_km)
    for row in rows:
        geodesic_m = Geod(ellps="WGS84").inv(23.1, 53.1, float(row[6]), float(row[5]))[2]
        assert float(row[0]) == pytest.approx(geodesic_m / 1000, rel=0.005, abs=0.1)
    assert len(western.output.splitlines()) == 3
    assert unsorted.output.splitlines()[1].startswith("BART_RTCM_3_2")


async def test_a_table_cannot_steer_the_terminal():
    async with serving(
        b"SOURCETABLE 200 OK\r\n\r\nSTR;A\x1b[2J;\xe2\x80\xae\x07\r\nENDSOURCETABLE"
    ) as address:
        result = await command("mounts", address, "--near", 0, 0)
    assert "A?[2J" in result.output and result.output.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("reply", "more", "words"),
    [
        (b"SOURCETABLE 200 OK\r\n" + b"x" * (9 << 20), (), "larger than 8 MiB"),
        (b"HTTP/1.1 200 OK\r\n" + b"x" * 20_000, (), "longer than 16 KiB"),
        (b"HTTP/1.1 401 SECRET\r\n\r\n", (), "refused the login"),
        (b"ICY 200 OK\r\n\xd3\0\0", (), "no source table"),
        (b"", ("--near", "nan", 0), "latitude should be"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_mounts_refuses_in_one_line(reply, more, words):
    async with serving(reply) as address:
        result = await command("mounts", f"ntrip://me:SECRET@{address}", *more)
    assert result.exit_code == 2 and words in result.output
    assert result.output.count("\n") == 1 and "SECRET" not in result.output


@pytest.fixture
def check(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "rtengine")  # and so puts back what the command sets
    monkeypatch.setattr(receiver_source, "REVIEW_INTERVAL_S", 0.3)
    monkeypatch.setattr(receiver_source, "LISTEN_FIRST_S", 0.3)

    async def check(more, wait_s=400):
        (tmp_path / "boat.toml").write_text(f'[receiver]\nport = "./gnss"\nconfigure = false\n{more}')
        result = await command("check", tmp_path / "boat.toml", "--wait", wait_s)
        assert "SECRET" not in result.output and not isinstance(result.exception, Exception), result.exc_info
        lines = (line.split(": ", 1) for line in result.stdout.splitlines())
        return result.exit_code, {head[9:]: (head.split()[0], text) for head, text in lines}

    return check


def source(url, password="SECRET"):
    return f'[[corrections]]\nurl = "{url}"\nuser = "me"\npassword = "{password}"\n'


@pytest.fixture
async def caster(tmp_path):
    """With a simulated receiver beside it."""

    async def play():
        simulation = Simulation(Scenario(systems="GE"))
        rover, base = UbxStream(simulation), RtcmStream(simulation)
        for step in simulation.steps():
            caster.publish("BASE", base.encode(step))
            await receiver.send(rover.encode(step))
            await asyncio.sleep(0.05)

    receiver = SerialReceiver(tmp_path / "gnss")
    async with Caster(["BASE"], login=("me", "SECRET"), needs_gga=True) as caster, beside(play()):
        yield caster
    receiver.unplug()


async def test_check_passes_a_sound_configuration_and_opens_no_output(check, caster, tmp_path):
    status, found = await check(source(caster.url("BASE")) + '[[output]]\nformat = "json"\nto = "out.jsonl"')
    assert status == 0, found
    assert not (tmp_path / "out.jsonl").exists()
    subjects = {"port", "messages", "position", "caster", "login", "corrections", "baseline"}
    assert subjects <= set(found) and found["baseline"][0] == "ok"
    assert 6 < float(found["baseline"][1].split()[0]) < 10


@pytest.mark.parametrize("mode", ["spp", "sbas"])
async def test_check_does_not_blame_the_mount_in_a_mode_without_a_base(check, caster, mode):
    status, found = await check(source(caster.url("BASE")) + f'[engine]\nmode = "{mode}"')
    assert (status, found["baseline"]) == (0, ("warning", "mode under [engine] uses no base"))


async def test_check_tries_every_source_and_says_what_to_fix(check, caster):
    config = source(caster.url("BASE"), "no SECRET") + source(caster.url("BASF"))
    status, found = await check(
        config + source(f"ntrip://127.0.0.1:{own_port()}/A") + source(caster.url("BASE"))
    )
    problems = {subject: text for subject, (verdict, text) in found.items() if verdict == "problem"}
    assert status == 1 and list(problems) == ["login 1", "mount 2", "caster 3"]
    assert "password" in problems["login 1"] and "did you mean BASE?" in problems["mount 2"]
    assert found["baseline 4"][0] == "ok"


async def test_check_tries_the_login_though_the_receiver_is_absent(check):
    async with Caster(["BASE"], login=("me", "SECRET"), needs_gga=True) as caster:
        status, found = await check(source(caster.url("BASE")))
    assert status == 1 and "plugged in" in found["port"][1]
    assert (found["login"][0], found["corrections"][0]) == ("ok", "untried")


@pytest.mark.parametrize(
    ("traits", "wait_s", "words"),
    [({}, 60, "only NMEA"), ({"chatter": b""}, 1, "sends nothing"), ({"baud": 1200}, 1, "no known format")],
)
async def test_check_names_what_the_receiver_lacks(check, tmp_path, traits, wait_s, words):
    async with Device(tmp_path / "gnss", **traits):
        status, found = await check("", wait_s)
    assert status == 1 and words in found["messages"][1]
