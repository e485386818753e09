import gzip
import json

import pytest
from typer.testing import CliRunner

from receivers.model.time import SECOND_NS, from_calendar
from rtengine.batch.window import Window
from rtengine.cli.app import app


def run(*words):
    result = CliRunner().invoke(app, ["solve", *map(str, words)], catch_exceptions=False)
    return result.exit_code, result.stdout, result.stderr


def rows(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture
def part(data, tmp_path):
    def cut(role, first, last, change=lambda text: text):
        header, *epochs = (data / f"pairs/nagoya/{role}.obs").read_text().split("\n>")
        path = tmp_path / f"{role}-{first}-{last}"
        path.write_text(change("\n>".join([header, *epochs[first:last]])))
        return path

    return cut


@pytest.fixture
def nav(data):
    return "--nav", data / "pairs/nagoya/base.nav"


def test_rinex_in_pieces_solves_as_it_does_whole(part, nav, tmp_path):
    whole = run(part("rover", 0, 9), "--base", part("base", 0, 9), *nav)[1]
    (tmp_path / "base-0-9").unlink()
    packed = part("rover", 3, 6)
    packed.write_bytes(gzip.compress(packed.read_bytes()))
    part("base", 0, 5)
    part("base", 5, 9, lambda text: text.replace("-381768", "-381767", 1))  # its header is 10 m off
    status, out, err = run(
        part("rover", 6, 9), part("rover", 0, 4), packed, "--base", tmp_path / "base-*", *nav
    )
    assert (status, rows(out)) == (0, rows(whole))
    assert len(rows(out)) == 9
    assert "overlap" not in err


def test_a_log_cut_in_mid_message_solves_as_it_does_whole(data, tmp_path):
    content = (data / "pairs/stromlo/rover.rtcm3").read_bytes()[:60_000]
    for name, piece in (("whole", content), ("a", content[:25_001]), ("b", content[25_001:])):
        (tmp_path / name).write_bytes(piece)
    options = "--date", "2018-07-14"
    whole = run(tmp_path / "whole", *options)[1]
    assert len(rows(whole)) > 10
    assert run(tmp_path / "a", tmp_path / "b", *options)[:2] == (0, whole)
    assert "out of order" in run(tmp_path / "b", tmp_path / "a", *options)[2]


def test_files_that_do_not_belong_together_are_refused(part, nav, data):
    status, _, err = run(part("rover", 0, 2), nav[1], *nav)
    assert (status, "cannot continue" in err) == (2, True)
    status, _, err = run(part("rover", 0, 2), data / "pairs/fujisawa-static/3034078M1.21O", *nav)
    assert (status, "one receiver's" in err) == (2, True)
    second = part("rover", 2, 4)
    assert "would overwrite" in run(part("rover", 0, 2), second, *nav, "--out", second)[2]


def test_start_and_end_and_smooth(part, nav):
    files = part("rover", 0, 9), "--base", part("base", 0, 9), *nav
    every = rows(run(*files)[1])
    first_s = round(every[0]["gps_tow_s"]) % 86_400
    start, end = (f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in (first_s + 2, first_s + 6))
    status, out, err = run(*files, "--smooth", "--start", start, "--end", f"{every[0]['utc'][:10]} {end:0>8}")
    assert status == 0
    assert [(row["utc"], row["status"]) for row in rows(out)] == [(row["utc"], "fixed") for row in every[2:7]]
    assert "5 epochs" in err
    status, out, err = run(*files, "--start", "2030-01-01")
    assert (status, out, "it covers 20" in err) == (2, "", True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--start", "noon"), "not a time"),
        (("--end", "25:00"), "not a time"),
        (("--start", "2024-01-01T10:00Z"), "without a zone"),
        (("--start", "2024-01-02", "--end", "2024-01-01"), "is before"),
        (("--moving-base",), "--base"),
        (("--baseline-length", "2"), "need --moving-base"),
        (("--moving-base", "--baseline-length", "nan"), "from 0.1"),
        (("--moving-base", "--base-position", "3924687", "301132", "5001910"), "no position to give"),
    ],
)
def test_bad_options(words, cause):
    status, _, err = run("rover", *words)
    assert status == 2
    assert cause in err


@pytest.mark.parametrize(
    ("first_h", "start", "end", "limits_h"),
    [(22, "23:00", "1:00", (23, 25)), (22, "0:30", "1:00", (24.5, 25)), (10, "9:00", "11:00", (9, 11))],
)
def test_times_of_day_cross_midnight(first_h, start, end, limits_h):
    day_ns, hour_ns = from_calendar(2026, 6, 17), 3600 * SECOND_NS
    limits_ns = Window.parse(start, end)._limits_ns(day_ns + first_h * hour_ns)
    assert tuple((each - day_ns) / hour_ns for each in limits_ns) == limits_h


def test_a_moving_base_needs_no_position_and_gives_heading_sentences(part, nav, tmp_path):
    def without_position(text):
        return "\n".join(line for line in text.split("\n") if "APPROX POSITION" not in line)

    out = tmp_path / "out.nmea"
    base = part("base", 0, 5, without_position)
    status, _, err = run(part("rover", 0, 5), "--base", base, *nav, "--moving-base", "--out", out)
    assert (status, "heading in 5 epochs" in err) == (0, True)
    lines = [line.split(",") for line in out.read_text().splitlines()]
    assert [line[6] for line in lines if line[0] == "$GNGGA"] == ["1"] * 5
    assert [line[2][0] for line in lines if line[0] == "$GNTHS"] == ["A"] * 5
