import gzip
import subprocess
from contextlib import suppress
from datetime import date
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from receivers.model.records import InputError
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.outputs.nmea import NmeaEncoder
from rtengine.outputs.pos import PosEncoder
from rtengine.reports.clock import calendar_text, gps_to_utc_s
from rtengine.reports.exports import EXPORTS
from rtengine.reports.reading.files import read_track
from rtengine.reports.solution_page import solution_page
from rtengine.reports.statistics import Analysis
from rtengine.reports.track import FIXED, FLOAT, NONE, SPP, Column
from tests.support.reports import written
from tests.support.solutions import NOON_NS, no_solution, solution

BASE_M = "-3959400.631", "3385704.533", "3667523.111"
UNTITLED = "# the comment lines are taken out afterwards"


@pytest.fixture(scope="module")
def rtklib(data, tool, tmp_path_factory):
    folder, pair = tmp_path_factory.mktemp("pos"), data / "pairs/fujisawa-drive"

    def solve(options, settings=""):
        out, config = folder / "out.pos", written(folder / "conf", ["out-timeform=tow\n", settings])
        words = "-k", config, "-p", "2", "-te", "2021/09/22", "06:30:04", "-r", *BASE_M, *options, "-o", out
        files = (pair / name for name in ("SEPT265G.21O", "3034265G.21O", "SEPT2650.21P"))
        subprocess.run([tool("rnx2rtkp"), *words, *files], check=True, capture_output=True)
        if settings == UNTITLED:
            written(out, [line for line in out.read_text().splitlines(True) if line[0] != "%"])
        return out

    return solve


@pytest.fixture(scope="module")
def plain(rtklib):
    """RTKLIB's ECEF and its local sigmas, read without our reader."""
    return np.loadtxt(rtklib(["-e"]), comments="%"), np.loadtxt(rtklib([]), comments="%")[:, [8, 7, 9]]


@pytest.mark.parametrize(
    ("options", "settings", "within_m"),
    [
        ([], "", 1e-3),
        (["-e"], "", 1e-3),
        (["-a"], "", 1e-3),
        (["-a", "-g", "-s", ","], "", 1e-3),
        (["-t", "-u", "-g"], "", 1e-3),
        (["-t", "-d", "0", "-e", "-s", ","], "", 1e-3),
        (["-u", "-g", "-s", ";"], "", 1e-3),
        (["-s", "\t", "-t"], "out-timesys=jst\nout-outvel=on\n", 1e-3),
        ([], UNTITLED, 1e-3),
        (["-g", "-t"], UNTITLED, 1e-3),
        (["-e"], UNTITLED, 1e-3),
        ([], "out-height=geodetic\n", 1.5),  # RTKLIB's own grid has steps of a degree
    ],
)
def test_every_form_of_pos_gives_the_same_track(rtklib, plain, options, settings, within_m):
    rows, sigmas_m = plain
    track = read_track(rtklib(options, settings))
    assert track.time_s.tolist() == (rows[:, 0] * 604_800 + rows[:, 1]).tolist()
    assert track.ecef_m() == pytest.approx(rows[:, 2:5], abs=within_m)
    assert track.sigma_enu_m == pytest.approx(sigmas_m, abs=3e-4)
    assert track[Column.SATELLITES].tolist() == rows[:, 6].tolist()
    assert not track.findings.damaged


def test_a_backward_solution_is_put_in_order(rtklib):
    rows = np.loadtxt(path := rtklib(["-b", "-e"]), comments="%")
    assert rows[0, 1] > rows[-1, 1]
    assert read_track(path).ecef_m() == pytest.approx(rows[::-1, 2:5], abs=1e-4)


def test_rtklib_nmea(rtklib, plain):
    track = read_track(rtklib(["-n"]))
    assert track.ecef_m() == pytest.approx(plain[0][:, 2:5], abs=2e-3)
    assert track.time_s[0] == 2176 * 604_800 + 282_600
    assert set(track.status) == {FIXED}


def test_baselines_without_titles_are_not_taken_for_degrees(rtklib):
    with pytest.raises(InputError, match="no column titles"):
        read_track(rtklib(["-a"], UNTITLED))


def test_pos_just_west_of_greenwich_and_cut_off(tmp_path):
    titles = "%  GPST latitude(d'\") longitude(d'\") height(m) Q ns sdn(m) sde(m) sdu(m)\n"
    line = "2400 {}.000  51 30 00.00000   -0 07 30.00000 45.0 2 9 0.1 0.2 0.3\n"
    track = read_track(written(tmp_path / "a", [titles, line.format(1), line.format(2)[:-12]]))
    assert track.table([0])[0, 1:8] == pytest.approx([FLOAT, 51.5, -0.125, 45, 0.2, 0.1, 0.3])
    assert (len(track), track.findings.damaged) == (1, 1)


