import csv
import json
import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from rtengine.reports import charts, places
from rtengine.reports.reading.files import read_track
from rtengine.reports.solution_page import solution_page
from rtengine.reports.statistics import Analysis, accuracy_of
from rtengine.reports.track import FIXED, GEODETIC, NONE, SIGMAS, Column, Findings, Track
from tests.support.reports import ORIGIN_M, WEEK, Page, json_line, run, written

HOSTILE = "<img src=x onerror=alert(1)>&\"'\x01]]>"


def test_figures_of_a_round_normal_law():
    figures = accuracy_of(np.random.default_rng(1).normal(size=(200_000, 3)) * [1, 1, 2])
    found = figures.cep_m, figures.horizontal_95_m, figures.drms_m, figures.mrse_m, figures.vertical_95_m
    assert found == pytest.approx((1.1774, 2.4477, math.sqrt(2), math.sqrt(6), 2 * 1.96), rel=0.01)


@pytest.mark.parametrize("truth", [["6378137", "-0", "0"], ["6378137,0,0"], ["0", "0", "0"], ["-0.0, 0, 0"]])
def test_errors_against_a_point(tmp_path, truth):
    path = written(tmp_path / "a", [json_line(n, (3, -4, 12)) for n in range(3)])
    code, out, _ = run("report", "--truth", *truth, path)
    assert code == 0
    for figure in ("CEP (50 %) 5.000 m", "2DRMS 10.0 m", "(3D RMS) 13.0 m", "Mean north -4.000 m", "3 of 3"):
        assert figure in " ".join(out.split())


def test_a_truth_track_is_interpolated_only_over_short_steps(tmp_path):
    rows = [f"{WEEK},{second},6378137,{10 * second},0\n" for second in (1, 1.2, 3, 4)]
    truth = read_track(written(tmp_path / "t", ["gps_week,gps_tow_s,x_m,y_m,z_m\n", *rows]))
    track = read_track(written(tmp_path / "a", [json_line(s, (10 * s, 1, 0)) for s in (0, 1.1, 2, 3.002, 5)]))
    assert Analysis(track, truth).horizontal_m == pytest.approx(
        [np.nan, 1, np.nan, 1, np.nan], abs=1e-3, nan_ok=True
    )


def test_times_to_fix(tmp_path):
    statuses = "none spp float fixed float float fixed spp fixed float".split()  # noqa: SIM905
    _, out, _ = run(
        "report", written(tmp_path / "a", [json_line(n, status=s) for n, s in enumerate(statuses)])
    )
    assert "first position: after 1 s\nfirst fix: after 3 s" in out
    assert "3 times; back after 1.5 s (median), 2 s (longest); not fixed at the end" in out
    assert re.search(r"float +4 +40.0 %", out)


def test_a_routes_spread_is_not_called_accuracy(tmp_path):
    assert (
        "not accuracy"
        in run("report", written(tmp_path / "a", [json_line(n, (n, 0, 0)) for n in range(9)]))[1]
    )
    assert (
        "scatter"
        in run("report", written(tmp_path / "b", [json_line(n, (n / 99, 0, 0)) for n in range(9)]))[1]
    )


def test_outside_text_stays_text(tmp_path):
    events = [{"kind": HOSTILE, "text": HOSTILE}]
    lines = [
        json_line(1, reason=HOSTILE, frame=HOSTILE, events=events),
        json_line(2, reason=" =1+1;@A1", frame="-2"),
    ]
    outs = [tmp_path / f"out.{suffix}" for suffix in ("html", "kml", "gpx", "geojson", "csv")]
    code, out, _ = run("report", written(tmp_path / HOSTILE, lines), *(f"--out={path}" for path in outs))
    html, kml, gpx, geojson, table = (path.read_text() for path in outs)
    shown = HOSTILE.replace("\x01", "?")
    assert (code, "\x01" in out) == (0, False)
    assert Page(html).is_inert()
    assert Page(html).text.count(shown) == 6
    assert "<" not in ElementTree.fromstring(kml).findtext(".//{*}name")
    assert ElementTree.fromstring(gpx).findtext(".//{*}name") == json.loads(geojson)["name"] == shown
    rows = list(csv.DictReader(table.splitlines()))
    assert [(row["frame"], row["reason"]) for row in rows] == [(shown, shown), ("'-2", "'=1+1;'@A1")]


