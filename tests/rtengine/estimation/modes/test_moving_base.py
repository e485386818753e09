import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from benchmarks.moving_base import STERN, at_rest, errors_deg, vessel
from receivers.model.records import DecodeContext
from rtengine.config import ConfigError, load_config
from rtengine.daemon.recording import checkpoint
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.engine import Engine
from rtengine.estimation.modes.attitude import attitude_of
from rtengine.outputs.json_lines import solution_to_dict
from rtengine.outputs.nmea import NmeaEncoder
from rtengine.settings import EngineSettings
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import RtcmStream, UbxStream
from rtengine.smoothing.smoother import Smoother
from rtengine.solution import Reason, Status

MOVING = EngineSettings(moving_base=True)


@cache
def voyage(rate_hz=1.0, duration_s=40, **scenario):
    return list(Simulation(vessel(rate_hz=rate_hz, **scenario)).steps(duration_s))


def solve(steps, **settings):
    engine = Engine(replace(MOVING, **settings))
    return [step.feed(engine) for step in steps]


def errors(steps, solutions):
    truths = [math.degrees(STERN.heading_rad(step.elapsed_s)) for step in steps]
    return np.array(errors_deg([(each.attitude, true) for each, true in zip(solutions, truths, strict=True)]))


def test_nagoya_without_the_bases_position(data):
    run = at_rest("nagoya")
    assert len(errors_deg(run)) >= 0.99 * len(run) > 290
    assert np.abs(errors_deg(run)).max() < 0.5


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(1.0, 40), (10.0, 5)])
def test_a_turning_boat_has_heading_and_pitch_within_their_sigmas(rate_hz, duration_s):
    steps = voyage(rate_hz, duration_s)
    solutions = solve(steps)
    missed = errors(steps, solutions)
    assert len(missed) >= len(steps) - 2
    # Left alone, the 0.9 ms between the receivers' clocks would tilt and stretch the baseline by 9 mm.
    assert abs(np.mean([math.hypot(*each.attitude.baseline_enu_m) for each in solutions[2:]]) - 2.0) < 0.003
    assert np.abs(missed).max() < 0.25
    for step, solution in zip(steps[2:], solutions[2:], strict=True):
        attitude = solution.attitude
        assert abs(errors([step], [solution])[0]) < 5 * attitude.heading_sigma_deg < 0.5
        pitch_deg = math.degrees(STERN.pitch_rad(step.elapsed_s))
        assert abs(attitude.pitch_deg - pitch_deg) < 5 * attitude.pitch_sigma_deg < 1.5


def test_the_position_claims_no_centimetres():
    for step, solution in zip(voyage(), solve(voyage()), strict=True):
        assert (solution.status, solution.reason) == (Status.SPP, Reason.MOVING_BASE)
        assert min(solution.sigma_enu_m) > 0.1
        assert math.dist(solution.ecef_m, step.rover.position_m) < math.hypot(solution.hpl_m, solution.vpl_m)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(1.0, 40), (10.0, 5)])
def test_a_late_base_epoch_gives_no_heading_and_costs_no_fix(rate_hz, duration_s):
    steps, engine = voyage(rate_hz, duration_s), Engine(MOVING)
    for place, step in enumerate(steps):
        is_late = 10 <= place < 20
        solution = step.feed(engine, corrections=not is_late)
        if is_late:
            engine.feed_base(step.base.epoch)
            assert (solution.attitude.heading_deg, solution.attitude.reason) == (
                None,
                Reason.BASE_NOT_IN_STEP,
            )
            assert solution.ecef_m
        elif place > 2:
            assert abs(errors([step], [solution])[0]) < 0.25


def test_a_wrong_length_refuses_every_fix_and_is_named():
    solutions = solve(voyage(), baseline_length_m=1.9)
    assert all(
        each.attitude.heading_deg is None and each.attitude.status is Status.FLOAT for each in solutions
    )
    assert Reason.LENGTH_CONTRADICTED in {each.attitude.reason for each in solutions}
    (warning,) = [event.text for each in solutions for event in each.events if event.kind == "warning"]
    assert "not the 1.9 m given" in warning


def test_the_right_length_fixes_weak_data_sooner():
    steps = voyage(duration_s=115, length_m=1.0, systems="G", bands=1)
    without, guided = (errors(steps, solve(steps, baseline_length_m=length)) for length in (None, 1.0))
    assert len(guided) > len(without)
    assert np.abs(guided).max() < 1.5


def test_smoothing_keeps_the_heading():
    smoother = Smoother(MOVING)
    solutions = list(smoother.smoothed(step.feed(smoother) for step in voyage()))
    missed = errors(voyage(), solutions)
    assert len(missed) == len(solutions)
    assert np.abs(missed).max() < 0.25


