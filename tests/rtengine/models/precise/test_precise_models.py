"""The precise models against published test cases, RTKLIB's trace and real products."""

import math
import re
import subprocess
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pynmeagps import llh2ecef

from receivers.files import open_recording
from receivers.model.navigation import Ephemeris
from receivers.model.product import SsrMessage
from receivers.model.records import DecodeContext
from receivers.model.signals import SPEED_OF_LIGHT_M_S, parse_code, parse_satellite
from receivers.model.time import SECOND_NS, from_calendar, from_utc
from receivers.stream import StreamDecoder
from rtengine.geodesy.site import Site
from rtengine.models.antenna import Antennas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.precise import tides
from rtengine.models.precise.attitude import body_axes, wind_up_cycles
from rtengine.models.precise.code_biases import BiasFiles
from rtengine.models.precise.ionosphere_maps import slant_delay_m
from rtengine.models.precise.local_air import LocalAir
from rtengine.models.precise.streamed import StreamedOrbits
from rtengine.models.precise.sun_and_moon import heavens_at
from rtengine.models.precise.tabulated import TabulatedOrbits
from rtengine.models.precise.vehicles import Vehicles
from rtengine.models.precise.yaw_laws import YawLaw, turn_rad
from rtengine.models.troposphere import zenith_delays_m
from rtengine.settings import Troposphere
from tests.support.products import REYKJAVIK_BLQ

PRODUCTS = "formats/rinex-and-products"
HOUR_NS = 3600 * SECOND_NS
ZIMMERWALD = Site.at(np.array([4331299.5841, 567537.707, 4633133.9645]))


def read(path):
    return list(open_recording(path).records())


# The test cases of the IERS Conventions' routine DEHANTTIDEINEL: day, station, Sun, Moon and displacement.
@pytest.mark.parametrize(
    ("day", "station_m", "sun_m", "moon_m", "expected_m"),
    [
        (
            (2009, 4, 13), (4075578.385, 931852.890, 4801570.154),
            (137859926952.015, 54228127881.4350, 23509422341.6960),
            (-179996231.920342, -312468450.131567, -169288918.592160),
            (0.077004204, 0.063040563, 0.055165682),
        ),
        (
            (2012, 7, 13), (1112189.660, -4842955.026, 3985352.284),
            (-54537460436.2357, 130244288385.279, 56463429031.5996),
            (300396716.912, 243238281.451, 120548075.939), (-0.020368315, 0.056582548, -0.075976797),
        ),
    ],
)  # fmt: skip
def test_the_solid_tide_is_that_of_the_iers(day, station_m, sun_m, moon_m, expected_m):
    heavens = heavens_at(from_utc(from_calendar(*day)))._replace(
        sun_m=np.array(sun_m), moon_m=np.array(moon_m)
    )
    assert tides.solid_tide_m(np.array(station_m), heavens) == pytest.approx(expected_m, abs=0.001)


def test_sun_and_moon_meet_in_the_eclipse_of_2017():
    """Greatest eclipse was at 18:25:32 UT, seen from 36.97 N, 87.67 W."""
    heavens = heavens_at(from_utc(from_calendar(2017, 8, 21, 18, 25, 32)))
    place_m = np.array(llh2ecef(36.97, -87.67, 0.0))
    sun, moon = ((body_m - place_m) / np.linalg.norm(body_m - place_m) for body_m in heavens[:2])
    assert math.degrees(math.acos(sun @ moon)) < 0.02


def test_ocean_loading_is_that_of_hardisp(tmp_path):
    (tmp_path / "file").write_text(REYKJAVIK_BLQ)
    (loading,) = read(tmp_path / "file")
    start_ns = from_utc(from_calendar(2009, 6, 25, 1, 10, 45))
    up_south_west_m = {
        0: (-0.005940, -0.001245, -0.000278),
        3: (0.038468, 0.000699, 0.005997),
        10: (-0.032056, -0.003048, -0.004549),
        15: (0.030226, -0.001413, 0.009402),
        22: (-0.037515, 0.001044, -0.008270),
    }
    for hour, (up_m, south_m, west_m) in up_south_west_m.items():
        ours_m = tides.ocean_loading_enu_m(loading, heavens_at(start_ns + hour * HOUR_NS))
        # HARDISP adds 331 minor tides, which here come to a tenth of the whole.
        assert ours_m[:2] == pytest.approx([-west_m, -south_m], abs=0.001)
        assert ours_m[2] == pytest.approx(up_m, abs=0.004)


