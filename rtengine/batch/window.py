"""`--start` and `--end`: the part of a recording that is solved."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, time
from pathlib import Path

from receivers.model.epoch import Epoch
from receivers.model.records import InputError, Record
from receivers.model.time import DAY_NS, SECOND_NS, from_calendar
from rtengine.batch.feeding import AHEAD_NS
from rtengine.batch.wording import Span

# Receivers tag a whole second a few milliseconds off.
_TAG_SLACK_NS = SECOND_NS // 100
# One epoch beyond the end may have a wild time tag.
_EPOCHS_BEYOND = 3


@dataclass(frozen=True, slots=True)
class Window:
    """In GPS time; both ends belong to it. A value below one day is a time of day."""

    start_ns: int | None = None
    end_ns: int | None = None

    @classmethod
    def parse(cls, start: str | None, end: str | None) -> "Window":
        start_ns, end_ns = _parse("--start", start), _parse("--end", end)
        if start_ns is not None and end_ns is not None and DAY_NS <= end_ns < start_ns:
            raise InputError(f"--end {end} is before --start {start}")
        return cls(start_ns, end_ns)

    def cut(self, records: Iterable[Record], path: Path) -> Iterator[Record]:
        """Only epochs are left out: ephemerides from before and soon after the window still serve it."""
        seen, kept, beyond, start_ns, end_ns = Span(), 0, 0, 0, 0
        for record in records:
            if not isinstance(record, Epoch):
                yield record
                continue
            if not seen.count:
                start_ns, end_ns = self._limits_ns(record.time_ns)
            seen.add(record.time_ns)
            beyond = beyond + 1 if record.time_ns > end_ns + AHEAD_NS else 0
            if start_ns - _TAG_SLACK_NS <= record.time_ns <= end_ns + _TAG_SLACK_NS:
                kept += 1
                yield record
            elif kept and beyond >= _EPOCHS_BEYOND:
                return
        if seen.count and not kept:
            raise InputError(f"{path}: no epoch lies between --start and --end: it covers {seen} (GPS time)")

    def _limits_ns(self, first_ns: int) -> tuple[int, int]:
        """A start's time of day is on the first epoch's day, unless that is over 12 hours before it."""
        start_ns, end_ns = self.start_ns, self.end_ns
        if start_ns is None:
            start_ns, after_ns = 0, first_ns - _TAG_SLACK_NS
        else:
            day_ns = (first_ns + _TAG_SLACK_NS) // DAY_NS * DAY_NS
            earliest_ns = max(day_ns, first_ns - DAY_NS // 2)
            start_ns = after_ns = _next_ns(start_ns, earliest_ns)
        return start_ns, 2**62 if end_ns is None else _next_ns(end_ns, after_ns)


def _next_ns(time_ns: int, earliest_ns: int) -> int:
    return time_ns if time_ns >= DAY_NS else earliest_ns + (time_ns - earliest_ns) % DAY_NS


def _parse(option: str, text: str | None) -> int | None:
    if text is None:
        return None
    moment: datetime | time | None = None
    with suppress(ValueError):
        words = text.strip().replace("/", "-")
        is_time_of_day = ":" in words[:3]
        moment = (
            time.fromisoformat(words.zfill(len(words) + 2 - words.index(":")))
            if is_time_of_day
            else datetime.fromisoformat(words)
        )
    if moment is None or (isinstance(moment, datetime) and not 1981 <= moment.year < 2200):
        raise InputError(f"{option} {text} is not a time such as 2026-06-17T11:30:00, or 11:30")
    if moment.tzinfo is not None:
        raise InputError(f"{option} {text}: give GPS time, without a zone")
    of_day_ns = (
        moment.hour * 3600 + moment.minute * 60 + moment.second
    ) * SECOND_NS + moment.microsecond * 1000
    if isinstance(moment, datetime):
        return from_calendar(moment.year, moment.month, moment.day) + of_day_ns
    return of_day_ns
