"""Recordings of the real daemon and engine, replayed by the command."""

import asyncio
import contextlib
import errno
import json
import os
import pickle
import shutil
import tomllib
import zlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from ntrip.caster import Caster
from receivers.model.records import InputError
from rtengine.cli.app import app
from rtengine.config import load_config
from rtengine.daemon.process import make_daemon
from rtengine.daemon.recording import checkpoint, recorder, writer
from rtengine.daemon.recording.format import SIGNATURE, ChunkReader, Kind, chunk
from rtengine.daemon.recording.player import Player
from rtengine.daemon.solver import pipeline
from rtengine.daemon.solver.ephemeris_cache import Navigation
from rtengine.engine import Engine
from rtengine.precompile.warm_up import warm_up
from rtengine.simulator.scenario import BASE, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream
from tests.support.fake_solver import rover_bytes
from tests.support.inputs import running
from tests.support.makes import frames_in
from tests.support.replay import LOGIN, SerialReceiver, own_port, until

OUTPUTS = (
    '[web]\nenabled = false\n[[output]]\nformat = "json"\nto = "live.jsonl"\n'
    '[[output]]\nformat = "nmea"\nto = "live.nmea"\nprofile = "precise"\nrate_hz = 0.5\n'
)


def replay(*arguments, status=0, trust=("--trust-state",)):
    result = CliRunner().invoke(app, ["replay", *map(str, arguments), *trust], catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def daemon_of(folder, text):
    (folder / "config.toml").write_text(text + OUTPUTS)
    config = load_config(folder / "config.toml")
    return make_daemon(config.daemon, Engine(config.engine))


async def send_and_wait(daemon, receiver, data, epochs):
    await receiver.send(data)
    await until(lambda: sum(daemon.status()["epochs"][key] for key in ("solved", "dropped")) == epochs, 400)
    # An epoch is counted in the solver's thread, and goes out only when the step has ended.
    await until(lambda: daemon._step_began_s is None, 400)


async def eventful_run(folder):
    """Cached ephemerides, bursts that are dropped, and a fail-over to another base with the same number."""
    other = replace(BASE, track=lambda elapsed_s: BASE.track(elapsed_s) + 50.0)
    simulations = [Simulation(Scenario(base=base)) for base in (BASE, other)]
    steps = list(zip(*(each.steps(60) for each in simulations), strict=True))
    rover, bases = UbxStream(simulations[0], cold_start=True), [RtcmStream(each) for each in simulations]
    navigation = Navigation()
    for record in steps[0][0].navigation:
        navigation.note(record)
    (folder / "cache").write_bytes(navigation.encode())
    (folder / "geoid.txt").write_text("54 18 29\n54 19 28\n55 18 31\n55 19 30\n")
    receiver = SerialReceiver(folder / "gnss")
    async with Caster(["A"], login=LOGIN, port=own_port()) as first, Caster(["A"], login=LOGIN) as second:
        login = f'user = "{LOGIN[0]}"\npassword = "{LOGIN[1]}"\n'
        daemon = daemon_of(
            folder,
            '[receiver]\nport = "./gnss"\nephemeris_cache = "cache"\n'
            + "".join(f'[[corrections]]\nurl = "{each.url("A")}"\n{login}' for each in (first, second))
            + '[engine]\nframe = "ETRF2000"\nprojection = "PL-2000"\ngeoid = "geoid.txt"\n'
            + '[recording]\nfolder = "recordings"\nfile_mb = 0.07\n',
        )
        async with running(daemon):
            unsent = b""
            for count, pair in enumerate(steps, 1):
                source = count > 30
                if count == 31:
                    await first.__aexit__(None, None, None)
                caster = (first, second)[source]
                await until(lambda caster=caster: caster.listener_count)
                caster.publish("A", bases[source].encode(pair[source]))
                unsent += rover.encode(pair[0])
                if count % 20 not in (5, 6, 7, 8):
                    await send_and_wait(daemon, receiver, unsent, count)
                    unsent = b""
    receiver.unplug()
    (folder / "cache").unlink()
    (folder / "geoid.txt").unlink()
    return daemon.status()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    warm_up()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pipeline, "LONGEST_WAIT_S", 0.0)
        status = asyncio.run(eventful_run(folder))
    live = (folder / "live.jsonl").read_bytes()
    rows = [json.loads(line) for line in live.splitlines()]
    assert status["epochs"]["dropped"] and rows[0]["ecef_m"] and b"base_changed" in live
    assert len({round(row["baseline_m"], -1) for row in rows if row["status"] == "fixed"}) > 1
    return folder


@pytest.fixture
def files(run):
    files = writer.recordings_in(run / "recordings")
    assert len(files) > 2
    return files


