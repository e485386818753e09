"""Everything is read back by pynmeagps, which also checks the checksums, or by gpsd."""

import json
import math
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from receivers.model.signals import parse_satellite
from receivers.model.time import MILLISECOND_NS, SECOND_NS, from_calendar, from_utc
from rtengine.outputs.nmea import SENTENCES, NmeaEncoder, Profile, gga_for_caster
from rtengine.solution import Dops, Status, Suspect
from tests.support.solutions import NOON_NS, no_solution, sky_view, solution


def lines(solved, **options):
    return NmeaEncoder(SENTENCES, **options).encode(solved).splitlines(keepends=True)


def parsed(solved, **options):
    return [NMEAReader.parse(line, validate=3) for line in lines(solved, **options)]


def by_kind(solved, **options):
    return {message.msgID: message for message in parsed(solved, **options)}


def north_error_m(gga, latitude_deg):
    """From the text, since the parser rounds."""
    degrees = int(gga.payload[1][:2]) + float(gga.payload[1][2:]) / 60
    return abs(degrees - abs(latitude_deg)) * 111_700


@pytest.mark.parametrize("profile", list(Profile))
@given(
    place=st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.floats(-500, 50_000)),
    separation=st.floats(-107, 86),
    age=st.floats(-1, 5000),
    station=st.integers(0, 4095),
    size=st.floats(0, 1e6),
)
def test_any_position_reads_back_and_fits(profile, place, separation, age, station, size):
    solved = solution(
        *place, geoid_separation_m=separation, correction_age_s=age, base_station_id=station,
        dops=Dops(*[size] * 5), velocity_enu_m_s=(size, -size, 0.0), covariance_enu_m2=np.eye(3) * size**2,
        suspect=Suspect(parse_satellite("R08"), -size, size),
    )  # fmt: skip
    if profile is not Profile.PRECISE:
        assert max(map(len, lines(solved, profile=profile))) <= 82
    messages = by_kind(solved, profile=profile)
    for kind in "GGA", "RMC", "GNS", "GLL":
        assert (messages[kind].lat, messages[kind].lon) == pytest.approx(place[:2], abs=1e-6)
    for kind in "GGA", "GNS":
        assert messages[kind].alt + messages[kind].sep == pytest.approx(place[2], abs=0.051)
        assert messages[kind].sep == pytest.approx(separation, abs=0.051)


@given(st.floats(-89, 89), st.floats(-50, 940), st.floats(-50, 50), st.floats(0, 9), st.integers(0, 4095))
def test_the_default_keeps_millimetres_below_1000_m(latitude, height, separation, age, station):
    changes = {"geoid_separation_m": separation, "correction_age_s": age, "base_station_id": station}
    gga = by_kind(solution(latitude, -120.5, height + separation, **changes))["GGA"]
    assert north_error_m(gga, latitude) < 0.001
    assert gga.alt + gga.sep == pytest.approx(height + separation, abs=0.00051)


def test_precise_keeps_everything():
    gga = by_kind(solution(), profile="precise")["GGA"]
    assert north_error_m(gga, 54.412345678) < 1e-5
    assert gga.payload[8:] == ["12.3634", "M", "29.2044", "M", "1.2", "0007"]


def test_strict_is_what_old_plotters_take():
    messages = parsed(solution(), profile="strict")
    last = {message.msgID: message for message in messages}
    assert {message.talker for message in messages} == {"GP"}
    assert [len(last[kind].payload) for kind in ("GGA", "RMC", "GSA")] == [14, 12, 17]
    assert (last["GGA"].quality, last["GGA"].numSV, last["RMC"].posMode) == (4, 12, "D")
    assert last["GSV"].numSV == 15


@pytest.mark.parametrize(
    ("status", "quality", "mode"),
    [
        ("spp", 1, "A"),
        ("sbas", 2, "D"),
        ("dgnss", 2, "D"),
        ("fixed", 4, "R"),
        ("float", 5, "F"),
        ("ppp", 5, "F"),
    ],
)
def test_all_sentences_agree_on_the_mode(status, quality, mode):
    messages = by_kind(solution(status=Status(status), sky=sky_view("G02 G05 E03 E05 E09")))
    assert messages["GGA"].quality == quality
    assert [messages[kind].posMode for kind in ("RMC", "VTG", "GLL", "GNS")] == [mode] * 3 + [
        f"{mode}N{mode}"
    ]
    assert messages["GGA"].diffAge == ("" if status == "spp" else 1)  # whole seconds, to make room


@pytest.mark.parametrize("profile", list(Profile))
@pytest.mark.parametrize("solved", [no_solution(), solution(valid=False), solution(math.nan)])
def test_without_a_valid_position_nothing_can_be_steered_by(solved, profile):
    messages = by_kind(solved, profile=profile)
    assert (messages["GGA"].quality, messages["GSA"].navMode) == (0, 1)
    assert messages["RMC"].status == messages["GLL"].status == "V"
    assert set("".join(messages[kind].posMode for kind in ("RMC", "VTG", "GLL", "GNS"))) == {"N"}
    assert {messages[kind].lat for kind in ("GGA", "RMC", "GLL", "GNS")} == {""}
    assert messages["GGA"].alt == messages["VTG"].sogn == messages["RMC"].cog == messages["GST"].stdLat == ""


def test_rounding_carries_into_the_year_and_the_degree():
    time_ns = from_utc(from_calendar(2025, 12, 31, 23, 59, 59.999))
    messages = by_kind(
        solution(-53.9999999999, 17.9999999999, time_ns=time_ns, velocity_enu_m_s=(-1e-6, 5, 0))
    )
    assert messages["GGA"].payload[:5] == ["000000.00", "5400.000000", "S", "01800.000000", "E"]
    assert messages["RMC"].payload[7:9] == ["0.00", "010126"]
    assert messages["ZDA"].payload[:4] == ["000000.00", "01", "01", "2026"]


