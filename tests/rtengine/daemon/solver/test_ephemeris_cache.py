import contextlib
import logging
import math
import os
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from receivers.files import open_recording
from receivers.model.navigation import GlonassEphemeris, KeplerEphemeris, Klobuchar
from receivers.model.signals import System
from rtengine.daemon.solver.ephemeris_cache import CacheFile, Navigation, decode
from rtengine.engine import Engine
from tests.support.ephemerides import glonass, kepler
from tests.support.inputs import daemon_with
from tests.support.replay import SerialReceiver, load_pair, until

RECORDS = [
    kepler(),
    kepler("E05", accuracy_m=math.inf),
    glonass(),
    Klobuchar(System.GPS, (1e-8,) * 4, (9e4,) * 4),
]


def navigation_of(records):
    navigation = Navigation()
    for record in records:
        navigation.note(record)
    return navigation


SAVED = navigation_of(RECORDS).encode()


def test_records_come_back_exactly_and_an_impossible_orbit_spoils_nothing():
    assert decode(SAVED) == RECORDS
    assert decode(navigation_of([*RECORDS, kepler("G06", eccentricity=math.nan)]).encode()) == RECORDS


@pytest.mark.parametrize("name", ["pairs/stromlo/rover.rtcm3", "pairs/galway-static/rover.ubx"])
def test_real_ephemerides_come_back_exactly(data, name):
    kinds = KeplerEphemeris | GlonassEphemeris
    records = [record for record in open_recording(data / name).records() if isinstance(record, kinds)]
    kept = [record for record in decode(navigation_of(records).encode()) if isinstance(record, kinds)]
    assert {each.satellite for each in kept} == {each.satellite for each in records}
    assert all(each in records for each in kept)


def test_version_1_stays_readable():
    (ephemeris,) = decode(VERSION_1)
    assert (ephemeris.channel, ephemeris.position_m) == (glonass().channel, glonass().position_m)


@given(place=st.integers(0, len(SAVED) - 2), bit=st.integers(0, 7))
def test_no_flip_or_cut_gives_another_orbit(place, bit):
    for data in (SAVED[:place], SAVED[:place] + bytes([SAVED[place] ^ 1 << bit]) + SAVED[place + 1 :]):
        with pytest.raises(ValueError, match=r"damaged|version"):
            decode(data)


@pytest.mark.parametrize(
    "content", [b"", bytes(900), SAVED[:200], SAVED.replace(b" 1 ", b" 2 ", 1), b"my notes"]
)
def test_a_damaged_file_is_ignored_with_a_warning_and_a_foreign_one_is_not_lost(tmp_path, caplog, content):
    (tmp_path / "cache").write_bytes(content)
    cache = CacheFile(tmp_path / "cache")
    assert cache.load() == b"" and "ignoring" in caplog.text
    cache.save(navigation_of(RECORDS))
    kept = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert kept == {"cache": SAVED} | ({"cache.old": content} if content == b"my notes" else {})


def test_a_failed_write_leaves_the_old_file_and_is_said_once(tmp_path, caplog, monkeypatch):
    def fail(_):
        raise OSError(28, "")

    cache = CacheFile(tmp_path / "cache")
    cache.save(navigation_of(RECORDS))
    monkeypatch.setattr(os, "fsync", fail)
    for _ in range(2):
        cache.save(navigation_of([replace(kepler(), issue_of_data=9)]))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SAVED]
    assert caplog.text.count("no space") == 1


async def seconds_to_a_position(folder, cache, pieces):
    config = f'[receiver]\nport = "./gnss"\nephemeris_cache = "{cache}"'
    with contextlib.ExitStack() as stack:
        receiver = SerialReceiver(folder / "gnss")
        stack.callback(receiver.unplug)
        async with daemon_with(folder, Engine(), config) as daemon:
            await until(lambda: daemon.status()["receiver"]["state"] == "waiting")
            for count, piece in enumerate(pieces, 1):
                await receiver.send(piece.data)
                await until(lambda count=count: daemon.status()["epochs"]["solved"] == count, 400)
                if (solution := daemon.current_solution()) and solution.ecef_m:
                    return count
    return None


async def test_a_restart_has_a_position_at_once_and_an_unwritable_place_stops_nothing(data, tmp_path, caplog):
    caplog.set_level(logging.INFO, "rtengine")
    folder = data / "pairs/galway-static"
    pieces = [piece for piece in load_pair(folder / "rover.ubx", folder / "base.ubx") if piece.is_rover]
    assert await seconds_to_a_position(tmp_path, "config.toml/cache", pieces) > 10
    assert "cannot keep them" in caplog.text
    assert await seconds_to_a_position(tmp_path, "new/cache", pieces) > 10
    assert await seconds_to_a_position(tmp_path, "new/cache", pieces[60:]) == 1


VERSION_1 = (
    b'rtengine-ephemerides 1 0654f87a\n{"kepler":[],"glonass":[{"satellite":67,"channel":5,"orbit_time'
    b'_ns":1395835200000000000,"position_m":[25510000.0,0.0,0.0],"velocity_m_s":[0.0,-177.0,3577.0],"'
    b'acceleration_m_s2":[1e-6,0.0,-2e-6],"clock_bias_s":0.00002,"clock_drift_s_s":1e-12,"health":0,"'
    b'group_delay_s":0.0,"age_days":0,"sent_time_ns":null}],"ionosphere":[]}\n'
)
