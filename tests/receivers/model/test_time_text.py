import numpy as np

from receivers.model.time import from_calendar, span_text, time_text


def test_a_tag_a_little_off_reads_as_its_whole_second():
    early_ns, late_ns = from_calendar(2025, 12, 31, 23, 59, 59.996), from_calendar(2026, 1, 1, 0, 0, 30.004)
    assert span_text(early_ns, np.int64(late_ns)) == "2026-01-01 00:00:00 to 2026-01-01 00:00:30"
    assert time_text(early_ns, "%H:%M") == "00:00"
