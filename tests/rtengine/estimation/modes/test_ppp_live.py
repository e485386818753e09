"""PPP from SSR: on a real stream, in the daemon's pipeline, and in a simulated rover's fall-back."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from receivers.model.epoch import Epoch
from receivers.model.product import SsrKind, SsrMessage
from receivers.model.records import DecodeContext
from receivers.model.time import SECOND_NS, from_calendar
from receivers.stream import StreamDecoder
from rtengine.batch.session import Inputs, Session
from rtengine.daemon.recording import checkpoint
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.engine import Engine
from rtengine.settings import EngineSettings, Mode
from rtengine.simulator.products import ssr_messages, warm_up_precise
from rtengine.simulator.scenario import Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.solution import Reason, Status

ROME_NS = from_calendar(2026, 2, 6, 20)


class Thinned:
    """An engine that is given one epoch in twenty."""

    def __init__(self, settings):
        self.engine, self.lead_ns, self._newest_ns = Engine(settings), 0, 0

    def feed(self, record):
        if isinstance(record, SsrMessage) and record.system == 0:
            self._newest_ns = record.time_ns
        if not isinstance(record, Epoch):
            return self.engine.feed(record)
        self.lead_ns = max(self.lead_ns, self._newest_ns - record.time_ns)
        return (
            self.engine.missed(record) if round(record.time_ns / SECOND_NS) % 20 else self.engine.feed(record)
        )


@cache
def epochs_of(path):
    records = StreamDecoder(DecodeContext(ROME_NS)).feed(path.read_bytes())
    return [record for record in records if isinstance(record, Epoch)]


def test_both_ends_at_rome_converge_and_give_the_rtk_baseline(data):
    folder, settings = data / "pairs/rome", EngineSettings(mode=Mode.PPP, static=True)
    corrections = StreamDecoder(DecodeContext(ROME_NS)).feed((folder / "eph_ssr.rtcm3").read_bytes())
    ends_m = []
    for name in ("base.rtcm3", "rover.rtcm3"):
        solutions = list(filter(None, map(Thinned(settings).feed, corrections + epochs_of(folder / name))))
        assert {solution.status for solution in solutions[1:]} == {Status.PPP}
        track_m = np.array([solution.ecef_m for solution in solutions])
        assert np.linalg.norm(track_m[len(track_m) // 2 :] - track_m[-1], axis=1).max() < 0.3
        assert np.linalg.norm(solutions[-1].sigma_enu_m) < 0.3
        assert solutions[-1].correction_age_s < 2
        texts = [event.text for solution in solutions for event in solution.events]
        assert any("name GPS ephemerides that have not come" in text for text in texts)
        ends_m.append(track_m[-1])

    rtk = Engine(EngineSettings(static=True, base_position_m=tuple(ends_m[0])))
    for record in corrections:
        if not isinstance(record, SsrMessage):
            rtk.feed(record)
    base = {epoch.time_ns: epoch for epoch in epochs_of(folder / "base.rtcm3")}
    for epoch in [each for each in epochs_of(folder / "rover.rtcm3") if each.time_ns in base][:300:10]:
        rtk.feed_base(base[epoch.time_ns])
        fixed = rtk.feed(epoch)
    assert fixed.status is Status.FIXED
    assert np.linalg.norm(ends_m[1] - fixed.ecef_m) < 0.3


@pytest.fixture
def first_minutes(data, tmp_path):
    """Of Rome's rover and of its corrections."""
    for name, size in (("rover", 80_000), ("eph_ssr", 400_000)):
        (tmp_path / name).write_bytes((data / f"pairs/rome/{name}.rtcm3").read_bytes()[:size])
    return tmp_path / "rover", tmp_path / "eph_ssr"


@pytest.mark.parametrize("option", ["navigation", "products"])
def test_solve_does_not_read_an_ssr_log_ahead(first_minutes, option):
    rover, log = first_minutes
    solver = Thinned(EngineSettings())
    solutions = list(Session(Inputs(rover, **{option: (log,)})).solutions(solver))
    assert {(each.status, each.reason) for each in solutions[1:]} == {(Status.PPP, Reason.NO_CORRECTIONS)}
    assert 0 < solver.lead_ns <= 3 * SECOND_NS


