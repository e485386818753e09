"""The real command, as a user runs it."""

import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from receivers.model.records import DecodeContext
from receivers.model.time import to_week
from receivers.stream import StreamDecoder
from rtengine.demo.scoreboard import Scoreboard
from rtengine.demo.script import BASE_COMPLETE_S, cues
from rtengine.engine import Engine
from rtengine.simulator.tracks import GULF_OF_GDANSK
from rtengine.solution import Status

TIMEOUT_S = 600


@pytest.fixture
def start(tmp_path):
    """Start the demo in a process group of its own, and check afterwards that it left nothing behind."""
    started = []

    def start(*arguments, stdout=subprocess.PIPE):
        environment = os.environ | {"TMPDIR": str(tmp_path), "TERM": "xterm", "PYTHONUTF8": "1"}
        command = [sys.executable, "-m", "rtengine", "demo", "--listen", "127.0.0.1:0", *arguments]
        options = {"cwd": tmp_path, "env": environment, "text": True, "start_new_session": True}
        started.append(subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, **options))
        return started[-1]

    yield start
    with pytest.raises(ProcessLookupError):
        os.killpg(started[0].pid, signal.SIGKILL)
    assert not list(tmp_path.iterdir())


def read_until(process, text):
    assert any(text in line for line in process.stdout)


def test_in_a_pipe_it_goes_from_spp_through_float_to_fixed(start):
    process = start("--duration", "14")
    output, errors = process.communicate(timeout=TIMEOUT_S)
    assert (process.returncode, errors) == (0, "")
    assert output.startswith("SIMULATED")
    assert "\x1b" not in output
    rows = re.findall(r"^ *[\d.]+ s  (\w+) +error ([\d.]+) m horizontal, ([-+\d.]+) m vertical", output, re.M)
    assert [status for status in dict.fromkeys(row[0] for row in rows) if status != "dgnss"] == [
        "spp",
        "float",
        "fixed",
    ]
    assert all(np.hypot(float(level), float(up)) < 0.1 for status, level, up in rows if status == "fixed")
    assert "Fixed after" in output.splitlines()[-1]


def test_a_duration_without_a_fix_is_a_failure(start):
    process = start("--duration", "1")
    output, errors = process.communicate(timeout=TIMEOUT_S)
    assert (process.returncode, errors) == (1, "")
    assert output.endswith("No fix was reached.\n")


def test_on_a_terminal_it_shows_a_panel_and_ctrl_c_is_clean(start):
    near, far = os.openpty()
    process = start(stdout=far)
    screen, deadline_s = b"", time.monotonic() + TIMEOUT_S
    while b"Stated sigma" not in screen and process.poll() is None and time.monotonic() < deadline_s:
        screen += os.read(near, 65536) if select.select([near], [], [], 1)[0] else b""
    os.killpg(process.pid, signal.SIGINT)
    while select.select([near], [], [], 0.2)[0] or process.poll() is None:
        screen += os.read(near, 65536) if select.select([near], [], [], 0)[0] else b""
    os.close(near)
    os.close(far)
    assert (process.returncode, process.stderr.read()) == (0, "")
    assert b"True error" in screen
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l") > 0  # the cursor is shown again


def test_it_stops_when_its_reader_does(start):
    process = start()
    read_until(process, "daemon: ")
    process.stdout.close()
    assert (process.wait(TIMEOUT_S), process.stderr.read()) == (141, "")


@pytest.mark.skipif(sys.platform != "linux", reason="finds the daemon through /proc")
def test_the_daemon_s_death_is_reported(start):
    process = start()
    read_until(process, "daemon: ")
    daemon = int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())
    os.kill(daemon, signal.SIGKILL)
    _, errors = process.communicate(timeout=TIMEOUT_S)
    assert (process.returncode, errors) == (2, "error: the daemon ended with status -9; its log is above\n")


@pytest.mark.parametrize("duration", ["0", "-3", "nan"])
def test_a_senseless_duration_is_refused(start, duration):
    process = start("--duration", duration)
    output, errors = process.communicate(timeout=TIMEOUT_S)
    assert (process.returncode, output) == (2, "")
    assert "--duration must be" in errors


def test_signals_that_are_new_at_the_base_are_not_called_slipped():
    context, engine, solutions = DecodeContext(), Engine(), []
    rover, base = StreamDecoder(context), StreamDecoder(context)
    for cue in cues(BASE_COMPLETE_S + 3):
        for record in base.feed(cue.rtcm):
            engine.feed_base(record)
        solutions += filter(None, map(engine.feed, rover.feed(cue.ubx)))
    assert solutions[-1].status is Status.FIXED
    assert [event for solution in solutions for event in solution.events] == []


def test_errors_are_measured_against_the_truth_of_the_same_epoch():
    board, (first, second) = Scoreboard(), cues(1)
    board.expect(first)
    board.expect(second)
    week, second_of_week = to_week(first.time_ns)
    position_m = first.true_position_m + GULF_OF_GDANSK.offset_m((3, 4, -12)) - GULF_OF_GDANSK(0)
    fields = {"gps_week": week, "gps_tow_s": second_of_week, "status": "float", "ecef_m": position_m.tolist()}
    reading = board.score(fields)
    assert (reading.horizontal_error_m, reading.vertical_error_m) == pytest.approx((5, -12))
    assert board.score(fields) is None
    assert board.rms_m(Status.FLOAT) == pytest.approx(13)