@given(st.floats(0, 359), st.floats(-60, 60), st.floats(-360, 360), st.floats(0.5, 100))
def test_angles_and_sigmas_of_any_baseline(bearing_deg, pitch_deg, offset_deg, length_m):
    bearing, pitch = math.radians(bearing_deg), math.radians(pitch_deg)
    level = math.cos(pitch)
    enu_m = length_m * np.array([math.sin(bearing) * level, math.cos(bearing) * level, math.sin(pitch)])
    settings = replace(MOVING, heading_offset_deg=offset_deg)
    found = attitude_of(settings, Status.FIXED, None, enu_m, 0.004**2 * np.eye(3), 9.0)
    assert abs((found.heading_deg + offset_deg - bearing_deg + 180) % 360 - 180) < 1e-6
    assert found.pitch_deg == pytest.approx(pitch_deg, abs=1e-6)
    assert found.heading_sigma_deg == pytest.approx(math.degrees(0.004 / length_m / level))
    assert found.pitch_sigma_deg == pytest.approx(math.degrees(0.004 / length_m))


@pytest.mark.parametrize("enu_m", [(0.0, 0.0, 0.0), (0.003, 0.0, 2.0)])
def test_antennas_above_each_other_give_no_heading(enu_m):
    found = attitude_of(MOVING, Status.FIXED, None, np.array(enu_m), 0.004**2 * np.eye(3), 9.0)
    assert (found.heading_deg, found.reason) == (None, Reason.ANTENNAS_TOO_CLOSE)


def test_nmea_and_json():
    fixed = solve(voyage()[:5], heading_offset_deg=90)[-1]
    heading_deg = (math.degrees(STERN.heading_rad(4)) - 90) % 360
    encoder = NmeaEncoder(["HDT", "THS"])
    hdt, ths = map(NMEAReader.parse, encoder.encode(fixed).splitlines(keepends=True))
    assert (hdt.headingT, ths.headt, ths.mi) == (pytest.approx(heading_deg, abs=0.2), hdt.headingT, "A")
    row = solution_to_dict(fixed)["attitude"]
    assert (row["status"], row["heading_deg"]) == ("fixed", pytest.approx(hdt.headingT, abs=0.006))
    assert row["length_m"] == pytest.approx(2.0, abs=0.01)
    floating = solve(voyage()[:1], baseline_length_m=5.0)[0]
    assert solution_to_dict(floating)["attitude"]["heading_deg"] is None
    for text in (encoder.encode(floating), encoder.encode_without_time()):
        assert [line[:-3] for line in text.splitlines()] == [b"$GNHDT,,T", b"$GNTHS,,V"]


@pytest.mark.parametrize(
    ("rate_hz", "delay_s", "has_heading"),
    [(1.0, 0.2, True), (5.0, 0.3, True), (5.0, -0.02, True), (5.0, 0.9, False)],
)
def test_the_daemon_waits_a_little_for_the_base_and_outlives_it(rate_hz, delay_s, has_heading):
    simulation = Simulation(vessel(rate_hz=rate_hz, systems="GE"))
    steps = list(simulation.steps(20 / rate_hz))
    rover, base = UbxStream(simulation), RtcmStream(simulation)
    arrivals = [Arrival(Origin.ROVER, rover.encode(step), step.elapsed_s) for step in steps]
    arrivals += [Arrival(Origin.BASE, base.encode(step), step.elapsed_s + delay_s) for step in steps[:15]]
    pipeline, solutions = Pipeline(Engine(MOVING), DecodeContext(), may_drop=False), []
    for arrival in [*sorted(arrivals, key=lambda each: each.at_s), Arrival(Origin.ROVER, b"", 99.0)]:
        solutions.append(pipeline.step([arrival], arrival.at_s))
        while pipeline.has_work:
            solutions.append(pipeline.step([], arrival.at_s))
    solutions = list(filter(None, solutions))
    assert [each.time_ns for each in solutions] == pytest.approx(
        [step.rover.epoch.time_ns for step in steps], rel=0, abs=2e6
    )
    missed = errors(steps[5:], solutions[5:])
    assert len(missed) == (10 if has_heading else 0)
    assert np.all(np.abs(missed) < 0.3)
    if rate_hz == 1:
        assert checkpoint.restore(checkpoint.save(pipeline, []), []).counts == pipeline.counts


def configure(tmp_path, engine, corrections='[corrections]\nurl = "tcp://127.0.0.1:9"\n'):
    path = tmp_path / "boat.toml"
    output = '[[output]]\nformat = "nmea"\nto = "stdout"\n'
    path.write_text(f'[receiver]\nport = "tcp://127.0.0.1:8"\n{corrections}{output}[engine]\n{engine}')
    return load_config(path)


def test_configuration(tmp_path):
    config = configure(tmp_path, "moving_base = true\nbaseline_length_m = 1.5\nheading_offset_deg = -90")
    assert config.engine == replace(MOVING, baseline_length_m=1.5, heading_offset_deg=-90)
    assert config.daemon.outputs[0].options["sentences"][-2:] == ("HDT", "THS")
    with pytest.raises(ConfigError, match="needs moving_base"):
        configure(tmp_path, "baseline_length_m = 1.5")
    with pytest.raises(ConfigError, match="no position to give"):
        configure(tmp_path, "moving_base = true\nbase_position_m = [3924687.7, 301132.8, 5001910.8]")
    with pytest.raises(ConfigError, match="second receiver"):
        configure(tmp_path, "moving_base = true", corrections="")