@pytest.mark.parametrize(("latitude", "longitude"), [(0.8, 0.2), (-0.5, 2.0), (0.2, -1.9)])
def test_the_pole_tide_follows_from_the_change_in_centrifugal_potential(latitude, longitude):
    def raised_m(north, east):
        """The potential over gravity, of a pole that is 0.3 arcseconds along x and 0.2 along y (90 west)."""
        up = np.array([math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)])
        tilted = np.array([*np.radians([0.3, -0.2]) / 3600, 1.0])
        return (7.292115e-5 * 6.378e6) ** 2 / 2 * (up[2] ** 2 - (up @ tilted) ** 2) / 9.8

    east = (raised_m(latitude, longitude + 0.01) - raised_m(latitude, longitude - 0.01)) / math.cos(latitude)
    north = raised_m(latitude + 0.01, longitude) - raised_m(latitude - 0.01, longitude)
    expected_m = 0.0836 * east / 0.02, 0.0836 * north / 0.02, 0.6207 * raised_m(latitude, longitude)
    ours_m = tides.pole_tide_enu_m(
        from_calendar(2000, 1, 1), latitude, longitude, (0.055 + 0.3, 0.3205 + 0.2)
    )
    assert ours_m == pytest.approx(expected_m, abs=1e-4)


def test_orbits_tide_and_wind_up_are_those_of_rtklib(data, tool, tmp_path):
    folder, time_ns = data / "single/zimmerwald", from_calendar(2026, 5, 13)
    sp3, clocks, antex, rover, navigation = (
        next(folder.glob(end)) for end in ("*.SP3", "*.CLK", "*.atx", "Z*", "D*")
    )
    (tmp_path / "a.sp3").symlink_to(sp3)
    (tmp_path / "a.clk").symlink_to(clocks)
    options = (
        "posmode=ppp-static",
        "ionoopt=dual-freq",
        "sateph=precise",
        "tidecorr=on",
        "tropopt=est-ztd",
        "frequency=l1+2",
        "posopt3=on",
    )
    (tmp_path / "conf").write_text(
        "".join(f"pos1-{each}\n" for each in options) + f"file-satantfile={antex}\n"
    )
    command = [tool("rnx2rtkp"), "-k", "conf", "-x", "5", "-te", "2026/05/13", "00:00:30", "-o", "out"]
    subprocess.run(
        [*command, rover, navigation, "a.sp3", "a.clk"], cwd=tmp_path, check=True, capture_output=True
    )
    trace, heavens = (tmp_path / "out.trace").read_text(), heavens_at(time_ns)

    tide_m = [float(word) for word in re.search(r"tidedisp: dr=(.*)", trace)[1].split()]
    assert tides.solid_tide_m(ZIMMERWALD.ecef_m, heavens) == pytest.approx(tide_m, abs=0.003)

    # The first phase residual is the code's, less the wind-up in narrow-lane wavelengths.
    first = dict(
        reversed(
            [(each[:2], float(each[2])) for each in re.findall(r"sat= ?(\d+) ([LP])1 res= *(\S+)", trace)]
        )
    )
    rows = np.array(re.findall(r":(59\.\d+) sat= ?(\d+) rs= *(\S+) +(\S+) +(\S+) dts= *(\S+)", trace), float)
    rows = rows[[(str(int(number)), "L") in first for number in rows[:, 1]]][:7]
    satellites, antennas = rows[:, 1].astype(int), Antennas()
    for calibration in read(antex):
        antennas.add(calibration)
    orbits, vehicles = TabulatedOrbits(read(sp3), read(clocks)), Vehicles(antennas)
    orbits.advance(time_ns)
    vehicles.look_up(satellites, time_ns)
    states = orbits.states(satellites, time_ns, rows[:, 0] - 60)
    steering = vehicles.law[satellites], np.full(7, np.nan)
    axes, _ = body_axes(states.position_m, states.velocity_m_s, heavens.sun_m, *steering)
    antenna_m = states.position_m + np.einsum("si,sij->sj", vehicles.clock_offset_m[satellites], axes)
    assert np.abs(antenna_m - rows[:, 2:5]).max() < 0.01
    assert states.clock_s * 1e9 == pytest.approx(rows[:, 5], abs=0.01)
    line_m = antenna_m - ZIMMERWALD.ecef_m
    cycles = wind_up_cycles(axes, line_m / np.linalg.norm(line_m, axis=1)[:, None], ZIMMERWALD.rotation)
    theirs = [(first[str(each), "P"] - first[str(each), "L"]) / 0.106953 for each in satellites]
    # Its x axis points away from the Sun, which is a constant half cycle.
    assert (cycles - theirs) % 1 == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("at_night", [False, True])
