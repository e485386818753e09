"""A real NovAtel base's log through `rtengine base`, to RTKLIB and to `rtengine run`, all on loopback."""

import asyncio
import contextlib
import itertools
import json
import math
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.framing import Framer
from receivers.model.epoch import Epoch
from tests.support.inputs import beside
from tests.support.makes import frames_in, only
from tests.support.replay import DaemonProcess, SerialReceiver, own_port, until
from tests.support.rtcm import number_of

BASE_M = [-2267335.6694, 5008649.1555, 3222374.9736]
BASELINE_M = 1589.1
RANGE_LOG = 43


class BaseProcess(DaemonProcess):
    async def __aenter__(self):
        pipe = asyncio.subprocess.PIPE
        command = sys.executable, "-m", "rtengine", "base", self._config_path
        self.process = await asyncio.create_subprocess_exec(*command, stderr=pipe)
        self._readers = asyncio.gather(self._collect("log", self.process.stderr))
        return self


def by_epoch(path):
    pieces = [b""]
    for frame in frames_in(path):
        pieces[-1] += frame
        if int.from_bytes(frame[4:6], "little") == RANGE_LOG:
            pieces.append(b"")
    return pieces[:-1]


def epochs_in(path):
    frames = Framer().feed(path.read_bytes()) if path.exists() else []
    return sum(1071 <= number_of(each.data) <= 1137 and not each.data[9] & 2 for each in frames)


def solutions_of(rover):
    return [line for line in rover.output.splitlines() if '"receiver_silent"' not in line]


async def play(folder, pair, tool):
    """Returns the base's log, the rover's solutions, and what was pushed. str2str records served.rtcm3."""
    pushed = bytearray()

    async def take_push(reader, writer):
        if (await reader.readuntil(b"\r\n\r\n")).startswith(b"SOURCE up-secret /UP\r\n"):
            writer.write(b"ICY 200 OK\r\n")
            while data := await reader.read(65536):
                pushed.extend(data)
        writer.close()

    async with contextlib.AsyncExitStack() as stack:
        ports = [SerialReceiver(folder / name) for name in ("base", "rover")]
        for port in ports:
            stack.callback(port.unplug)
        upstream = await stack.enter_async_context(await asyncio.start_server(take_push, "127.0.0.1", 0))
        receiver = '[receiver]\nport = "{}"\nconfigure = false\nbaud = 921600\nsilence_s = 300\n'
        (folder / "base.toml").write_text(
            receiver.format(ports[0].path) + f"[station]\nposition_m = {BASE_M}\nstation_id = 9\n"
            '[caster]\nlisten = "127.0.0.1:0"\nuser = "me"\npassword = "down-secret"\n'
            f'[[push]]\nurl = "ntrip://127.0.0.1:{upstream.sockets[0].getsockname()[1]}/UP"\n'
            'password = "up-secret"\n'
        )
        base = await stack.enter_async_context(BaseProcess(folder / "base.toml"))
        place = (await base.said(r"caster: listening on ntrip://(\S+)"))[1]
        (folder / "rover.toml").write_text(
            receiver.format(ports[1].path) + f'[corrections]\nurl = "ntrip://me:down-secret@{place}"\n'
            'silence_s = 300\n[[output]]\nformat = "json"\nto = "stdout"\n[web]\nenabled = false\n'
        )
        rover = await stack.enter_async_context(DaemonProcess(folder / "rover.toml"))
        await rover.said("corrections: connected")
        await asyncio.gather(*(each.said("receiver: opened") for each in (base, rover)))
        served = folder / "served.rtcm3"
        options = "-in", f"ntrip://me:down-secret@{place}", "-out", f"file://{served}", "-d", "100", "-s", "0"
        recorder = await asyncio.create_subprocess_exec(tool("str2str"), *options, stderr=subprocess.PIPE)
        stack.push_async_callback(recorder.communicate)
        stack.callback(recorder.send_signal, signal.SIGKILL)
        async with asyncio.timeout(60):
            while b"[CC" not in await recorder.stderr.readline():
                pass
        pieces = zip(by_epoch(pair / "base.gps"), by_epoch(pair / "rover.gps"), strict=True)
        for count, (from_base, from_rover) in enumerate(pieces, 1):
            await ports[0].send(from_base, 60)
            await until(lambda count=count: epochs_in(served) == count, 60)
            await ports[1].send(from_rover, 60)
            await until(lambda count=count: len(solutions_of(rover)) >= count, 60)
        assert (await base.terminate(), await rover.terminate()) == (0, 0)
    return base.log, [json.loads(line) for line in solutions_of(rover)], bytes(pushed)


