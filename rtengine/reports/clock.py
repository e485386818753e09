"""Times as seconds from the start of GPS time, which suits arrays, and as text."""

from collections.abc import Callable

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.time import DATE_AND_TIME, SECOND_NS, from_utc, leap_seconds, time_text
from rtengine.reports.track import LAST_TIME_S


def utc_to_gps_s(utc_s: FloatArray) -> FloatArray:
    return utc_s + _by_second(utc_s, lambda ns: (from_utc(ns) - ns) // SECOND_NS)


def gps_to_utc_s(time_s: FloatArray) -> FloatArray:
    return time_s - _by_second(time_s, leap_seconds)


def _by_second(time_s: FloatArray, function: Callable[[int], int]) -> FloatArray:
    whole = np.clip(np.nan_to_num(time_s), 0, LAST_TIME_S).astype(np.int64)
    seconds, place = np.unique(whole, return_inverse=True)
    return np.array([function(second * SECOND_NS) for second in seconds.tolist()], float)[place]


def calendar_text(time_s: float, pattern: str = DATE_AND_TIME) -> str:
    """To the nearest second, in whatever scale the time is in."""
    return time_text(round(time_s) * SECOND_NS, pattern)


def instant_text(time_s: float) -> str:
    """The time of day, with its fraction if it has one."""
    second, hundredths = divmod(round(time_s * 100), 100)
    return calendar_text(second, "%H:%M:%S") + (f".{hundredths:02d}" if hundredths else "")


def brief_span_text(first_s: float, last_s: float, is_dated: bool = True) -> str:
    """A day is named once, and not at all if the file states none."""
    (first_day, first), (last_day, last) = calendar_text(first_s).split(), calendar_text(last_s).split()
    if not is_dated:
        return f"{first} to {last}"
    return f"{first_day} {first} to {last if last_day == first_day else f'{last_day} {last}'}"


def duration_text(seconds: float) -> str:
    if seconds < 120:
        return f"{round(seconds, 2):g} s"
    for size, large, step, small in ((86_400, "d", 3600, "h"), (3600, "h", 60, "min"), (60, "min", 1, "s")):
        if seconds >= 2 * size:
            count, rest = divmod(round(seconds / step), size // step)
            return f"{count} {large}" + (f" {rest} {small}" if rest else "")
    return "unknown"
