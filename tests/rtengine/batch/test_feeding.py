from itertools import count

import numpy as np

from receivers.model.epoch import Epoch
from receivers.model.navigation import LeapSeconds
from receivers.model.station import StationPosition
from rtengine.batch.feeding import MOST_EPOCHS_AHEAD, read_ahead, solve_records

HERE, THERE, NAVIGATION = StationPosition((1, 0, 0)), StationPosition((2, 0, 0)), LeapSeconds(18)


def at(seconds):
    return Epoch(round(seconds * 1e9), *[np.empty(0)] * 8)


def shown(record):
    return record.time_ns / 1e9 if isinstance(record, Epoch) else record


class Heard(list):
    def __init__(self, base, time_ns):
        super().__init__(base)
        self.time_ns = time_ns


class Listener:
    """Answers each rover epoch with what the base gave since the last."""

    def __init__(self):
        self.base = []

    def feed_base(self, record):
        self.base.append(shown(record))

    def feed(self, record):
        heard, self.base = self.base, []
        return Heard(heard, getattr(record, "time_ns", 0))


def test_navigation_and_the_first_position_overtake_but_a_new_position_does_not():
    records = [at(0), at(1), HERE, at(2), THERE, NAVIGATION, at(3)]
    assert list(map(shown, read_ahead(records))) == [HERE, NAVIGATION, 0, 1, 2, THERE, 3]


def test_reading_ahead_is_bounded_in_time_and_in_count():
    for step_s, most in ((30, 32), (0.05, MOST_EPOCHS_AHEAD + 1)):
        numbers = count()
        assert next(read_ahead(at(number * step_s) for number in numbers)).time_ns == 0
        assert next(numbers) == most


def test_the_base_is_never_fed_from_the_rovers_future():
    base = [HERE, at(0), at(1.004), THERE, at(3), at(9)]
    heard = list(solve_records(Listener(), [at(second) for second in range(1, 5)], base))
    assert heard == [[HERE, 0, 1.004], [], [THERE, 3], []]


def test_a_base_epoch_with_a_wild_time_does_not_hold_back_the_rest():
    assert list(solve_records(Listener(), [at(0), at(1)], [at(0), at(5000), at(1)])) == [[0], [1]]


def test_a_rover_epoch_with_a_wild_time_does_not_use_up_the_base():
    heard = solve_records(Listener(), [at(0), at(5000), at(1), at(2)], [at(0), at(1), at(2)])
    assert list(heard) == [[0], [], [1], [2]]
