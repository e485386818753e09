from receivers.model.records import DecodeContext
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from tests.support.fake_solver import FakeSolver, base_bytes, rover_bytes
from tests.support.solutions import solution


def rover(*seconds, at_s=0.0):
    return Arrival(Origin.ROVER, rover_bytes(*seconds), at_s)


def base(*seconds, at_s=0.0):
    return Arrival(Origin.BASE, base_bytes(*seconds), at_s)


def run(arrivals, now_s=0.0, may_drop=True, answer=solution):
    solver = FakeSolver(answer)
    pipeline = Pipeline(solver, DecodeContext(), may_drop=may_drop)
    pipeline.step(arrivals, now_s)
    while pipeline.has_work:
        pipeline.step([], now_s)
    return solver.calls, pipeline.counts


def test_records_keep_their_order_of_arrival():
    calls, _ = run([rover(1), base(1), rover(2, 3), base(2)])
    assert calls == [("rover", 1), ("base", 1), ("rover", 2), ("rover", 3), ("base", 2)]


def test_base_bytes_from_before_the_date_was_known_serve_the_first_epoch():
    calls, _ = run([base(1, 2), rover(3, at_s=0.7)], now_s=0.7)
    assert calls == [("base", 1), ("base", 2), ("rover", 3)]


def test_a_base_in_mid_frame_loses_nothing_when_the_date_becomes_known():
    data = base_bytes(1, 2)
    calls, _ = run([Arrival(Origin.BASE, data[:-5], 0), rover(3), Arrival(Origin.BASE, data[-5:], 0)])
    assert calls == [("rover", 3), ("base", 1), ("base", 2)]


def test_stale_live_epochs_give_way_but_the_base_and_the_newest_stay():
    calls, counts = run([rover(1), base(1), rover(2, 3)], now_s=5)
    assert calls == [("missed", 1), ("base", 1), ("missed", 2), ("rover", 3)]
    assert (counts.dropped, counts.solved) == (2, 1)


def test_a_log_is_never_dropped_from():
    assert run([rover(1, 2, 3)], now_s=5, may_drop=False)[1].solved == 3


def test_an_exception_costs_one_epoch_and_is_logged_once(caplog):
    def fails_on_even_seconds(time_ns):
        return solution(time_ns=time_ns, ratio=1 / (time_ns // 10**9 % 2))

    calls, counts = run([rover(1, 2, 3, 4, 5)], answer=fails_on_even_seconds)
    assert (counts.solved, counts.errors, len(caplog.records)) == (3, 2, 1)
    assert ("missed", 2) in calls