@pytest.mark.parametrize("beta_deg", [0.05, 1.0, 3.5, 20.0])
@pytest.mark.parametrize(
    ("law", "period_s", "fastest_deg_s"),
    [
        (YawLaw.GPS_IIR, 43_082, 0.2),
        (YawLaw.GPS_IIF, 43_082, 0.11),
        (YawLaw.GLONASS, 40_544, 0.25),
        (YawLaw.GALILEO_FOC, 50_680, 0.105),
        (YawLaw.GALILEO_IOV, 50_680, 0.205),
    ],
)
def test_a_turn_is_smooth_within_the_published_rate_and_ends_as_nominal(
    law, period_s, fastest_deg_s, beta_deg, at_night
):
    rate_rad_s, beta = math.tau / period_s, math.radians(beta_deg)
    past = rate_rad_s * np.arange(-3000.0, 3001.0, 10.0)
    turn = np.array([turn_rad(law.value, beta, each, at_night, rate_rad_s) for each in past])
    assert np.abs(np.degrees(np.diff(turn))).max() / 10 <= fastest_deg_s + 1e-6
    assert turn[[0, -1]] == pytest.approx(np.arctan2(np.sin(past[[0, -1]]), math.tan(beta)))


def test_orbits_at_15_minutes_give_those_at_5_and_end_after_one_step(data):
    (fine,) = read(data / PRODUCTS / "COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz")
    columns = {name: getattr(fine, name)[:60:3] for name in ("time_ns", "position_m", "clock_s", "predicted")}
    columns["position_m"] = columns["position_m"].copy()
    columns["position_m"][12, 0] = np.nan
    orbits, gps = TabulatedOrbits([replace(fine, **columns)], []), fine.satellite[:32]

    def miss_m(epoch):
        orbits.advance(int(fine.time_ns[epoch]))
        states = orbits.states(gps, int(fine.time_ns[epoch]), np.zeros(32))
        return np.linalg.norm(states.position_m - fine.position_m[epoch, :32], axis=1)

    assert miss_m(20).max() < 0.003
    assert np.isnan(miss_m(35)).tolist() == [True] + [False] * 31  # a gap is not bridged
    assert np.sqrt(np.nanmean(miss_m(60) ** 2)) < 2 * np.nanmean(orbits.sigma_m[gps]) < 2.0
    assert np.isnan(miss_m(61)).all() and np.isnan(orbits.sigma_m).all()