@pytest.mark.parametrize("name", ["pairs/galway-static/rover.ubx", "formats/ubx/hongkong-20240925.ubx"])
def test_a_receivers_own_nmea_agrees_with_pynmeagps(data, name):
    raw = (data / name).read_bytes()
    sentences = [b"$GNGGA" + part.partition(b"\n")[0] + b"\n" for part in raw.split(b"$GNGGA")[1:]]
    messages = [m for m in map(NMEAReader.parse, sentences) if m.quality]
    track = read_track(data / name)
    table = track.table(track.has_position)[-len(messages) :]
    assert table[:, 2:5] == pytest.approx(
        np.array([(m.lat, m.lon, m.alt + m.sep) for m in messages]), abs=1e-9
    )
    assert calendar_text(gps_to_utc_s(table[:, 0])[-1], "%H:%M:%S") == f"{messages[-1].time:%H:%M:%S}"
    assert np.nanmedian(table[:, Column.SATELLITES]) > 12 == max(m.numSV for m in messages)
    assert track.findings.is_dated


def ours(encoder):
    solutions = [no_solution(), *(solution(time_ns=NOON_NS + n * 10**8) for n in (1, 2, 3))]
    return encoder.header() + b"".join(map(encoder.encode, solutions))


SAVED = {
    "plain": lambda raw: raw,
    "utf-16": lambda raw: raw.decode().encode("utf-16"),
    "marked, with carriage returns": lambda raw: b"\xef\xbb\xbf" + b"\r".join(raw.splitlines()),
    "gzip": gzip.compress,
}


@pytest.mark.parametrize("save", SAVED)
@pytest.mark.parametrize("encoder", [JsonEncoder, NmeaEncoder, PosEncoder])
def test_our_own_outputs_come_back(tmp_path, encoder, save):
    (path := tmp_path / "file").write_bytes(SAVED[save](ours(encoder())))
    track = read_track(path)
    assert track.status.tolist() == [NONE] * (encoder is not PosEncoder) + [FIXED] * 3
    assert track.time_s[-1] == pytest.approx(NOON_NS / 1e9 + 0.3, abs=1e-6)
    assert track.ecef_m()[-1] == pytest.approx(solution().ecef_m, abs=2e-3)
    assert track.sigma_enu_m[-1] == pytest.approx([0.01, 0.02, 0.03], abs=2e-4)
    assert track[Column.SATELLITES][-1] == 35
    assert not track.findings.warnings


def nmea(*bodies):
    return [f"${body}*{reduce(lambda a, b: a ^ b, body.encode()):02X}\r\n" for body in bodies]


def gga(time, quality=1):
    return f"GPGGA,{time},3330.000,S,07045.000,W,{quality},08,0.9,500.0,M,30.0,M,,"


def utc(track):
    return [calendar_text(time_s) for time_s in gps_to_utc_s(track.time_s)]


def test_a_date_that_comes_after_midnight_serves_the_epochs_before_it(tmp_path):
    lines = nmea(gga("235959"), gga("000000"), "GPZDA,000000.00,01,01,2026,,")
    track = read_track(written(tmp_path / "a", lines))
    assert utc(track) == ["2025-12-31 23:59:59", "2026-01-01 00:00:00"]
    assert track.places[0, 2:5].tolist() == [-33.5, -70.75, 530]


def test_undated_damaged_and_dead_reckoned_nmea(tmp_path):
    lines = nmea(gga("120000"), gga("120001"), gga("120002", quality=6))
    path = written(tmp_path / "a", [lines[0], lines[1].replace("3330", "3331"), lines[2]])
    track = read_track(path)
    assert (track.status.tolist(), track.findings.damaged, track.findings.is_dated) == ([SPP, NONE], 1, False)
    assert utc(read_track(path, date(2020, 2, 3)))[0] == "2020-02-03 12:00:00"


def test_rmc_alone_has_no_vertical_figures(tmp_path):
    lines = nmea(*(f"GPRMC,12000{n},A,3330.00{n},S,07045.000,W,0,0,010226,,,A" for n in (0, 2)))
    analysis = Analysis(read_track(written(tmp_path / "a", lines)))
    assert analysis.accuracy.cep_m == pytest.approx(1.848, abs=0.002)  # a thousandth of a sea mile
    assert np.isnan(analysis.accuracy.mrse_m)
    assert "nan" not in solution_page(analysis).lower()


def test_a_spreadsheets_truth_track(tmp_path):
    lines = ["My drive\n\n", '"GPS week"; Z_m ;gps_tow_s;x_m;y_m\n', "2400;2,5;10,5;6378137;1\n", ";;;;\n"]
    track = read_track(written(tmp_path / "a", lines))
    assert track.time_s.tolist() == [2400 * 604_800 + 10.5]
    assert track.ecef_m()[0] == pytest.approx([6378137, 1, 2.5], abs=1e-6)


@given(st.sampled_from([JsonEncoder, NmeaEncoder, PosEncoder]), st.data())
def test_damage_gives_a_report_or_a_message(tmp_path_factory, encoder, draw):
    raw = ours(encoder())
    for _ in range(3):
        at = draw.draw(st.integers(0, len(raw)))
        junk = draw.draw(st.sampled_from([b"", b"9e99", b"nan", b"-", b"\n", b"\xff", b" inf ", b"99999999"]))
        raw = raw[:at] + junk + raw[at + draw.draw(st.integers(0, 9)) :]
    (path := tmp_path_factory.getbasetemp() / "damaged").write_bytes(raw)
    with suppress(InputError):
        track = read_track(path)
        assert solution_page(Analysis(track)).endswith("</html>\n")
        assert all("".join(export(track)) for export in EXPORTS.values())
