import math
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from receivers.model.epoch import SLIP, Epoch
from receivers.model.navigation import Ephemeris, Klobuchar, LeapSeconds
from receivers.model.records import DecodeContext
from receivers.model.signals import System
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import SECOND_NS, from_calendar
from receivers.rinex.header_writer import Origin, calendar, navigation_header
from receivers.rinex.observation_writer import EpochWriter
from receivers.rtcm3.encoder import encode_equipment, encode_glonass_biases, encode_station
from receivers.stream import StreamDecoder
from rtengine.batch.session import Inputs, Session
from rtengine.cli.app import app
from tests.support import rinex_text
from tests.support.makes import assert_same_ephemeris, by_issue, frames_in, only, read
from tests.support.ubx import ubx_frames

ROME_M = 4649383.08, 1029612.13, 4229027.34


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return result.exit_code, result.stdout + result.stderr


def convert(log, name, *options):
    status, text = run("convert", log, "--out", name, *options)
    assert status == 0, text
    return name.with_suffix(".obs"), name.with_suffix(".nav")


def start_of(source, target, size):
    target.write_bytes(source.read_bytes()[:size])
    return target


@pytest.mark.parametrize(
    "name",
    [
        "formats/sbf/log_0000.sbf",
        "formats/novatel/20230819-061342qlnav.nov",
        "formats/novatel/oemv_200911218.gps",
        "formats/ubx/ubx_20080526.ubx",
        "formats/ubx/gnss_1730.ubx",
        "formats/rtcm3/20221213-010900.rtcm",
    ],
)
def test_nothing_is_lost(data, tmp_path, name):
    log = start_of(data / name, tmp_path / "log", 600_000)
    before, after = read(log), read(*convert(log, tmp_path / "out"))
    measured = (
        e.take(np.isfinite(e.pseudorange_m) | np.isfinite(e.phase_cycles)) for e in only(Epoch, before)
    )
    for our, back in zip(filter(len, measured), only(Epoch, after), strict=True):
        assert abs(our.time_ns - back.time_ns) <= 50
        assert np.array_equal(our.signal, back.signal) and np.array_equal(our.flags, back.flags)
        for column in "pseudorange_m", "phase_cycles", "doppler_hz", "cn0_dbhz":
            assert (
                np.abs(np.nan_to_num(getattr(our, column)) - np.nan_to_num(getattr(back, column))).max()
                < 6e-4
            )
        assert not (np.abs(our.frequency_hz - back.frequency_hz) > 0).any() and back.frequency_hz.min() > 0
    ours, backs = by_issue(only(Ephemeris, before)), by_issue(only(Ephemeris, after))
    assert ours and ours.keys() == backs.keys()
    for issue, ephemeris in ours.items():
        assert_same_ephemeris(ephemeris, backs[issue])
    assert {model.system for model in only(Klobuchar, before)} == {m.system for m in only(Klobuchar, after)}


def rnx2rtkp(tool, base_m, *words):
    """Return the share of fixes, and the fixed positions."""
    command = [tool("rnx2rtkp"), "-p", "2", "-e", "-r", *map(str, base_m), *words]
    lines = subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()
    rows = np.array([line.split()[2:6] for line in lines if not line.startswith("%")], float)
    return np.mean(rows[:, 3] == 1), rows[rows[:, 3] == 1, :3]


def test_rtklib_fixes_on_converted_novatel_logs_and_so_do_we(data, tool, tmp_path):
    rover, navigation = convert(data / "pairs/wuhan-novatel/rover.gps", tmp_path / "rover")
    base, _ = convert(data / "pairs/wuhan-novatel/base.gps", tmp_path / "base")
    base_m = only(StationPosition, read(base))[0].ecef_m
    share, fixed_m = rnx2rtkp(tool, base_m, "-sys", "C", "-f", "2", rover, base, navigation)
    assert share >= 0.9
    assert np.abs(np.linalg.norm(fixed_m - base_m, axis=1) - 1589.1).max() < 0.05
    *_, last = Session(Inputs(rover, base, (navigation,))).solutions()
    assert last.status == "fixed" and math.dist(last.ecef_m, fixed_m[-1]) < 0.1