def test_corrected_orbits_are_continuous_where_the_broadcast_jumps(data):
    """Galileo's High Accuracy Service: a wrong sign or axis would double the jump, not remove it."""
    decoder = StreamDecoder(DecodeContext(from_calendar(2023, 8, 17, 2)))
    records = decoder.feed((data / "formats/rtcm3-ssr/idd2023229c.rtc").read_bytes()[:400_000])
    broadcast = BroadcastOrbits()
    stream, satellites = StreamedOrbits(broadcast), np.arange(192)
    for record in records:
        (broadcast.add if isinstance(record, Ephemeris) else stream.add)(record)
    orbits = [
        each for each in records if isinstance(each, SsrMessage) and each.kind == 0 and each.system == 2
    ]
    jumps_m, raw_m = [], []
    for old, new in pairwise(orbits):
        if len(old.label) == len(new.label) and (changed := old.label != new.label).any():
            seen = []
            for message in (old, new):
                stream.advance(message.time_ns, satellites)
                states = stream.states(new.satellite[changed], new.time_ns, np.zeros(changed.sum()))
                seen.append(np.column_stack([states.position_m, states.clock_s * SPEED_OF_LIGHT_M_S]))
            known = np.isfinite(stream.sigma_m[new.satellite[changed]])
            jumps_m += list((seen[1] - seen[0])[known])
            raw_m += list(np.linalg.norm((new.values - old.values)[changed, :3], axis=1))
    assert len(jumps_m) > 15
    assert np.nanmedian(np.linalg.norm(jumps_m, axis=1)) < np.median(raw_m) / 3

    # The biases of E1 and E5b differ as the broadcast group delay says.
    galileo = [each for each in broadcast if each.satellite >= 128]
    sent_m = np.array(
        [
            np.diff(stream.code_bias_m[each.satellite, [parse_code("1C"), parse_code("7Q")]])[0]
            for each in galileo
        ]
    )
    stated_m = [each.group_delay_s[1] * SPEED_OF_LIGHT_M_S * 0.7032 for each in galileo]
    assert np.nanstd(sent_m - stated_m) < np.std(stated_m) / 3


def test_differential_biases_become_absolute_ones_that_fit_the_clock(data):
    files = BiasFiles()
    for name in ("P1C12011.DCB", "P1P22011.DCB"):
        files.add(read(data / PRODUCTS / name)[0])
    g01, (c1, p1, p2) = parse_satellite("G01"), map(parse_code, ("1C", "1W", "2W"))
    bias_m = files.of(g01, from_calendar(2020, 11, 15), [0.0] * 10)
    assert bias_m[p1] - bias_m[p2] == pytest.approx(-6.858 * 0.299792458)
    assert bias_m[p1] - bias_m[c1] == pytest.approx(1.496 * 0.299792458)
    assert bias_m[p2] / bias_m[p1] == pytest.approx(
        18.3038 / 11.1138, abs=1e-4
    )  # as in CODE's absolute biases
    assert files.of(g01, from_calendar(2021, 2, 1), [0.0] * 10) == {}


def test_a_map_gives_its_own_value_at_a_node(data):
    maps = read(data / PRODUCTS / "jplg0010.17i.gz")[0]
    zenith = np.zeros(1), np.full(1, math.pi / 2)
    delay_m = slant_delay_m(maps, int(maps.time_ns[3]), (math.radians(47.5), math.radians(-170.0)), *zenith)
    assert delay_m[0] == pytest.approx(maps.content_tecu[3, 16, 2] * 0.162372, rel=1e-5)


def test_measured_air_replaces_the_standard_atmosphere(data):
    delays, model = read(data / PRODUCTS / "sinex_tro_v2_example1.tro"), Troposphere.SAASTAMOINEN
    site, time_ns = Site.at(np.array(delays[0].ecef_m)), int(delays[0].time_ns[0])
    standard_m = np.array(zenith_delays_m(model, site.latitude_rad, site.height_m))
    air = LocalAir(model, time_ns, site.ecef_m, [], delays)
    assert (standard_m + air.departure_m(site.ecef_m, site.height_m)[:2]).sum() == pytest.approx(2.3343)
    assert air.sources == delays[:1]
    assert LocalAir(model, time_ns - 2 * HOUR_NS, site.ecef_m, [], delays).sources == []

    # The same file gives the pressure, and the dry delay that its authors took from it.
    weather = read(data / PRODUCTS / "clar0020.00m")[0]
    weather = replace(weather, time_ns=np.array([time_ns]), readings=np.array([[951.92, 26.4, 50.0]]))
    air = LocalAir(model, time_ns, site.ecef_m, [weather], [])
    assert standard_m[0] + air.departure_m(site.ecef_m, site.height_m)[0] == pytest.approx(2.1668, abs=5e-4)