def test_exports_hold_the_valid_positions_with_the_right_heights(tmp_path):
    lines = [json_line(18 + n, (111.319491 * n, 0, 50)) for n in range(2)]
    lines += [
        json_line(20, status="float"),
        json_line(21, status="spp", valid=False),
        json_line(22, status="none"),
    ]
    source = written(tmp_path / "a", lines)
    run("report", source, *(f"--out={tmp_path}/b.{suffix}" for suffix in ("gpx", "kml", "geojson", "csv")))
    points = ElementTree.parse(tmp_path / "b.gpx").findall(".//{*}trkpt")
    assert [float(point.get("lon")) for point in points] == pytest.approx([0, 0.001, 0], abs=1e-7)
    assert points[0].findtext("{*}time") == "2026-01-04T00:00:00.000Z"
    assert float(points[0].findtext("{*}ele")) == pytest.approx(50 - 17.16, abs=0.01)  # EGM96 at 0, 0
    marks = ElementTree.parse(tmp_path / "b.kml").findall(".//{*}Placemark")
    assert [(m.findtext("{*}name"), len(m.findtext(".//{*}coordinates").split())) for m in marks] == [
        ("fixed", 2),
        ("float", 1),
    ]
    line, point = (each["geometry"] for each in json.loads((tmp_path / "b.geojson").read_text())["features"])
    assert line["coordinates"][1] == pytest.approx([0.001, 0, 50.001], abs=1e-4)
    assert point["type"] == "Point"
    again, first = read_track(tmp_path / "b.csv"), read_track(source)
    assert again.ecef_m() == pytest.approx(first.ecef_m(), abs=2e-4, nan_ok=True)
    assert again.is_valid.tolist() == [True, True, True, False, False]


def day_at_10_hz():
    count, random = 864_000, np.random.default_rng(2)
    table = np.abs(random.normal(size=(count, len(Column))))
    table[:, Column.TIME_S], table[:, Column.INVALID :] = WEEK * 604_800 + 18 + np.arange(count) / 10, 0
    table[:, Column.STATUS] = random.integers(0, NONE, count)
    offsets_m = random.uniform(-1, 1, (count, 3))
    offsets_m[432_001], table[432_001, Column.STATUS] = (0, 77.7, 0), FIXED
    table[:, GEODETIC], table[:, SIGMAS] = places.to_geodetic(ORIGIN_M + offsets_m), 0.1
    return Track.of("day", "JSON Lines", [table], Findings())


def test_the_densest_day_at_10_hz_stays_small_and_shows_its_one_outlier():
    html = solution_page(Analysis(day_at_10_hz(), ORIGIN_M))
    assert len(html.encode()) < 10_000_000
    assert "1 epoch off the scale, out to 77.7 m" in html
    assert "12:00:00.10|Fixed|77.7 m" in Page(html).text


def test_thinning_keeps_a_mark_near_every_point():
    across, up = np.random.default_rng(3).uniform(0, 0.5, (2, 100_000))
    across[5], up[5] = 0.9, 0.8
    marks = np.array(re.findall(r"M(\d+) (\d+)v(\d+)", charts.dots("", across, up)), float)
    assert len(marks) <= 8000
    assert [900, 200, 0] in marks.tolist()
    column, top, length = marks.T
    for x, y in zip(across[:500] * 1000, 1000 - up[:500] * 1000, strict=True):
        assert ((abs(column - x) <= 1.5) & (top - 0.5 <= y) & (y <= top + length + 0.5)).any()
    assert " 200" in charts.series("", np.linspace(0, 1, len(up)), up)


