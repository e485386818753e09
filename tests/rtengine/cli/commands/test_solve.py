import json
import math
import os
import pty
import subprocess
import sys
from contextlib import suppress
from datetime import date

import pytest
from typer.testing import CliRunner

from receivers.framing import Framer
from receivers.model.time import from_calendar
from rtengine.batch.wording import doubts_about_date
from rtengine.cli.app import app
from tests.support.rinex_text import antenna, antex

ROVER_M = -3962108.673, 3381309.574, 3668678.638
BASE_M = -3959400.631, 3385704.533, 3667523.111


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.stdout, result.stderr


def rows(text):
    return [json.loads(line) for line in text.splitlines()]


def part(source, target, first, last):
    header, *epochs = source.read_text().split("\n>")
    target.write_text("\n>".join([header, *epochs[first:last]]).rstrip("\n") + "\n")
    return target


def log(source, target, keep=lambda place, number: True, size=120_000):
    frames = [frame.data for frame in Framer().feed(source.read_bytes()[:size])]
    target.write_bytes(b"".join(f for place, f in enumerate(frames) if keep(place, f[3] << 4 | f[4] >> 4)))
    return target


@pytest.fixture
def rover(data, tmp_path):
    return part(data / "pairs/fujisawa-static/SEPT078M.21O", tmp_path / "rover", 0, 10)


@pytest.fixture
def base(data, tmp_path):
    return part(data / "pairs/fujisawa-static/3034078M1.21O", tmp_path / "base", 0, 10)


@pytest.fixture
def nav(data):
    return "--nav", data / "pairs/fujisawa-static/SEPT078M.21P"


def test_a_pair_gives_json_on_standard_output_a_trace_and_a_summary(rover, base, nav, tmp_path):
    trace = tmp_path / "trace.jsonl"
    status, out, err = run("solve", rover, *nav, "--base", base, "--base-position", *BASE_M, "--trace", trace)
    assert (status, len(rows(out))) == (0, 10)
    assert math.dist(rows(out)[-1]["ecef_m"], ROVER_M) < 1
    assert err.startswith("10 epochs, 2021-03-19 12:00:00 to 2021-03-19 12:00:09")
    traced = rows(trace.read_text())
    assert [row["gps_tow_s"] for row in traced] == [row["gps_tow_s"] for row in rows(out)]
    assert sum(signal["use"] == "used" for signal in traced[-1]["signals"]) > 10


@pytest.mark.parametrize(("name", "mark"), [("a.jsonl", '{"'), ("a.NMEA", "GGA,"), ("a.pos", "\n2149 ")])
def test_the_name_of_the_output_sets_its_format(rover, nav, tmp_path, name, mark):
    assert run("solve", rover, *nav, "--out", tmp_path / name)[:2] == (0, "")
    assert (tmp_path / name).read_text().count(mark) >= 10


