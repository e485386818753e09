"""The real process ends without a traceback, whatever ends it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

LINE = '{"gps_week":2400,"gps_tow_s":%d,"status":"fixed","ecef_m":[3529000,1189000,5162000]}\n'


def start(*arguments, **options):
    command = [sys.executable, "-m", "rtengine", *map(str, arguments)]
    return subprocess.Popen(command, **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options)


def ending(process):
    errors = process.communicate(timeout=60)[1].decode()
    return process.returncode, errors


@pytest.fixture
def track(tmp_path):
    (path := tmp_path / "łódź.jsonl").write_text(LINE % 1 + LINE % 2)
    return path


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal(tmp_path, number):
    os.mkfifo(pipe := tmp_path / "rover")
    process = start("inspect", pipe, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
    with pipe.open("wb"):  # which waits until the command reads
        process.send_signal(number)
        assert ending(process) == (128 + number, "")


def test_a_closed_pipe(track):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as closed:
        assert ending(start("report", track, stdout=closed)) == (141, "")


def test_a_full_disk(track):
    with Path("/dev/full").open("wb") as full:
        status, errors = ending(start("report", track, stdout=full))
    assert status == 2 and errors.count("\n") == 1 and "No space left" in errors


def test_an_old_locale(track):
    process = start("report", track, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert process.communicate(timeout=60)[0].startswith(b"lodz.jsonl")
    assert process.returncode == 0


def test_the_api_leaves_a_program_its_threads():
    code = "import os, rtengine.engine; print([name for name in os.environ if name.endswith('_NUM_THREADS')])"
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", code], env=plain).strip() == b"[]"
