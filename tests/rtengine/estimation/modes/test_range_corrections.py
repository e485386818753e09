"""Positions from RTCM 2: the simulator through an encoder, and a real station against itself."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.ranges import RangeCorrections
from receivers.model.records import DecodeContext
from receivers.model.signals import System
from receivers.model.station import StationPosition
from receivers.model.time import SECOND_NS, from_calendar
from receivers.stream import StreamDecoder
from rtengine.batch.session import Inputs, Session
from rtengine.daemon.recording import checkpoint
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.engine import Engine
from rtengine.settings import EngineSettings, Mode
from rtengine.simulator.scenario import BASE, NO_NOISE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.streams import UbxStream
from rtengine.simulator.tracks import GDANSK_ROOFTOP, Place
from rtengine.solution import Reason, Status
from tests.support.makes import only
from tests.support.rtcm2 import Encoder, correction_rows

# Without noise, and with broadcast errors so large that the wrong ephemeris cannot go unseen.
EXACT = Scenario(
    systems="GR",
    broadcast_error_m=5.0,
    rover=replace(ROVER, noise=NO_NOISE),
    base=replace(BASE, noise=NO_NOISE),
)


@cache
def simulated(scenario):
    simulation = Simulation(scenario)
    return simulation, list(simulation.steps(20))


def rows_of(simulation, step, system=System.GPS, ago_s=0):
    time_ns = step.base.epoch.time_ns - ago_s * SECOND_NS
    return correction_rows(step.base, lambda each: simulation.constellation.broadcast(each, time_ns), system)


def whole_sets(simulation, step, encoder, ago_s=0):
    return b"".join(
        encoder.corrections(number, step.base.epoch.time_ns, rows_of(simulation, step, system, ago_s))
        for number, system in ((1, System.GPS), (31, System.GLONASS))
    )


def solve(send, scenario=EXACT, settings=None):
    """The last solution, and its error."""
    simulation, steps = simulated(scenario)
    engine, encoder, decoder = Engine(settings), Encoder(), StreamDecoder(DecodeContext(scenario.start_ns))
    for step in steps:
        for record in decoder.feed(send(simulation, step, encoder)):
            engine.feed_base(record)
        solution = step.feed(engine, corrections=False)
    return solution, np.linalg.norm(solution.ecef_m - step.rover.position_m)


def test_gps_and_glonass_without_a_base_position():
    solution, error_m = solve(whole_sets)
    assert (solution.status, solution.reason) == (Status.DGNSS, Reason.RANGE_CORRECTIONS_ONLY)
    assert (solution.baseline_m, solution.base_station_id) == (None, 7)
    assert set(solution.sky.satellite[solution.sky.use == 0] // 64) == {System.GPS, System.GLONASS}
    assert error_m < 0.15
    assert solve(lambda *_: b"")[1] > 3


def test_the_mode_is_a_ceiling():
    assert solve(whole_sets, settings=EngineSettings(mode=Mode.DGNSS))[0].reason is Reason.MODE_CEILING
    assert solve(whole_sets, settings=EngineSettings(mode=Mode.SPP))[0].status is Status.SPP


def test_the_base_position_takes_out_the_difference_in_height():
    mountain = Place(GDANSK_ROOFTOP.latitude_deg, GDANSK_ROOFTOP.longitude_deg, 1500.0)
    scenario = replace(EXACT, base=replace(EXACT.base, track=mountain))

    def with_position(simulation, step, encoder):
        return encoder.position(step.base.position_m) + whole_sets(simulation, step, encoder)

    solution, error_m = solve(with_position, scenario)
    assert error_m < 0.2 < 0.8 < solve(whole_sets, scenario)[1]
    assert solution.baseline_m == pytest.approx(np.linalg.norm(solution.ecef_m - mountain(0)), abs=0.001)


def test_message_9_three_satellites_at_a_time_with_rates():
    def partial(simulation, step, encoder):
        """A drift that all satellites share cancels only if the rates are applied."""
        rows = [(each, m + 0.2 * step.elapsed_s, 0.2, iod) for each, m, _, iod in rows_of(simulation, step)]
        return encoder.corrections(9, step.base.epoch.time_ns, rows[int(step.elapsed_s) % 4 :: 4])

    solution, error_m = solve(partial)
    assert (solution.status, error_m < 0.2) == (Status.DGNSS, True)


def test_the_base_may_still_use_the_ephemeris_before():
    scenario = replace(EXACT, start_ns=from_calendar(2026, 6, 17, 12, 0, 30))
    simulation, steps = simulated(scenario)

    def solve_knowing(old):
        engine, encoder = Engine(), Encoder()
        decoder = StreamDecoder(DecodeContext(scenario.start_ns))
        for step in steps:
            for record in old + decoder.feed(whole_sets(simulation, step, encoder, ago_s=90)):
                engine.feed_base(record)
            solution = step.feed(engine, corrections=False)
        return engine, solution, np.linalg.norm(solution.ecef_m - step.rover.position_m)

    satellites = np.unique(steps[0].rover.epoch.satellite).tolist()
    old = [
        simulation.constellation.broadcast(each, scenario.start_ns - 90 * SECOND_NS) for each in satellites
    ]
    engine, solution, error_m = solve_knowing(old)
    assert any(engine.orbits.chosen(each.satellite, solution.time_ns) is not each for each in old)
    assert (solution.status, error_m < 0.15) == (Status.DGNSS, True)
    solution = solve_knowing([])[1]
    assert (solution.status, solution.reason) == (Status.SPP, Reason.TOO_FEW_COMMON_SATELLITES)


def test_a_barred_or_dropped_satellite_is_not_used():
    usual, barred = solve(whole_sets)[0].sky, set()
    usable = {each for each in usual.satellite[usual.use == 0] if each < 64}

    def barring(simulation, step, encoder):
        rows = sorted(rows_of(simulation, step), key=lambda row: row[0] not in usable)
        if step.elapsed_s > 10:
            barred.update(row[0] for row in rows[:2])
            rows = [(rows[0][0], None, 0.0, rows[0][3]), *rows[2:]]
        return encoder.corrections(1, step.base.epoch.time_ns, rows)

    sky = solve(barring)[0].sky
    assert len(barred) == 2
    assert set(sky.satellite[sky.use == 0]) == usable - barred


def test_old_corrections_are_given_up():
    def late(simulation, step, encoder):
        return encoder.corrections(1, step.base.epoch.time_ns - 125 * SECOND_NS, rows_of(simulation, step))

    solution = solve(late)[0]
    assert (solution.status, solution.reason) == (Status.SPP, Reason.CORRECTIONS_TOO_OLD)


def test_18_and_19_fix():
    def observations(_, step, encoder):
        return encoder.position(step.base.position_m) + encoder.observations(step.base.epoch)

    solution, error_m = solve(observations, Scenario(systems="GR"))
    assert (solution.status, error_m < 0.05) == (Status.FIXED, True)


def test_solve_takes_the_hour_from_the_rover(tmp_path):
    simulation, encoder = (
        Simulation(Scenario(systems="GR", start_ns=from_calendar(2026, 6, 17, 7, 59, 50))),
        Encoder(),
    )
    receiver, rover, base = UbxStream(simulation), b"", b""
    for step in simulation.steps(20):
        rover, base = rover + receiver.encode(step), base + whole_sets(simulation, step, encoder)
    (tmp_path / "rover").write_bytes(rover)
    (tmp_path / "base").write_bytes(base)
    session = Session(Inputs(tmp_path / "rover", tmp_path / "base", day=date(2026, 6, 17)))
    solutions = list(session.solutions())
    assert (session.failure(), session.warnings()) == (None, [])
    assert {solution.status for solution in solutions[1:]} == {Status.DGNSS}
    assert max(solution.correction_age_s for solution in solutions[1:]) < 1
    assert np.linalg.norm(solutions[-1].ecef_m - step.rover.position_m) < 2


def test_the_daemons_pipeline_takes_it_live_and_can_be_checkpointed(data):
    simulation, encoder = Simulation(Scenario(systems="GR")), Encoder()
    pipeline = Pipeline(Engine(EngineSettings(network_datum="auto")), DecodeContext(), may_drop=False)
    pipeline.step([Arrival(Origin.BASE, (data / "formats/rtcm3/rtcm3_102x135.log").read_bytes(), 0.0)], 0.0)
    receiver = UbxStream(simulation)
    for step in simulation.steps(6):
        sent = whole_sets(simulation, step, encoder)
        arrivals = [Arrival(Origin.BASE, sent[at : at + 7], 0.0) for at in range(0, len(sent), 7)]
        solution = pipeline.step([*arrivals, Arrival(Origin.ROVER, receiver.encode(step), 0.0)], 0.0)
        if step.elapsed_s == 3:
            pipeline = checkpoint.restore(checkpoint.save(pipeline, ()), ())
    assert (solution.status, solution.network_datum.reason) == (Status.DGNSS, "outside_grid")
    assert pipeline.counts.errors == 0


def test_a_real_stations_corrections_put_its_own_pseudoranges_at_its_position(data):
    """This settles the sign, and that the station has taken out the group delay."""

    def read(name):
        context = DecodeContext(from_calendar(2009, 12, 18, 23, 10))
        return list(open_recording(data / "formats" / name, context).records())

    records, engine = read("rtcm2/testglo.rtcm2"), Engine()
    for record in only(Ephemeris, read("rtcm3/testglo.rtcm3")) + only(RangeCorrections, records):
        engine.feed_base(record)
    solutions = [engine.feed(epoch) for epoch in only(Epoch, records)]
    assert {solution.status for solution in solutions} == {Status.DGNSS}
    errors_m = np.array([each.ecef_m for each in solutions]) - only(StationPosition, records)[0].ecef_m
    assert np.linalg.norm(errors_m, axis=1).max() < 0.1
