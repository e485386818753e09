from rtengine.events import EventLog
from rtengine.solution import EventKind


def emit(log, *texts):
    for text in texts:
        log.emit(EventKind.WARNING, text)


def drained(log):
    return [event.text for event in log.drain()]


def test_events_come_by_section_and_only_once():
    log = EventLog()
    first, second = log.section(), log.section()
    emit(second, "d")
    emit(first.section(), "c")
    emit(first, "b")
    emit(log, "a")
    assert [drained(log), drained(log)] == [["a", "b", "c", "d"], []]


def test_a_capped_section_keeps_its_newest():
    log = EventLog()
    emit(log.section(most=2), "a", "b", "c")
    assert drained(log) == ["b", "c"]


def test_what_follows_a_mark_can_be_taken_back():
    log = EventLog()
    emit(log, "a")
    mark = log.mark()
    emit(log, "b", "c")
    log.retract(mark)
    assert drained(log) == ["a"]
