"""A version 1 recording, written here byte by byte and not by the recorder, must open in every release."""

import json
import struct
import zlib

import msgspec
import numpy as np
from typer.testing import CliRunner

from rtengine.cli.app import app
from rtengine.simulator.scenario import Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream

HEADER = (
    b'{"release":"0.1.0","build":"0","run":"0","first_step":0,"engine":{"mode":"auto","static":false,'
    b'"elevation_mask_deg":10.0,"systems":"GRECJI","troposphere":"saastamoinen","ionosphere":"auto",'
    b'"base_position_m":null,"rover_antenna":null,"rover_antenna_height_m":null,"frame":null,'
    b'"projection":null,"network_datum":null,"alert_limit_m":null,"moving_base":false,'
    b'"baseline_length_m":null,"heading_offset_deg":0.0,"trace":false},'
    b'"outputs":[{"format":"json","rate_hz":null,"options":{}}],"date":null,"may_drop":true,'
    b'"longest_wait_s":0.5,"preload":[],"geoid":null}'
)


def chunk(letter, payload):
    return letter + struct.pack("<II", len(payload), zlib.crc32(payload, letter[0])) + payload


def test_version_1_replays_whole(tmp_path):
    simulation = Simulation(Scenario())
    streams = {"corrections": RtcmStream(simulation), "receiver": UbxStream(simulation)}
    steps, chunks = list(simulation.steps(25)), [chunk(b"H", HEADER), chunk(b"?", b"from a later release")]
    for step in steps:
        reads = [[origin, stream.encode(step), step.elapsed_s, ""] for origin, stream in streams.items()]
        chunks.append(chunk(b"S", msgspec.msgpack.encode([step.elapsed_s, reads])))
    (tmp_path / "old.rtrec").write_bytes(b"rtengine-recording 1\n" + b"".join(chunks))

    result = CliRunner().invoke(app, ["replay", str(tmp_path / "old.rtrec")], catch_exceptions=False)
    solutions = [json.loads(line) for line in result.stdout.splitlines()]
    assert (result.exit_code, len(solutions), solutions[-1]["status"]) == (0, 25, "fixed")
    assert np.linalg.norm(solutions[-1]["ecef_m"] - steps[-1].rover.position_m) < 0.1
