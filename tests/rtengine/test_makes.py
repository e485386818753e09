"""Positions from receivers other than u-blox's newer ones."""

import io
import math

import numpy as np
import pytest
from pysbf2 import SBFReader

from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris, KeplerEphemeris
from receivers.model.signals import SPEED_OF_LIGHT_M_S, System, satellite_name, system_of
from receivers.rtcm3.encoder import encode_ephemeris
from rtengine.batch.session import Inputs, Session
from rtengine.engine import Engine
from rtengine.geodesy.coordinates import geodetic_to_ecef
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.geometry import sight_lines
from rtengine.settings import EngineSettings
from rtengine.solution import Status
from tests.support.makes import assert_same_ephemeris, decode, frames_in, only, read, sbf_block


def solve(inputs, **settings):
    return list(Session(inputs, EngineSettings(**settings)).solutions())


def fixes(solutions):
    return [solution for solution in solutions if solution.status is Status.FIXED]


def test_two_novatel_receivers_fix(data):
    solutions = solve(Inputs(*(data / f"pairs/wuhan-novatel/{name}.gps" for name in ("rover", "base"))))
    assert len(solutions) == 52
    assert len(fixes(solutions)) >= 0.9 * 52
    assert all(abs(solution.baseline_m - 1589.1) < 0.05 for solution in fixes(solutions))


def test_a_septentrio_log_gives_positions_near_the_receivers_own(data):
    path = data / "formats/sbf/log_0000.sbf"
    blocks = SBFReader(io.BytesIO(b"".join(block for block in frames_in(path) if block[4:6] == b"\xa7\x4f")))
    own_m = [geodetic_to_ecef(pvt.Latitude, pvt.Longitude, pvt.Height) for _, pvt in blocks]
    distances_m = [math.dist(our.ecef_m, own) for our, own in zip(solve(Inputs(path)), own_m, strict=True)]
    assert len(distances_m) == 12
    assert max(distances_m) < 10


def test_rome_fixes_with_ephemerides_from_a_third_stream(data):
    rover, base, navigation = (data / f"pairs/rome/{name}.rtcm3" for name in ("rover", "base", "eph_ssr"))
    solutions = solve(
        Inputs(rover, base, (navigation,)), base_position_m=(4649383.08, 1029612.13, 4229027.34)
    )
    assert len(fixes(solutions)) >= 0.95 * len(solutions) > 2500
    positions_m = np.array([solution.ecef_m for solution in fixes(solutions)])
    assert np.linalg.norm(positions_m - np.median(positions_m, axis=0), axis=1).max() < 0.1


def test_fnav_alone_gives_the_position_that_inav_gives(data):
    records = read(data / "formats/ubx/gnss_1730.ubx")
    epoch = only(Epoch, records)[-1]
    galileo = [each for each in only(KeplerEphemeris, records) if system_of(each.satellite) is System.GALILEO]
    both = set.intersection(
        *({e.satellite for e in galileo if e.galileo_fnav is kind} for kind in (True, False))
    )
    positions_m = []
    for is_fnav in True, False:
        engine = Engine(EngineSettings())
        for ephemeris in galileo:
            if ephemeris.galileo_fnav is is_fnav and ephemeris.satellite in both:
                engine.feed(ephemeris)
        positions_m.append(engine.feed(epoch).ecef_m)
    assert math.dist(*positions_m) < 3


@pytest.mark.parametrize(
    ("name", "systems"),
    [
        ("formats/novatel/20230819-061342qlnav.nov", "GRECJI"),
        ("pairs/wuhan-novatel/rover.gps", "GEC"),
        ("formats/sbf/log_0000.sbf", "GREC"),
    ],
)
def test_every_orbit_explains_its_measured_range(data, name, systems):
    """The check of what convbin does not read: GPSEPHEM, BDSNav, and the model of NavIC's orbits."""
    records, solution = read(data / name), solve(Inputs(data / name))[-1]
    orbits, epoch = BroadcastOrbits(), only(Epoch, records)[-1]
    for ephemeris in only(Ephemeris, records):
        orbits.add(ephemeris)
    epoch = epoch.take(np.unique(epoch.satellite, return_index=True)[1])
    states = orbits.select(epoch.satellite, epoch.time_ns).at_transmission(epoch.time_ns, epoch.pseudorange_m)
    sight = sight_lines(states, np.array(solution.ecef_m))
    excess_m = epoch.pseudorange_m + states.clock_s * SPEED_OF_LIGHT_M_S - sight.range_m
    high = np.isfinite(excess_m) & (sight.elevation_rad > 0.25)
    assert {satellite_name(satellite)[0] for satellite in epoch.satellite[high]} == set(systems)
    # The atmosphere, and the delays of each signal in satellite and receiver, are left in.
    assert np.abs(excess_m[high] - np.median(excess_m[high])).max() < 50


def test_navic_ephemerides_survive_rtcm_1041(data):
    records = read(data / "formats/rinex-and-products/JDPR00IND_R_20241460600_01H_30S_MN.rnx.gz")
    navic = [each for each in only(KeplerEphemeris, records) if system_of(each.satellite) is System.NAVIC]
    found, tally = decode([sbf_block(5922, b"", 0, 2316), *map(encode_ephemeris, navic)])
    assert tally.used == {"RTCM 1041": 13}
    for ours, stated in zip(found, navic, strict=True):
        assert_same_ephemeris(ours, stated, 1e-9, but=["accuracy_m"])
