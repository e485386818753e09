"""Every kind of output, on loopback and pseudo-terminals."""

import asyncio
import contextlib
import json
import logging
import os
import socket
import time
import tty
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from receivers.model.records import DecodeContext
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.config import ConfigError, load_config
from rtengine.daemon import service
from rtengine.daemon.destinations import PseudoTerminal, Rotation, StandardOutput, TcpPeer
from rtengine.daemon.outputs import freshness
from rtengine.daemon.outputs.outputs import Feed
from rtengine.daemon.outputs.sinks import (
    FileWriter,
    PseudoTerminalWriter,
    SerialWriter,
    TcpClient,
    TcpListener,
    tcp,
    terminal,
    udp,
)
from rtengine.daemon.settings import Format, OutputSettings
from rtengine.outputs.nmea import SENTENCES, NmeaEncoder
from tests.support.fake_solver import FakeSolver, rover_bytes
from tests.support.inputs import running
from tests.support.replay import SerialReceiver, own_port, until
from tests.support.solutions import NOON_NS, no_solution, solution


def output(to, more="", format="nmea"):
    return f'[[output]]\nformat = "{format}"\nto = "{to}"\n{more}\n'


def settings_of(folder, outputs):
    head = '[receiver]\nport = "./gnss"\nephemeris_cache = false\n[web]\nenabled = false\n'
    (folder / "config.toml").write_text(head + outputs)
    return load_config(folder / "config.toml").daemon


@contextlib.asynccontextmanager
async def with_outputs(folder, outputs, solver=None):
    receiver = SerialReceiver(folder / "gnss")
    daemon = service.Daemon(settings_of(folder, outputs), solver or FakeSolver(), DecodeContext())
    try:
        async with running(daemon):
            yield daemon, receiver
    finally:
        receiver.unplug()


class Tap:
    """Collects what comes on a descriptor, with the time at which each line came."""

    def __init__(self, descriptor):
        self.data, self.times_s = b"", []
        self._descriptor = descriptor
        os.set_blocking(descriptor, False)

    def lines(self, part=b""):
        with contextlib.suppress(OSError):
            while more := os.read(self._descriptor, 65536):
                self.data += more
                self.times_s += [time.monotonic()] * more.count(b"\n")
        return [line for line in self.data.split(b"\n")[:-1] if part in line]


@pytest.fixture
def terminal_pair():
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def udp_socket(host="127.0.0.1"):
    listener = socket.socket(type=socket.SOCK_DGRAM)
    listener.bind((host, 0))
    return listener


async def test_every_kind_gets_its_own_sentences_and_then_no_fix_within_two_seconds(tmp_path, terminal_pair):
    with udp_socket() as datagrams, socket.create_server(("127.0.0.1", 0)) as server:
        outputs = (
            output("tcp://127.0.0.1:0", 'sentences = ["GGA", "GST"]\nprofile = "precise"')
            + output(f"tcp-client://127.0.0.1:{server.getsockname()[1]}", 'sentences = "GNS"')
            + output(f"udp://127.0.0.1:{datagrams.getsockname()[1]}", format="json")
            + output(terminal_pair[1], 'sentences = "RMC"\nprofile = "strict"\nbaud = 4800')
            + output("pty://plotter", 'sentences = "GLL"\ntalker = "II"')
            + output("track.jsonl", format="json")
        )
        async with with_outputs(tmp_path, outputs) as (daemon, receiver):
            address = TcpAddress.parse(daemon.status()["outputs"][0]["to"])
            client, pty = (
                socket.create_connection((address.host, address.port)),
                os.open(tmp_path / "plotter", os.O_RDWR | os.O_NOCTTY),
            )
            await until(lambda: all(each["clients"] for each in daemon.status()["outputs"][:2]))
            peer = server.accept()[0]
            taps = [
                Tap(each)
                for each in (client.fileno(), peer.fileno(), datagrams.fileno(), terminal_pair[0], pty)
            ]
            await receiver.send(rover_bytes(1))
            sent_s = time.monotonic()
            await until(lambda: all([tap.lines(b"54") for tap in taps] + [taps[2].lines(b"receiver_silent")]))
            delay_s = taps[2].times_s[-1] - sent_s
            assert daemon.current_solution() is None
            endings = b",0,00,", b",NN,00,", b'"status":"none"', b",V,,,,,", b",V,N"
            await until(
                lambda: all(end in b"".join(tap.lines()[-2:]) for tap, end in zip(taps, endings, strict=True))
            )
        for each in (client, peer):
            each.close()
        os.close(pty)
    assert 1.4 < delay_s < 2.0
    starts = [{line[:6] for line in tap.lines()} for tap in taps]
    assert starts == [{b"$GNGGA", b"$GNGST"}, {b"$GNGNS"}, {b'{"form'}, {b"$GPRMC"}, {b"$IIGLL"}]
    assert json.loads(taps[2].lines()[-1])["ecef_m"] is None
    assert [json.loads(line)["status"] for line in (tmp_path / "track.jsonl").read_text().splitlines()] == [
        "fixed"
    ]
    assert not (tmp_path / "plotter").is_symlink()