@pytest.fixture(scope="module")
def played(data, tool, tmp_path_factory):
    folder = tmp_path_factory.mktemp("base")
    return folder, *asyncio.run(play(folder, data / "pairs/wuhan-novatel", tool))


def test_our_rover_fixes(played):
    fixes = [row for row in played[2] if row["status"] == "fixed"]
    assert len(fixes) >= 47
    assert all(abs(row["baseline_m"] - BASELINE_M) < 0.05 and row["base_station_id"] == 9 for row in fixes)


@pytest.mark.parametrize("system", [1, 32], ids=["GPS", "BeiDou"])
def test_rnx2rtkp_fixes(played, data, tool, system):
    """It takes the base's position and every ephemeris from our stream.

    With both systems at once it fixes nothing, on the receiver's own log either.
    """

    def run(name, *options):
        return subprocess.run(
            [tool(name), *options], cwd=played[0], check=True, capture_output=True, text=True
        )

    run(
        "convbin",
        "-r",
        "rtcm3",
        "-tr",
        "2024/05/24",
        "07:41:00",
        "-o",
        "b.obs",
        "-n",
        "b.nav",
        "served.rtcm3",
    )
    run("convbin", "-r", "nov", "-o", "r.obs", data / "pairs/wuhan-novatel/rover.gps")
    (played[0] / "options").write_text(f"ant2-postype=rinexhead\npos1-navsys={system}\n")
    lines = run("rnx2rtkp", "-k", "options", "-p", "2", "-e", "r.obs", "b.obs", "b.nav").stdout.splitlines()
    rows = [line.split() for line in lines if not line.startswith("%")]
    fixes_m = [[float(axis) for axis in row[2:5]] for row in rows if row[5] == "1"]
    ours_m = played[2][-1]["ecef_m"]
    assert len(fixes_m) >= 40
    assert all(abs(math.dist(fix_m, BASE_M) - BASELINE_M) < 0.05 for fix_m in fixes_m)
    assert math.dist(np.median(fixes_m, axis=0), ours_m) < 0.03


def test_the_stream_holds_the_receivers_measurements(played, data):
    served = played[0] / "served.rtcm3"
    assert {1006, 1019, 1033, 1042, 1077, 1087, 1097, 1127, 1230} <= set(map(number_of, frames_in(served)))
    source = data / "pairs/wuhan-novatel/base.gps"
    sent, raw = (only(Epoch, open_recording(path).records()) for path in (served, source))
    for ours, theirs in zip(sent, raw, strict=True):
        assert ours.time_ns == theirs.time_ns
        # One NavIC range in the log is 125 000 km.
        assert set(ours.signal) >= set(theirs.signal[theirs.pseudorange_m < 7e7])
        rows = np.searchsorted(theirs.signal, ours.signal)
        np.testing.assert_allclose(ours.pseudorange_m, theirs.pseudorange_m[rows], rtol=0, atol=0.001)


def test_the_push_gets_the_same_stream_and_the_log_no_secret(played):
    folder, log, _, pushed = played
    served = (folder / "served.rtcm3").read_bytes()
    assert len(pushed) > len(served) / 2
    assert served.endswith(pushed)
    assert "secret" not in log
    assert "disagrees" not in log


async def test_a_base_is_checked_tells_its_status_and_records(data, tmp_path):
    async def said(*words):
        command = sys.executable, "-m", "rtengine", *map(str, words)
        process = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
        return (await process.communicate())[0].decode()

    async def talk():
        for piece in itertools.cycle(by_epoch(data / "pairs/wuhan-novatel/base.gps")):
            await receiver.send(piece, 60)
            await asyncio.sleep(0.2)

    receiver, config = SerialReceiver(tmp_path / "gnss"), tmp_path / "base.toml"
    config.write_text(
        f'[receiver]\nport = "./gnss"\nconfigure = false\nbaud = 921600\n[station]\nposition_m = {BASE_M}\n'
        f'[caster]\nlisten = "127.0.0.1:0"\nuser = "me"\npassword = "secret"\n'
        f'[[push]]\nurl = "ntrip://127.0.0.1:{own_port()}/UP"\npassword = "secret"\n'
        f'[web]\nlisten = "127.0.0.1:{own_port()}"\n[recording]\nfolder = "raw"\n'
    )
    async with beside(talk()):
        checked = await said("check", config, "--wait", 20)
        async with BaseProcess(config) as base:
            await base.said("connection refused")
            status = await said("status", "--config", config)
            assert await base.terminate() == 0
    receiver.unplug()
    assert re.search(r"(?s)ok +station.*ok +caster.*problem +push.*connection refused", checked)
    assert "connection refused" in status
    await said("replay", tmp_path / "raw", "--raw", "receiver", "--out", tmp_path / "base.gps")
    assert only(Epoch, open_recording(tmp_path / "base.gps").records())
