"""The week of an RTCM log: from the user's date, unless the data themselves know better."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from receivers import survey
from receivers.model.time import DAY_NS, SECOND_NS, WEEK_NS, from_calendar, nearest, to_calendar

_ERA_NS = 1024 * WEEK_NS
_SLACK_NS = 60 * SECOND_NS


def given_time_ns(day: date, logs: Iterable[Path], hour: int | None = None) -> int:
    """A log's ephemerides overrule the day, but not its era: GPS counts weeks modulo 1024."""
    given_ns = from_calendar(day.year, day.month, day.day, *((12, 0) if hour is None else (hour, 30)))
    stated = (survey.find_time_ns(log, survey.START_BYTES) for log in logs if log.is_file())
    own_ns = nearest(next(filter(None, stated), given_ns), _ERA_NS, given_ns)
    return own_ns if abs(own_ns - given_ns) > WEEK_NS // 2 - DAY_NS else given_ns


def doubts_about_given_day(day: date | None, first_ns: int) -> list[str]:
    start_ns = from_calendar(day.year, day.month, day.day) if day else first_ns
    if not first_ns or start_ns - _SLACK_NS <= first_ns < start_ns + DAY_NS + _SLACK_NS:
        return []
    first = to_calendar(first_ns)
    return [
        f"--date {day} is a {day:%A}, but the data start on a {first:%A} in GPS time, "
        f"and were dated {first:%Y-%m-%d}; if that is wrong, mend the date"
        if day and first.weekday() != day.weekday()
        else f"--date {day} does not fit the data, which date themselves to {first:%Y-%m-%d}"
    ]