def test_options_override_the_configuration(rover, base, nav, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text('[engine]\nmode = "spp"\n')
    words = "solve", rover, *nav, "--base", base, "--base-position", *BASE_M, "--config", config
    assert rows(run(*words)[1])[-1]["status"] == "spp"
    assert rows(run(*words, "--mode", "dgnss")[1])[-1]["status"] == "dgnss"


def test_no_input_is_overwritten_and_a_refusal_spares_an_earlier_result(rover, nav, tmp_path):
    before = rover.read_bytes()
    os.link(rover, tmp_path / "link.pos")
    for option in ("--out", "--trace"):
        status, _, err = run("solve", rover, *nav, option, tmp_path / "link.pos")
        assert (status, "would overwrite" in err, rover.read_bytes()) == (2, True, before)
    (tmp_path / "old.pos").write_text("kept")
    assert run("solve", rover, "--out", tmp_path / "old.pos")[0] == 2
    assert (tmp_path / "old.pos").read_text() == "kept"


def test_each_refusal_names_its_cause(data, rover, base, nav, tmp_path):
    unplaced = tmp_path / "unplaced"
    unplaced.write_text(base.read_text().replace("APPROX POSITION XYZ", "COMMENT"))
    later = part(data / "pairs/fujisawa-static/SEPT078M.21O", tmp_path / "later", 300, 303)
    cases = {
        "no ephemerides": [rover],
        "no ephemerides for the rover's time": [rover, "--nav", data / "pairs/paris/mlvl021v.18n"],
        "no base position": [rover, *nav, "--base", unplaced],
        "do not overlap in time": [later, *nav, "--base", base],
        "the base starts 2021-03-19 12:05:00": [rover, *nav, "--base", later],
        "belongs after --nav": [nav[1]],
        "belong after --base": [rover, "--nav", base],
        "No such file": [tmp_path / "absent"],
        "format is not known": [data / "README.md"],
        "not latitude and longitude": [rover, "--base-position", 54.3, 18.6, 40],
        "choose from": [rover, "--mode", "fast"],
        "YYYY-MM-DD": [rover, "--date", "19.03.2021"],
        "must end in": [rover, *nav, "--out", tmp_path / "a.xlsx"],
    }
    for cause, words in cases.items():
        status, _, err = run("solve", *words)
        assert (status, cause in err.splitlines()[-1]) == (2, True), err


def test_a_cut_file_and_a_missing_antenna_are_warned_of(rover, nav, tmp_path):
    rover.write_bytes(rover.read_bytes()[:-500])
    (tmp_path / "atx").write_text(antex(antenna("OTHER           NONE", {"G01": ((0, 0, 9), [[0, 0, 0]])})))
    status, out, err = run("solve", rover, *nav, "--product", tmp_path / "atx")
    assert (status, len(rows(out))) == (0, 9)
    assert "cut off" in err
    assert "JAVRINGANT_DM JVDM is not in the ANTEX" in err


def test_late_ephemerides_and_position_serve_the_first_epoch_and_give_the_week(data, tmp_path):
    def late(place, number):
        return place > 150 or number > 1070

    rover = log(data / "pairs/stromlo/rover.rtcm3", tmp_path / "rover", late)
    base = log(data / "pairs/stromlo/base.rtcm3", tmp_path / "base", late, 200_000)
    status, out, err = run("solve", rover, "--base", base, "--mode", "dgnss")
    assert status == 0, err
    assert rows(out)[0]["gps_week"] == 2009
    assert rows(out)[0]["status"] != "none"
    assert rows(out)[20]["status"] == "dgnss"


def test_an_undated_log_asks_for_the_date(data, tmp_path):
    rover = log(data / "pairs/rome/rover.rtcm3", tmp_path / "rover", size=20_000)
    status, _, err = run("solve", rover)
    assert (status, "--date" in err) == (2, True)
    assert "no ephemerides" in run("solve", rover, "--date", "2026-02-06")[2]
    assert "states no date" in run("inspect", rover)[1]
    assert "time span: 2026-02-06 20:00:39" in run("inspect", rover, "--date", "2026-02-06")[1]


def test_a_terminal_gets_a_progress_bar(rover, nav, tmp_path):
    ours, theirs = pty.openpty()
    words = sys.executable, "-m", "rtengine", "solve", rover, *nav, "--out", tmp_path / "a.pos"
    shown = b""
    with subprocess.Popen(words, stderr=theirs, env=os.environ | {"TERM": "xterm"}), suppress(OSError):
        os.close(theirs)
        while piece := os.read(ours, 4096):
            shown += piece
    os.close(ours)
    assert "━".encode() in shown
    assert b"10 epochs, 2021" in shown


def test_inspect_shows_format_span_signals_and_what_was_skipped(data, tmp_path):
    _, out, _ = run("inspect", data / "pairs/paris/mlvl021v.18d")
    assert "RINEX observation 2.11, compressed (Hatanaka)" in out
    assert "2018-01-21 21:00:00 to 2018-01-21 21:59:30" in out
    assert "epochs: 120, every 30 s; gaps: 0" in out
    assert "GALILEO 5X" in out

    noisy = log(data / "pairs/stromlo/rover.rtcm3", tmp_path / "log", size=50_000)
    noisy.write_bytes(b"seven b" + noisy.read_bytes())
    _, out, _ = run("inspect", noisy)
    assert "format: log of RTCM 3" in out
    assert "RTCM 1006" in out
    assert "skipped: 7 bytes" in out


def test_a_date_that_was_guessed_1024_weeks_late_is_doubted():
    assert doubts_about_date(from_calendar(date.today().year, 1, 1)) == []
    assert "--date" in doubts_about_date(from_calendar(date.today().year + 5, 1, 1))[0]


def test_the_summary_blames_the_view_in_a_street_but_not_in_the_open(data, base, nav, tmp_path):
    city = data / "single/hongkong-urban"
    street = part(city / "20210517.light-urban.tste.ublox.m8t.GC.obs", tmp_path / "street", 0, 200)
    summary = run("solve", street, "--nav", city / "hksc137c.nav", "--mode", "spp")[2]
    assert "missing or loose because the antenna's view is obstructed" in summary
    whole = data / "pairs/fujisawa-static/SEPT078M.21O"
    assert "obstructed" not in run("solve", whole, "--base", base, *nav)[2]
