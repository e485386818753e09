"""Time is an integer: nanoseconds of GPS time since 1980-01-06 00:00:00."""

from bisect import bisect_right
from datetime import UTC, date, datetime, timedelta

SECOND_NS = 1_000_000_000
MILLISECOND_NS = 1_000_000
DAY_NS = 86_400 * SECOND_NS
WEEK_NS = 7 * DAY_NS

# BeiDou time began in GPS week 1356, when GPS time was 14 s ahead of UTC.
BEIDOU_FIRST_WEEK = 1356
BEIDOU_LAG_NS = 14 * SECOND_NS
GALILEO_FIRST_WEEK = 1024
GLONASS_AHEAD_OF_UTC_NS = 3 * 3600 * SECOND_NS

DATE_AND_TIME = "%Y-%m-%d %H:%M:%S"

_ORIGIN = datetime(1980, 1, 6, tzinfo=UTC)
_ORIGIN_DAY = _ORIGIN.toordinal()

# The months that began with one more second between GPS time and UTC (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0) -> int:
    """Count a calendar date from the origin, in whatever time scale the date is in."""
    days = date(year, month, day).toordinal() - _ORIGIN_DAY
    return days * DAY_NS + (hour * 3600 + minute * 60) * SECOND_NS + round(second * SECOND_NS)


_LEAPS_UTC_NS = [from_calendar(year, month, 1) for year, month in _LEAP_MONTHS]
_LEAPS_GPS_NS = [utc_ns + count * SECOND_NS for count, utc_ns in enumerate(_LEAPS_UTC_NS, 1)]


def to_calendar(time_ns: int) -> datetime:
    """The inverse of `from_calendar`, to the microsecond; no leap seconds are applied."""
    return _ORIGIN + timedelta(microseconds=(time_ns + 500) // 1000)


def time_text(time_ns: int, pattern: str = DATE_AND_TIME) -> str:
    """For people, and to the nearest second: receivers tag a whole second a few milliseconds off."""
    return to_calendar((int(time_ns) + SECOND_NS // 2) // SECOND_NS * SECOND_NS).strftime(pattern)


def span_text(first_ns: int, last_ns: int) -> str:
    return f"{time_text(first_ns)} to {time_text(last_ns)}"


def from_week(week: int, time_of_week_s: float) -> int:
    return week * WEEK_NS + round(time_of_week_s * SECOND_NS)


def to_week(time_ns: int) -> tuple[int, float]:
    """Return the GPS week and the seconds into it."""
    week, rest_ns = divmod(time_ns, WEEK_NS)
    return week, rest_ns / SECOND_NS


def leap_seconds(time_ns: int) -> int:
    """GPS time minus UTC, from the built-in table."""
    return bisect_right(_LEAPS_GPS_NS, time_ns)


def from_utc(utc_ns: int) -> int:
    """GPS time of a UTC date counted by `from_calendar`."""
    return utc_ns + bisect_right(_LEAPS_UTC_NS, utc_ns) * SECOND_NS


def to_utc(time_ns: int, leap_s: int | None = None) -> datetime:
    return to_calendar(time_ns - (leap_seconds(time_ns) if leap_s is None else leap_s) * SECOND_NS)


def nearest(partial_ns: int, period_ns: int, reference_ns: int) -> int:
    """The instant closest to the reference that equals `partial_ns` modulo the period."""
    return reference_ns + (partial_ns - reference_ns + period_ns // 2) % period_ns - period_ns // 2