def test_a_run_without_a_position_still_says_why(tmp_path):
    path = written(tmp_path / "a", [json_line(1, status="none", reason="no_ephemerides")])
    assert run("report", path, "--out", tmp_path / "a.html")[0] == 0
    assert "valid ephemeris" in (tmp_path / "a.html").read_text()
    assert "no epoch has a valid position" in run("report", path, "--out", tmp_path / "a.kml")[2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "the file is empty"),
        ("\n \n", [], "the file is empty"),
        ("shopping list\n", [], "not a solution file"),
        ("<html>", [], "this HTML file holds no solutions"),
        (
            "     3.04           OBSERVATION DATA    M                   RINEX VERSION / TYPE\n",
            [],
            "rtengine solve",
        ),
        ("%  GPST latitude(deg) longitude(deg)\n", [], "no whole epoch"),
        ("gps_week,gps_tow_s,north\n1,2,3\n", [], "lacks the columns"),
        (json_line("1"), [], "$.gps_tow_s"),
        ("$GPGGA,120000,,,,,0,,,,,,,\n", [], "no checksum"),
        (json_line(1), ["--truth", "1", "2"], "not a place on Earth"),
        (json_line(1), ["--truth", "absent.csv"], "absent.csv: No such file"),
        (json_line(1), ["--truth", "late"], "no epoch meets the truth in time"),
        (json_line(1), ["--out", "a.pdf"], "must end in"),
        (json_line(1), ["--out", "a.csv"], "would overwrite"),
        (json_line(1), ["--out", "absent/a.csv"], "folder does not exist"),
    ],
)
def test_bad_input_is_named_and_an_earlier_report_is_kept(tmp_path, monkeypatch, content, options, message):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "late", [json_line(100)])
    old = written(tmp_path / "old.html", ["old"])
    code, _, error = run("report", written(tmp_path / "a.csv", [content]), "--out", old, *options)
    assert (code, old.read_text()) == (2, "old")
    assert message in error


GEODETIC_TITLES = "latitude_deg,longitude_deg,ellipsoidal_height_m"


@pytest.mark.parametrize("gap", ["", "NaN", "inf"])
@pytest.mark.parametrize(
    ("titles", "whole", "lacking", "words"),
    [
        ("x_m,y_m,z_m", "6378137,0,0", "6378137,0,{}", "z_m is empty or not a number"),
        (GEODETIC_TITLES, "0,0,0", "{},0,0", "latitude_deg is empty or not a number"),
        (GEODETIC_TITLES, "0,0,0", "0,0,{}", ("want of a height: 1 epoch", "an impossible time or place")),
    ],
)
def test_a_truth_that_lacks_a_coordinate_is_named(tmp_path, titles, whole, lacking, words, gap):
    rows = [f"gps_week,gps_tow_s,{titles}\n", f"2400,1,{whole}\n", f"2400,2,{lacking.format(gap)}\n"]
    source, truth = written(tmp_path / "a", map(json_line, (1, 2))), written(tmp_path / "truth.csv", rows)
    code, _, error = run("report", source, "--truth", truth)
    assert code == 0 and "truth.csv: " in error
    assert (words if isinstance(words, str) else words[gap == "inf"]) in error


def test_the_scatter_tells_statuses_apart_without_colour(tmp_path):
    statuses = "fixed", "float", "dgnss", "sbas", "ppp", "spp"
    lines = [json_line(second, (second, second % 2, 0), status) for second, status in enumerate(statuses)]
    run("report", written(tmp_path / "a", lines), "--out", tmp_path / "a.html")
    html = (tmp_path / "a.html").read_text()
    scatter = Page(html[html.index("plot square") :].partition("</p>")[0]).elements
    marks = {each["class"].split()[-1]: each["d"] for _, each in scatter if "d" in each}
    assert len({re.sub(r"M\d+ \d+", "", marks[status]) for status in statuses}) == len(statuses)
    assert [each["class"] for tag, each in scatter if tag == "i"] == [
        f"symbol {status}" for status in ("fixed", "float", "ppp", "dgnss", "sbas", "spp")
    ]


def test_a_crowd_of_symbols_is_thinned_but_a_lone_one_stays():
    across, up = np.random.default_rng(1).uniform(0, 0.8, (2, 100_000))
    drawn = charts.symbols("float", np.append(across, 0.987), np.append(up, 0.9))
    assert len(drawn) < 100_000 and "M987 100m" in drawn