def test_the_daemon_s_pipeline_gives_ppp_and_can_be_restored(first_minutes):
    rover, corrections = (path.read_bytes() for path in first_minutes)
    pipeline = Pipeline(Engine(), DecodeContext(ROME_NS), may_drop=False)

    def play(pipeline, arrivals):
        solutions = [pipeline.step(arrivals, 0.0)]
        while pipeline.has_work:
            solutions.append(pipeline.step([], 0.0))
        return list(filter(None, solutions))

    play(pipeline, [Arrival(Origin.BASE, corrections, 0.0), Arrival(Origin.ROVER, rover[:5000], 0.0)])
    restored = checkpoint.restore(checkpoint.save(pipeline, []), [])
    first, second = (
        play(each, [Arrival(Origin.ROVER, rover[5000:10_000], 0.0)])[-1] for each in (pipeline, restored)
    )
    assert first.status is Status.PPP and first.ecef_m == second.ecef_m


def course(base_until_s, duration_s, spoil=lambda elapsed_s, message: message, settings=None):
    """A simulated rover with SSR every five seconds; its solutions and their errors."""
    simulation, engine = Simulation(Scenario(seed=3, systems="GRE")), Engine(settings)
    for step in simulation.steps(duration_s):
        if step.elapsed_s % 5 == 0:
            for message in ssr_messages(simulation.constellation, step.rover.epoch.time_ns):
                if message := spoil(step.elapsed_s, message):
                    engine.feed_base(message)
            solution = step.feed(engine, corrections=step.elapsed_s < base_until_s)
            yield solution, np.linalg.norm(solution.ecef_m - step.rover.position_m)


def test_ppp_stands_between_dgnss_and_spp_and_is_ready_when_the_base_is_lost():
    solutions, errors_m = zip(*course(60, 340, lambda at_s, message: at_s < 220 and message), strict=True)
    statuses = [solution.status for solution in solutions]
    assert list(dict.fromkeys(statuses))[-3:] == [Status.DGNSS, Status.PPP, Status.SPP]
    assert Status.FIXED in statuses
    assert statuses.index(Status.SPP) * 5 == 310  # the last correction came at 215 s
    cold = next(course(0, 1))[0]
    taking_over = statuses.index(Status.PPP)
    assert max(solutions[taking_over].sigma_enu_m) < max(cold.sigma_enu_m) / 2
    assert all(
        error_m < 3 * np.linalg.norm(each.sigma_enu_m)
        for each, error_m in zip(solutions, errors_m, strict=True)
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda _, message: replace(message, time_ns=message.time_ns + 60 * SECOND_NS),
        lambda _, message: replace(message, label=message.label + 1),
        lambda _, message: replace(message, solution=message.kind.value),
        lambda _, message: message.kind is SsrKind.ORBIT and message,
        lambda _, message: replace(message, values=message.values * np.nan),
    ],
    ids=["from the future", "other ephemerides", "two solutions", "no clocks", "marked invalid"],
)
def test_corrections_that_do_not_fit_are_not_used(spoil):
    outcomes = {(each.status, each.reason) for each, _ in course(0, 6, spoil, EngineSettings(mode=Mode.PPP))}
    assert outcomes == {(Status.SPP, Reason.NO_PRECISE_ORBITS)}


def test_a_jump_in_a_phase_bias_restarts_only_its_ambiguity():
    simulation, engine = Simulation(Scenario(seed=3, systems="GE", base=None)), Engine()
    for step in simulation.steps(5):
        epoch = step.rover.epoch
        messages = ssr_messages(simulation.constellation, epoch.time_ns)
        values = np.zeros((len(epoch), 4))
        values[np.argmax(epoch.cn0_dbhz), 1] = step.elapsed_s == 4
        biases = replace(
            messages[0], kind=SsrKind.PHASE_BIAS, satellite=epoch.satellite, label=epoch.code, values=values
        )
        for message in (*messages, biases):
            engine.feed_base(message)
        slips = [event.text for event in step.feed(engine).events if event.kind == "slip"]
        assert [text.count(",") for text in slips] == [0] * (step.elapsed_s == 4)


def test_the_warm_up_reaches_ppp():
    assert warm_up_precise()[-1].status is Status.PPP