def test_a_run_replays_byte_for_byte(run, files, tmp_path):
    result = replay(run / "recordings", "--check")
    assert result.stdout_bytes == (run / "live.jsonl").read_bytes()
    assert "dropped as they were live" in result.stderr and "warning" not in result.stderr
    replay(*files, "--like-output", 2, "--out", tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (run / "live.nmea").read_bytes()


def test_each_file_alone_replays_byte_for_byte(run, files):
    results = [replay(file, "--check") for file in files[:-1]]
    assert [result.stderr for result in results if "warning" in result.stderr] == []
    assert (run / "live.jsonl").read_bytes().startswith(b"".join(result.stdout_bytes for result in results))


def test_nothing_is_unpickled_unless_the_user_asks(files, monkeypatch):
    monkeypatch.setattr(checkpoint, "restore", lambda *_: pytest.fail("the state was opened"))
    result = replay(files[1], trust=())
    assert json.loads(result.stdout.splitlines()[0])["ecef_m"] and "--trust-state" in result.stderr


def test_the_raw_streams_come_out_as_they_went_in(run, files, tmp_path):
    replay(*files, "--raw", "corrections", "--out", tmp_path / "base.rtcm3", trust=())
    frames = frames_in(tmp_path / "base.rtcm3")
    assert len(frames) > 20 and {frame[0] for frame in frames} == {0xD3}


def test_another_build_starts_afresh_with_the_ephemerides_and_says_so(files, monkeypatch):
    monkeypatch.setattr(checkpoint, "build", lambda: "another")
    result = replay(files[1], "--check", status=1)
    assert json.loads(result.stdout.splitlines()[0])["ecef_m"]
    assert "another build" in result.stderr and "differ from the daemon's" in result.stderr


def test_no_login_is_in_a_recording(files):
    for path in files:
        with path.open("rb") as file:
            for kind, payload in ChunkReader(path, file):
                plain = payload if kind in (Kind.HEADER, Kind.STEP, Kind.RESULT) else zlib.decompress(payload)
                assert not any(secret.encode() in plain for secret in LOGIN)


@pytest.mark.parametrize("tail", [b"", bytes(4096)])
def test_a_recording_cut_by_power_loss_opens_up_to_the_cut(run, files, tmp_path, tail):
    whole = files[0].read_bytes()
    (tmp_path / "cut").write_bytes(whole[:-100] + tail)
    result = replay(tmp_path / "cut", "--check")
    assert "is cut or damaged at byte" in result.stderr
    assert result.stdout.count("\n") >= replay(files[0]).stdout.count("\n") - 1 > 0
    assert (run / "live.jsonl").read_bytes().startswith(result.stdout_bytes)


@given(st.lists(st.tuples(st.sampled_from(Kind), st.binary(max_size=40))), st.binary(max_size=20))
def test_any_bytes_give_a_clear_end(tmp_path_factory, chunks, tail):
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_bytes(SIGNATURE + b"".join(chunk(*each) for each in chunks) + tail)
    with contextlib.suppress(InputError):
        assert list(Player(lambda _: None).solutions([path])) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"rtengine-recording 2\n", "needs a later rtengine"), (b"\xb5b", "not a recording"), (b"", "no epoch")],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, words):
    (tmp_path / "file").write_bytes(content)
    (tmp_path / "out.jsonl").write_text("kept")
    assert words in replay(tmp_path / "file", "--out", tmp_path / "out.jsonl", status=2).stderr
    assert (tmp_path / "out.jsonl").read_text() == "kept"


@pytest.mark.parametrize("foreign", [os.getcwd, SerialReceiver, load_config, writer.FolderWriter])
def test_a_checkpoint_may_name_only_classes_of_the_core(foreign):
    with pytest.raises(checkpoint.CheckpointError, match="not a class of the core"):
        checkpoint.restore(pickle.dumps(foreign), [])


async def test_a_real_log_with_preloaded_files_under_a_size_cap(data, tmp_path, monkeypatch):
    folder = data / tomllib.loads((data / "cases.toml").read_text())["galway-static"]["dir"]
    (tmp_path / "rover.ubx").write_bytes((folder / "rover.ubx").read_bytes()[:1_200_000])
    shutil.copy(folder / "glw1277m.18n", tmp_path / "orbits.nav")
    (tmp_path / "recordings").mkdir()
    (tmp_path / "recordings" / "kept.rtrec").write_bytes(b"renamed by the user")
    monkeypatch.setattr(recorder, "EMBEDDED_LIMIT_BYTES", 0)
    text = '[receiver]\nport = "rover.ubx"\n[preload]\nfiles = "orbits.nav"\n'
    await daemon_of(tmp_path, text + '[recording]\nfolder = "recordings"\ntotal_mb = 1\n').run()
    files = writer.recordings_in(tmp_path / "recordings")
    assert sum(path.stat().st_size for path in files) <= 1_000_000 and not files[0].name.startswith("000001")
    assert (tmp_path / "recordings" / "kept.rtrec").exists()
    assert "needs orbits.nav" in replay(*files, status=2).stderr
    again = replay(*files, "--with", folder / "glw1277m.18n", "--check").stdout_bytes
    assert b'"spp"' in again and (tmp_path / "live.jsonl").read_bytes().endswith(again)


async def test_after_a_full_disk_a_new_file_is_begun(tmp_path, monkeypatch):
    def full(self, data):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(recorder, "RETRY_S", 0.0)
    monkeypatch.setattr(writer, "WRITE_INTERVAL_S", 0.01)
    receiver = SerialReceiver(tmp_path / "gnss")
    text = '[receiver]\nport = "./gnss"\nephemeris_cache = false\n[recording]\nfolder = "recordings"\n'
    daemon = daemon_of(tmp_path, text)
    async with running(daemon):
        await until(lambda: daemon.status()["recording"]["file"])
        with monkeypatch.context() as patch:
            patch.setattr(writer.FolderWriter, "_write", full)
            await send_and_wait(daemon, receiver, rover_bytes(1), 1)
            await until(lambda: "no space" in (daemon.status()["recording"]["error"] or ""))
        for second in (2, 3):
            await send_and_wait(daemon, receiver, rover_bytes(second), second)
        await until(lambda: not daemon.status()["recording"]["error"])
    receiver.unplug()
    result = replay(tmp_path / "recordings", "--check")
    assert json.loads(result.stdout.splitlines()[-1])["gps_tow_s"] == 3 and "warning" not in result.stderr