def test_rtklib_fixes_on_converted_u_blox_logs(data, tool, tmp_path):
    rover, navigation = convert(data / "pairs/galway-static/rover.ubx", tmp_path / "rover")
    # This base's RTCM has lost so many messages that RTKLIB seldom fixes on it, whoever converts it.
    (tmp_path / "base.ubx").write_bytes(b"".join(ubx_frames(data / "pairs/galway-static/base.ubx")))
    base, _ = convert(tmp_path / "base.ubx", tmp_path / "base")
    base_m = 3774089.212, -601661.6157, 5089321.2474
    share, fixed_m = rnx2rtkp(tool, base_m, "-sys", "G,R", "-f", "1", rover, base, navigation)
    assert share > 0.85
    assert (
        math.dist(np.median(fixed_m, axis=0), (3774089.021, -601661.829, 5089321.412)) < 0.1
    )  # the truth is good to 3 cm


def test_rtklib_fixes_on_converted_rtcm(data, tool, tmp_path):
    names = "rover", "base", "eph_ssr"
    logs = (start_of(data / f"pairs/rome/{name}.rtcm3", tmp_path / name, 150_000) for name in names)
    (rover, _), (base, _), (_, navigation) = (convert(log, log, "--date", "2026-02-06") for log in logs)
    share, fixed_m = rnx2rtkp(tool, ROME_M, "-sys", "G,E", "-f", "2", rover, base, navigation)
    assert share > 0.85
    assert np.abs(np.linalg.norm(fixed_m - ROME_M, axis=1) - 175).max() < 1


@pytest.fixture
def undated(data, tmp_path):
    return start_of(data / "pairs/rome/base.rtcm3", tmp_path / "base.rtcm3", 8000)


def test_a_base_is_described_from_its_start_and_a_new_one_is_an_event(undated, tmp_path):
    frames, moved_m = frames_in(undated), (ROME_M[0] + 5000, *ROME_M[1:])
    biases = GlonassBiases((1.5, None, -20.0, 0.0), aligned=False)
    first = encode_station(StationPosition(ROME_M, (0.0, 0.0, 2.0), station_id=0))
    first += encode_equipment(StationEquipment("TRM57971.00     NONE", "TRIMBLE NETR9", 0))
    first += encode_glonass_biases(replace(biases, station_id=0))
    second = encode_station(StationPosition(moved_m, station_id=0))
    undated.write_bytes(b"".join([*frames[:10], first, *frames[10:20], first, second, *frames[20:]]))
    records = read(*convert(undated, tmp_path / "out", "--date", "2026-02-06"))
    marker, moved = only(StationPosition, records)
    assert records[:3] == [marker, StationEquipment("TRM57971.00     NONE", "TRIMBLE NETR9"), biases]
    assert marker.antenna_offset_enu_m == (0, 0, 2)
    assert math.hypot(*ROME_M) - math.hypot(*marker.ecef_m) == pytest.approx(2, abs=1e-3)
    assert moved.ecef_m == moved_m
    assert isinstance(records[3], Epoch) and isinstance(records[records.index(moved) + 1], Epoch)


def test_options_describe_the_site_and_no_position_is_made_up(data, tmp_path):
    log = data / "formats/sbf/log_0000.sbf"
    assert read(*convert(log, tmp_path / "plain"))[0].ecef_m == (0, 0, 0)
    options = "--position", *ROME_M, "--antenna", "AS-ANT2BCAL", "--antenna-height", 1.5, "--marker", "Łódź"
    observations, _ = convert(log, tmp_path / "out", *options)
    position, equipment = read(observations)[:2]
    assert position == StationPosition(ROME_M, (0, 0, 1.5), is_marker=True)
    assert equipment.antenna == "AS-ANT2BCAL"
    assert f"{'??d?':60}MARKER NAME" in observations.read_text("ascii")


