import numpy as np

from benchmarks import faults_in_data as faults
from tests.support.cases import case


def test_a_static_antenna_that_creeps_is_found_out(data):
    def creep(elapsed_s):
        return np.array([0.002, 0, 0]) * elapsed_s, np.array([0.002, 0, 0])

    recording = case(data, "dominican-f9p")
    solutions = recording.solutions(faults.moved(recording, creep), static=True)
    first = next(solutions)
    told = next(each for each in solutions if any("has moved" in event.text for event in each.events))
    assert creep((told.time_ns - first.time_ns) / 1e9)[0][0] < 0.2
