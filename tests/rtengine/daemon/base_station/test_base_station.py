import json
import logging
import math
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from pyrtcm import RTCMReader

from receivers.files import open_recording
from receivers.model.epoch import SLIP, Epoch
from receivers.model.records import DecodeContext
from receivers.model.station import StationPosition
from receivers.model.time import SECOND_NS
from receivers.stream import StreamDecoder
from rtengine.config import ConfigError
from rtengine.config.base_station import load_base_config
from rtengine.daemon.base_station.engine import BaseEngine
from rtengine.daemon.base_station.messages import BaseMessages
from rtengine.daemon.base_station.position import BasePosition
from rtengine.daemon.base_station.settings import StationSettings
from rtengine.daemon.errors import DaemonError
from rtengine.simulator.scenario import BASE, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.tracks import GDANSK_ROOFTOP, Boat
from tests.support.makes import only
from tests.support.rtcm import NOON, frames_of, made_epoch, number_of

TRUTH_M = GDANSK_ROOFTOP(0)
CASTER = '[caster]\nuser = "u"\npassword = "secret"\n'


@pytest.fixture
def settings(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    return StationSettings(position_file=tmp_path / "state/position.json", survey_s=60)


def run(settings, duration_s, track=GDANSK_ROOFTOP, seed=1, resurvey=False):
    """The positions that the base has stated, and all its frames."""
    sent = []
    engine = BaseEngine(
        BasePosition(settings, resurvey), BaseMessages(settings), lambda frames, _: sent.append(frames)
    )
    engine.feed(StationPosition((4e6, 1e6, 4.8e6)))  # the receiver's own, which must not get out
    scenario = Scenario(seed=seed, systems="GE", rover=replace(BASE, track=track, rate_hz=0.2), base=None)
    for step in Simulation(scenario).steps(duration_s):
        step.feed(engine)
    records = StreamDecoder(DecodeContext(scenario.start_ns)).feed(b"".join(sent))
    return [record.ecef_m for record in only(StationPosition, records)], frames_of(b"".join(sent))


def test_a_survey_is_kept_across_restarts(settings, caplog):
    first, frames = run(settings, 90)
    assert (len(first), len(set(first))) == (5, 1)
    assert math.dist(first[0], TRUTH_M) < 3
    assert {number_of(frame) for frame in frames} == {1006, 1008, 1019, 1033, 1046, 1077, 1097, 1230}
    assert run(settings, 30, seed=2)[0] == [first[0]] * 6
    assert "WARNING" not in caplog.text
    anew = run(settings, 70, seed=2, resurvey=True)[0]
    assert anew[0] != first[0]
    assert json.loads(settings.position_file.with_suffix(".json.old").read_text())["antenna_ecef_m"] == list(
        first[0]
    )


def test_a_real_cold_start_raises_no_alarm(data, settings, caplog):
    records = open_recording(data / "pairs/galway-static/base.ubx").records()
    given = replace(settings, position_m=(3774089.2120, -601661.6157, 5089321.2474))
    engine = BaseEngine(BasePosition(given), BaseMessages(given), lambda *_: None)
    solutions = filter(None, map(engine.feed, records))
    assert sum(solution.ecef_m is not None for solution in islice(solutions, 150)) > 60
    assert "WARNING" not in caplog.text


def test_a_moving_antenna_is_not_surveyed(settings, caplog):
    assert run(settings, 120, Boat())[0] == []
    assert "is moving" in caplog.text
    assert not settings.position_file.exists()


def test_a_base_that_was_carried_off_surveys_again(settings, caplog):
    run(settings, 70)
    stated = run(settings, 160, lambda _: GDANSK_ROOFTOP.offset_m((400, 0, 0)))[0]
    assert "has been moved by 400 m" in caplog.text
    assert math.dist(stated[-1], GDANSK_ROOFTOP.offset_m((400, 0, 0))) < 3


@pytest.mark.parametrize(
    ("error_enu_m", "words"),
    [((0, 0, 0), None), ((20, 0, 0), "m aside"), ((0, 0, -29), "above sea level"), ((0, 5e3, 0), "check")],
)
def test_a_given_position_is_sent_and_checked(settings, caplog, error_enu_m, words):
    east_m, north_m, up_m = error_enu_m
    marker_m = tuple(GDANSK_ROOFTOP.offset_m((east_m, north_m, up_m - 2)))
    stated, frames = run(replace(settings, position_m=marker_m, antenna_height_m=2.0), 90)
    assert all(math.dist(each, GDANSK_ROOFTOP.offset_m(error_enu_m)) < 0.002 for each in stated)
    assert RTCMReader.parse(frames[0]).DF028 == 0  # RTKLIB would add it once more
    assert caplog.text.count("disagrees") == bool(words)
    assert (words or "as given") in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "damaged"),
        (b"\xff\x00\x01", "damaged"),
        (b'{"format_version": 2, "antenna_ecef_m": [6378137, 0, 0]}', "later rtengine"),
        (b'{"antenna_ecef_m": [54, 18, 60]}', "not on the ground"),
    ],
)
def test_an_unusable_position_file_stops_the_base(settings, content, words):
    settings.position_file.parent.mkdir()
    settings.position_file.write_bytes(content)
    with pytest.raises(DaemonError, match=words):
        BasePosition(settings)
    assert settings.position_file.read_bytes() == content


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_position_file_of_version_1_opens(settings, encoding):
    settings.position_file.parent.mkdir()
    settings.position_file.write_text('{"format_version": 1,\r\n"antenna_ecef_m": [6378137, 0, 0]}', encoding)
    assert BasePosition(settings).site.ecef_m.tolist() == [6378137, 0, 0]