async def test_an_epoch_that_grew_old_in_the_solver_reaches_the_log_but_no_display(tmp_path, monkeypatch):
    monkeypatch.setattr(freshness, "SHORTEST_LIMIT_S", 0.05)
    solver = FakeSolver()
    solver.may_go.clear()
    with udp_socket() as datagrams:
        tap, to = Tap(datagrams.fileno()), f"udp://127.0.0.1:{datagrams.getsockname()[1]}"
        async with with_outputs(tmp_path, output(to) + output("log.nmea"), solver) as (_, receiver):
            await receiver.send(rover_bytes(1))
            await until(lambda: solver.calls and tap.lines(b"$GNGGA,,,,,,0,"))
            await asyncio.sleep(0.06)
            solver.may_go.set()
            await until(lambda: b"5424.74" in (tmp_path / "log.nmea").read_bytes())
        assert not tap.lines(b"5424.74")


async def test_stopping_leaves_displays_without_a_fix(tmp_path):
    with udp_socket() as datagrams:
        tap = Tap(datagrams.fileno())
        async with with_outputs(tmp_path, output(f"udp://127.0.0.1:{datagrams.getsockname()[1]}")) as (
            _,
            receiver,
        ):
            await receiver.send(rover_bytes(1))
            await until(lambda: tap.lines(b",E,4,"))
        assert NMEAReader.parse(tap.lines(b"GGA")[-1] + b"\n").quality == 0


@pytest.mark.parametrize("profile", ["standard", "strict"])
def test_before_the_time_is_known_none_is_made_up(profile):
    lines = NmeaEncoder(SENTENCES, profile=profile).encode_without_time().splitlines(keepends=True)
    parsed = {each.msgID: each for each in map(NMEAReader.parse, lines)}
    assert (parsed["GGA"].quality, parsed["RMC"].status, parsed["RMC"].date, parsed["ZDA"].year) == (
        0,
        "V",
        "",
        "",
    )
    assert {getattr(each, "time", "") for each in parsed.values()} == {""}


@pytest.mark.parametrize(("steps_s", "limit_s"), [([1] * 5, 1.5), ([0.1, 0.1, 60], 1.5), ([5] * 4, 7.5)])
def test_only_a_receiver_that_is_always_slow_is_given_longer(steps_s, limit_s):
    watch, at_s = freshness.Freshness(), 0.0
    for step_s in [0, *steps_s]:
        at_s += step_s
        watch.note(solution(time_ns=round(at_s * SECOND_NS)), at_s)
    assert watch.limit_s == limit_s