def test_refusals_name_the_cause_and_leave_files_alone(undated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "kept.obs", "noise":
        (tmp_path / name).write_text("precious")
    for words, cause in [
        ([undated], "--date"),
        (["noise"], "format is not known"),
        (["absent.ubx"], "No such file"),
        ([undated, "--out", "kept"], "--force"),
        (["kept.obs", "--force"], "would overwrite"),
        ([undated, "--out", "no/where"], "its folder does not exist"),
        ([undated, "--position", 52, 21, 100], "ECEF"),
        ([undated, "--antenna-height", "nan"], "not a height"),
    ]:
        status, text = run("convert", *words)
        assert status == 2 and cause in text
    assert sorted(path.name for path in tmp_path.iterdir()) == ["base.rtcm3", "kept.obs", "noise"]
    assert (tmp_path / "kept.obs").read_text() == "precious"
    status, text = run("convert", undated, "--out", "kept.obs", "--force", "--date", "2026-02-06")
    assert status == 0 and "holds no ephemerides" in text
    assert only(Epoch, read(tmp_path / "kept.obs"))


def test_a_phase_that_outgrows_its_field_wraps_with_a_slip(data):
    records = StreamDecoder(DecodeContext()).feed((data / "formats/ubx/ubx_20080526.ubx").read_bytes()[:5000])
    epoch = only(Epoch, records)[1].take([0])
    writer = EpochWriter({System.GPS: epoch.code.tolist()})
    phases = [replace(epoch, phase_cycles=np.array([-cycles])) for cycles in (1e9 - 5, 1e9 + 5, 1e9 + 15)]
    fields = [writer.text(each).splitlines()[1][19:34] for each in phases]
    assert fields == ["-999999995.000 ", f"        -5.000{SLIP}", "       -15.000 "]


def test_seconds_never_round_to_sixty():
    minute, seconds = calendar(from_calendar(2024, 1, 1) - 20)
    assert (minute.year, minute.minute, seconds) == (2024, 0, 0)


def test_an_announced_leap_second_is_kept(tmp_path):
    leap = LeapSeconds(17, 18, from_calendar(2017, 1, 1) + 18 * SECOND_NS)
    text = "".join(navigation_header(Origin("", calendar(0)[0]), [], leap))
    assert "    17    18  1929     7" in text
    assert rinex_text.read(tmp_path, text)[0] == [leap]


def test_inspect_reads_every_log(data):
    for folder, protocol in {"sbf": "SBF", "novatel": "NovAtel", "ubx": "UBX"}.items():
        for path in (data / "formats" / folder).iterdir():
            status, text = run("inspect", path)
            assert status == 0 and f"format: log of {protocol}" in text, path


def test_rtcm_2_converts_as_convbin_converts_it(data, tool, tmp_path):
    log, theirs = data / "formats/rtcm2/testglo.rtcm2", tmp_path / "theirs.obs"
    options = "-r", "rtcm2", "-tr", "2009/12/18", "23:10:00", "-v", "3.04", "-o", theirs
    subprocess.run([tool("convbin"), *options, log], check=True, capture_output=True)
    ours = only(Epoch, read(*convert(log, tmp_path / "ours", "--date", "2009-12-18", "--hour", 23)))
    assert len(ours) == 186
    for our, their in zip(ours, only(Epoch, read(theirs)), strict=True):
        assert (our.time_ns, our.signal.tolist()) == (their.time_ns, their.signal.tolist())
        for column in "pseudorange_m", "phase_cycles":
            np.testing.assert_allclose(getattr(our, column), getattr(their, column), rtol=0, atol=0.0011)


@pytest.mark.parametrize(
    ("name", "options", "status", "words"),
    [
        ("testglo.rtcm2", "", 2, "with --date"),
        ("testglo.rtcm2", "--hour 23", 2, "--hour needs --date"),
        ("testglo.rtcm2", "--date 2009-12-18", 0, "its hour is a guess"),
        ("naujoks-rtcm2.log", "--date 2011-03-03", 2, "no raw observations, only RTCM2 1"),
    ],
)
def test_what_an_rtcm_2_log_lacks_is_named(data, tmp_path, name, options, status, words):
    result = run("convert", data / "formats/rtcm2" / name, "--out", tmp_path, *options.split())
    assert result[0] == status and words in result[1]
