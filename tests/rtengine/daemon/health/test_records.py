"""The history, the journal, the rates and the signals."""

import numpy as np

from receivers.model.epoch import Epoch
from receivers.model.signals import parse_code, parse_satellite
from rtengine.daemon.health.history import History
from rtengine.daemon.health.journal import EVENTS_A_KIND, Journal
from rtengine.daemon.health.rates import StreamRates
from rtengine.daemon.health.signals import compare_signals
from rtengine.solution import Event, EventKind, Status
from tests.support.solutions import solution


def test_the_history_holds_ten_minutes_and_shows_a_second_by_its_worst_epoch():
    history, fixed, floating = History(), solution(), solution(status=Status.FLOAT)
    for second in range(700):
        for epoch in range(20):
            history.note(floating if (second, epoch) == (650, 7) else fixed)
        history.close_second(second, fixed)
    assert [sample["uptime_s"] for sample in history.samples] == list(range(100, 700))
    assert [sample["uptime_s"] for sample in history.samples if sample["status"] != "fixed"] == [650]
    newest = history.samples[-1]
    assert (newest["horizontal_sigma_m"], newest["vertical_sigma_m"]) == (0.0224, 0.03)


def test_a_second_without_an_epoch_is_a_gap_only_once_the_receiver_is_overdue():
    history = History()
    history.close_second(1, solution())
    history.close_second(2, None)
    held, gap = history.samples
    assert held["status"] == "fixed" and gap == dict.fromkeys(held) | {"uptime_s": 2}


def test_a_storm_of_slips_is_bounded_and_does_not_push_out_a_change_of_base():
    journal = Journal()
    journal.note_solution(0, solution(events=(Event(EventKind.BASE_CHANGED, "station 8"),)))
    for second in range(1, 1000):
        journal.note_solution(second, solution(events=(Event(EventKind.SLIP, f"slip {second // 2}"),)))
    events = journal.newest_first()
    assert events[0] == {"uptime_s": 999, "kind": "slip", "text": "slip 499", "count": 2}
    assert [event["kind"] for event in events[EVENTS_A_KIND:]] == ["base_changed", "status"]


def test_a_link_lost_and_found_is_in_the_journal_once():
    journal = Journal()
    looks = [(1, "streaming", None), (1, "down", "closed"), (2, "waiting", "closed"), (3, "streaming", None)]
    for second, (connections, state, failure) in enumerate(looks):
        stream = {"connections": connections, "state": state, "failure": failure}
        journal.note_stream(second, "corrections", stream | {"address": "there", "detail": "hung up"})
    assert [(event["kind"], event["text"], event["count"]) for event in journal.newest_first()] == [
        ("reconnected", "corrections: there", 1),
        ("down", "corrections: hung up", 1),
        ("connected", "corrections: there", 1),
    ]


def test_rates_suit_fast_and_rare_messages_and_show_one_that_has_stopped():
    rates = StreamRates()
    for second in range(100):
        used = {"fast": 20 * second, "rare": 1 + second // 40, "stopped": min(second, 60), "once": 1}
        unused = {"bursts": second // 30 * 6 + min(second % 30, 6), "restarted": second % 90}
        stream = {"state": "streaming", "used": used, "unused": unused, "received_bytes": 1000 * second}
        stream["connections"] = 1
        rates.read(second, stream)
    expected = {"fast": 20, "rare": 0.025, "stopped": 0, "once": None, "bursts": 0.2, "restarted": 1}
    assert rates.newest == {"rates_hz": expected, "bytes_per_s": 1000}
    rates.read(100, stream | {"state": "down"})
    assert rates.newest == {"rates_hz": {}, "bytes_per_s": None}


def epoch(*rows):
    satellites, codes, strengths = zip(*(row.split() for row in rows), strict=True)
    keys = np.array([parse_satellite(name) for name in satellites]), np.array([parse_code(c) for c in codes])
    blank = [np.full(len(rows), np.nan)] * 4
    return Epoch(0, *keys, *blank, np.array(strengths, float), np.zeros(len(rows), np.uint8))


def test_signals_are_paired_by_carrier_and_each_system_comes_from_its_newest_epoch():
    rover = [epoch("G01 1C 45", "G01 2L 41", "G01 2W 30", "E02 7Q 43", "C03 2I 40", "C03 6I 39")]
    base = [epoch("G09 1C 50", "E02 5Q 47"), epoch("G01 1C nan", "G01 2W 38")]
    assert [tuple(row.values()) for row in compare_signals(rover, base)] == [
        ("G01", "L1", "1C", 45, "1C", None),
        ("G01", "L2", "2L", 41, "2W", 38),
        ("E02", "L5", None, None, "5Q", 47),
        ("E02", "L2", "7Q", 43, None, None),
        ("C03", "L1", "2I", 40, None, None),
        ("C03", "L6", "6I", 39, None, None),
    ]