def test_speed_and_course():
    vtg = by_kind(solution())["VTG"]
    assert (vtg.cogt, vtg.sogn, vtg.sogk) == (143.13, 9.719, 18.0)
    assert by_kind(solution(velocity_enu_m_s=(0.01, 0.0, 0.0)))["VTG"].cogt == ""


def test_gst_is_the_error_ellipse():
    solved = solution()
    values, vectors = np.linalg.eigh(solved.covariance_enu_m2[:2, :2])
    gst = by_kind(solved)["GST"]
    assert [gst.stdMinor, gst.stdMajor] == pytest.approx(np.sqrt(values), abs=5e-4)
    assert gst.orient == pytest.approx(math.degrees(math.atan2(*vectors[:, 1])) % 180, abs=0.05)
    assert (gst.stdLat, gst.stdLong, gst.stdAlt) == (0.02, 0.01, 0.03)
    assert by_kind(solution(covariance_enu_m2=np.eye(3) * 1e-9))["GST"].stdLat == 0.001


def test_gbs_names_the_suspect():
    gbs = by_kind(solution(suspect=Suspect(parse_satellite("R08"), -21.4, 3.8)))["GBS"]
    assert (gbs.errLat, gbs.svid, gbs.bias, gbs.stddev, gbs.systemId) == (0.02, 72, -21.4, 3.8, "2")


def test_satellites_go_by_system_and_each_counts_once():
    messages = parsed(solution())
    gsa = [(each.systemId, [n for n in each.payload[2:14] if n]) for each in messages if each.msgID == "GSA"]
    assert [(system, len(used)) for system, used in gsa] == [
        ("1", 8),
        ("2", 5),
        ("3", 7),
        ("4", 12),
        ("4", 2),
        ("5", 1),
    ]
    assert gsa[1][1] == ["65", "72", "74", "81", "88"]
    assert messages[0].numSV == 35
    in_view = {each.talker: each.numSV for each in messages if each.msgID == "GSV"}
    assert in_view == {"GP": 10, "GL": 5, "GA": 7, "GB": 14, "GQ": 1}


def test_gsv_comes_once_a_second():
    encoder = NmeaEncoder()
    sent = [encoder.encode(solution(time_ns=NOON_NS + step * 200 * MILLISECOND_NS)) for step in range(11)]
    assert [step for step, text in enumerate(sent) if b"GSV" in text] == [0, 5, 10]
    assert all(b"GGA" in text for text in sent)


def test_what_is_unknown_is_left_empty():
    nan = math.nan
    unknown = {
        "dops": Dops(*[nan] * 5),
        "velocity_enu_m_s": (nan,) * 3,
        "covariance_enu_m2": np.full((3, 3), nan),
    }
    assert b"nan" not in b"".join(lines(solution(**unknown, correction_age_s=nan, geoid_separation_m=nan)))
    gga = by_kind(solution(**dict.fromkeys(unknown), geoid_separation_m=None))["GGA"]
    assert (gga.HDOP, gga.alt, gga.sep) == ("", 41.568, 0)


def test_the_caster_gets_a_short_gga_and_only_with_a_position():
    assert gga_for_caster(no_solution()) is None
    line = gga_for_caster(solution(-33.5, -70.5, 4321.0, valid=False, correction_age_s=120.0))
    gga = NMEAReader.parse(line)
    assert len(line) <= 82
    assert (gga.identity, gga.lat, gga.lon, gga.quality) == ("GPGGA", -33.5, -70.5, 4)


@pytest.mark.parametrize(
    "newest",
    [solution(), solution(54.99999999, -0.00001, -400.0), solution(status=Status.SPP, correction_age_s=None)],
)
def test_the_casters_gga_is_that_of_the_strict_profile(newest):
    assert gga_for_caster(newest) == NmeaEncoder(["GGA"], profile=Profile.STRICT).encode(newest)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sentences": ["GGX"]}, "GGX.*GGA"),
        ({"sentences": []}, "no NMEA sentence"),
        ({"talker": "GPS"}, "two letters"),
        ({"profile": "old"}, "strict"),
    ],
)
def test_bad_options_name_what_is_right(options, words):
    with pytest.raises(ValueError, match=words):
        NmeaEncoder(**options)


@pytest.mark.parametrize("profile", list(Profile))
def test_gpsd_reads_an_rtk_fix(tool, profile):
    encoder = NmeaEncoder(profile=profile)
    text = b"".join(encoder.encode(solution(time_ns=NOON_NS + step * SECOND_NS)) for step in range(4))
    output = subprocess.run([tool("gpsdecode")], input=text, capture_output=True, check=True).stdout
    reports = {report["class"]: report for report in map(json.loads, output.splitlines())}
    fix = reports["TPV"]
    assert (fix["mode"], fix["status"], fix["time"]) == (3, 3, "2026-03-14T12:00:03.000Z")
    assert (fix["lat"], fix["lon"]) == pytest.approx((54.412345678, 18.612345678), abs=1e-7)
    assert fix["altHAE"] == pytest.approx(41.5678, abs=0.005)
    assert reports["GST"]["alt"] == 0.03
    # Version 3.22 does not know the talker of QZSS.
    seen = [each for each in reports["SKY"]["satellites"] if each.get("gnssid") != 5]
    assert len(seen) == (15 if profile is Profile.STRICT else 36)