def test_a_place_that_cannot_keep_the_survey_is_refused_before_it(settings):
    settings.position_file.parent.touch()
    with pytest.raises(DaemonError, match=r"not a directory|file exists"):
        BasePosition(settings)


def test_slips_of_epochs_that_are_not_sent_reach_the_rover(settings):
    messages, sent = BaseMessages(settings), b""
    for step in range(21):
        epoch = made_epoch(NOON + step * SECOND_NS // 5 - 2_000_000)
        flags = np.zeros(len(epoch), np.uint8)
        flags[0] = step == 12
        sent += messages.encode(replace(epoch, flags=flags), None)
    epochs = only(Epoch, StreamDecoder(DecodeContext(NOON)).feed(sent))
    assert [epoch.time_ns for epoch in epochs] == [NOON + step * SECOND_NS for step in range(5)]
    assert [np.flatnonzero(epoch.flags & SLIP).tolist() for epoch in epochs[1:]] == [[], [], [0], []]


def load(folder, text):
    (folder / "base.toml").write_text('[receiver]\nport = "tcp://127.0.0.1:9"\n' + text)
    return load_base_config(folder / "base.toml")


def test_the_example_and_the_defaults(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)
    example = (Path(__file__).parents[4] / "base.example.toml").read_text()
    (tmp_path / "mine.toml").write_text(example)
    with pytest.raises(ConfigError, match="password"):
        load_base_config(tmp_path / "mine.toml")
    (tmp_path / "mine.toml").write_text(example.replace('password = ""', 'password = "secret"'))
    config = load_base_config(tmp_path / "mine.toml")
    assert config.station.position_file == tmp_path / "mine.position.json"
    assert "secret" not in repr(config)
    given = "[station]\nlatitude_deg = 54.3905\nlongitude_deg = 18.6305\nellipsoidal_height_m = 62\n"
    assert math.dist(load(tmp_path, given + CASTER).station.position_m, TRUTH_M) < 1e-6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "go nowhere"),
        ("[corrections]\n", "for a rover"),
        ("[base]\n", r"did you mean \[station\]"),
        ("[station]\nlatitude_deg = 54\n" + CASTER, "longitude_deg.*missing"),
        ("[station]\nposition_m = [54, 18, 60]\n" + CASTER, "not on the ground"),
        ("[station]\nposition_m = [6378137, 0, 0]\nsurvey_s = 60\n" + CASTER, "remove one"),
        ('[station]\nposition_file = "base.toml"\n' + CASTER, "another use"),
        (CASTER + 'mount = "MY BASE"\n', "letters"),
        ('[[push]]\nurl = "ntrip://127.0.0.1:9"\npassword = "secret"\n', "lacks the mount"),
        ('[[push]]\nurl = "ntrip://127.0.0.1:9/M"\n', "password.*missing"),
        ('[[push]]\nurl = "ntrip://127.0.0.1:9/M"\npassword = "secret word"\nversion = 1\n', "space"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(ConfigError, match=words) as error:
        load(tmp_path, text)
    assert "secret" not in str(error.value)