def test_a_rate_keeps_round_times_and_never_holds_back_the_loss_of_the_fix():
    feed = Feed(OutputSettings(format=Format.JSON, to=StandardOutput(), rate_hz=1))
    times_ms = range(-1, 2500, 200)
    sent_ms = [at for at in times_ms if feed.encode(solution(time_ns=NOON_NS + at * MILLISECOND_NS))]
    assert sent_ms == [-1, 999, 1999]
    feed.encode(solution())
    assert [bool(feed.encode(no_solution())) for _ in range(2)] == [True, False]


async def test_udp_broadcast_on_loopback(tmp_path):
    with udp_socket("127.255.255.255") as datagrams:
        tap = Tap(datagrams.fileno())
        async with with_outputs(tmp_path, output(f"udp://127.255.255.255:{datagrams.getsockname()[1]}")) as (
            _,
            receiver,
        ):
            await receiver.send(rover_bytes(1))
            await until(lambda: tap.lines(b",E,4,"))


@given(st.lists(st.integers(0, 2000)))
def test_datagrams_hold_whole_lines(lengths):
    data = b"".join(b"x" * length + b"\n" for length in lengths)
    pieces = list(udp.datagrams(data))
    assert b"".join(pieces) == data
    assert all(piece.endswith(b"\n") and (len(piece) <= 1400 or piece.count(b"\n") == 1) for piece in pieces)


def test_nmea_datagrams_fit_agopengps_s_buffer():
    pieces = list(udp.datagrams((b"$GNGSV" + b"," * 68 + b"\r\n") * 20))
    assert [len(piece) for piece in pieces] == [228] * 6 + [152]


async def test_a_tcp_peer_is_found_again_and_gets_nothing_old(monkeypatch):
    monkeypatch.setattr(tcp, "RETRY_S", 0.01)
    port = own_port()
    sink = TcpClient(TcpPeer("127.0.0.1", port))
    await sink.open(b"")
    await until(lambda: "refused" in (sink.describe()["error"] or ""))
    for _ in range(2):
        sink.send(b"old\n")
        with socket.create_server(("127.0.0.1", port)) as server:
            await until(lambda: sink.clients)
            sink.send(b"new\n")
            with server.accept()[0] as peer:
                assert peer.recv(100) == b"new\n"
        await until(lambda: sink.send(b"probe\n") or not sink.clients)
    await sink.close()


async def test_one_client_too_many_is_told_so(monkeypatch):
    monkeypatch.setattr(tcp, "CLIENT_LIMIT", 1)
    listener = TcpListener(TcpAddress("127.0.0.1", 0))
    await listener.open(b"")
    with socket.create_connection(("127.0.0.1", listener.address.port)):
        await until(lambda: listener.clients)
        reader, writer = await asyncio.open_connection("127.0.0.1", listener.address.port)
        assert b"refused" in await reader.read()
        writer.close()
    assert listener.describe()["clients_refused"] == 1
    await listener.close()


async def test_a_slow_serial_line_skips_epochs_and_never_falls_behind(terminal_pair, caplog):
    sink, tap = SerialWriter(SerialPort(terminal_pair[1], 4800)), Tap(terminal_pair[0])
    await sink.open(b"")
    for number in range(12):
        sink.send((b"%79d\n" % number) * 20)  # 3.3 s of the line's time
        await asyncio.sleep(0.1)
    await until(lambda: tap.lines(b" 11"), timeout_s=5)
    await sink.close()
    assert {len(line) for line in tap.lines()} == {79}
    assert sink.describe()["lost_epochs"] >= 8 and caplog.text.count("4800 baud cannot carry") == 1


async def test_a_serial_display_may_be_plugged_in_late_and_again(tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "RETRY_S", 0.01)
    sink = SerialWriter(SerialPort(str(tmp_path / "display")))
    await sink.open(b"")
    for _ in range(2):
        await until(lambda: sink.send(b"lost\n") or sink.describe()["error"])
        ours, theirs = os.openpty()
        (tmp_path / "display").symlink_to(os.ttyname(theirs))
        tap = Tap(ours)
        await until(
            lambda tap=tap: sink.send(b"here\n") or (tap.lines(b"here") and not sink.describe()["error"])
        )
        (tmp_path / "display").unlink()
        os.close(ours)
        os.close(theirs)
    await sink.close()


async def test_a_late_reader_of_a_pseudo_terminal_finds_no_old_position(tmp_path, monkeypatch):
    monkeypatch.setattr(terminal, "OLDEST_S", 0.01)
    (tmp_path / "link").symlink_to(tmp_path / "gone")
    sink = PseudoTerminalWriter(PseudoTerminal(tmp_path / "link"))
    await sink.open(b"")
    for data in (b"old\n" * 100_000, b"old\n", b"new\n"):
        sink.send(data)
        await asyncio.sleep(0.05)
    reader = os.open(tmp_path / "link", os.O_RDWR | os.O_NOCTTY)
    assert await until(Tap(reader).lines) == [b"new"]
    os.close(reader)
    await sink.close()


async def test_files_rotate_between_lines_and_each_has_the_header(tmp_path):
    sink = FileWriter(tmp_path / "track.pos", Rotation(size_bytes=11, older_files=2))
    await sink.open(b"%h\n")
    for number in range(7):
        sink.send(b"%03d\n" % number)
    await sink.finish()
    await sink.close()
    assert {path.name: path.read_text().split() for path in tmp_path.iterdir()} == {
        "track.pos": ["%h", "006"],
        "track.1.pos": ["%h", "004", "005"],
        "track.2.pos": ["%h", "002", "003"],
    }


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
async def test_a_full_disk_and_a_pipe_that_nobody_reads_stop_no_other_output(tmp_path, monkeypatch):
    monkeypatch.setattr("rtengine.daemon.outputs.sinks.file.CLOSING_TIMEOUT_S", 0.01)
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    outputs = output("/dev/full") + output("pipe") + output("log.jsonl", format="json")
    async with with_outputs(tmp_path, outputs) as (daemon, receiver):
        for second in range(1, 101):
            await receiver.send(rover_bytes(second))
            await until(lambda second=second: daemon.status()["epochs"]["solved"] == second)
        await until(lambda: (tmp_path / "log.jsonl").read_text().count("\n") == 100)
        assert "no space" in daemon.status()["outputs"][0]["error"]
    os.close(pipe)


async def test_systemd_hears_of_readiness_and_nothing_while_the_solver_hangs(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    solver = FakeSolver()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        monkeypatch.setenv("WATCHDOG_USEC", "60000")
        monkeypatch.setattr(service, "LONGEST_STEP_S", 0.0)
        tap = Tap(manager.fileno())
        async with with_outputs(tmp_path, "", solver) as (_, receiver):
            await until(lambda: len(tap.lines(b"WATCHDOG=1")) > 2)
            solver.may_go.clear()
            await receiver.send(rover_bytes(1))
            await until(lambda: tap.lines() and solver.calls)
            count = len(tap.lines())
            await asyncio.sleep(0.1)
            assert len(tap.lines()) == count
            solver.may_go.set()
            await until(lambda: len(tap.lines()) > count)
        tap.lines()
    assert tap.data.startswith(b"READY=1") and tap.data.endswith(b"STOPPING=1")


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        (output("udp://127.0.0.1"), "udp://127.0.0.1:10110"),
        (output("tcp-client://127.0.0.1:0"), "port from 1"),
        (output("mqtt://127.0.0.1:1883"), "udp://host:port"),
        (output("pty://config.toml"), "exists already"),
        (output("pty://gnss"), "is an input"),
        (output("serial://./gnss"), "is an input"),
        (output("pty://a") + output("pty://./a"), "already writes"),
        (output("a.nmea", "baud = 4800"), "for a serial port"),
        (output("stdout", "rotate_mb = 1"), "for a file"),
        (output("a.nmea", "keep_files = 3"), "needs rotate_mb"),
        (output("stdout", "rate_hz = 0"), "a number from"),
    ],
)
def test_mistakes_are_named(tmp_path, outputs, words):
    with pytest.raises(ConfigError, match=words):
        settings_of(tmp_path, outputs)
