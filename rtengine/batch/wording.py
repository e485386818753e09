"""How the commands describe what they found in a file."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

from receivers.model.records import Tally
from receivers.model.time import span_text, to_calendar


@dataclass(slots=True)
class Span:
    count: int = 0
    first_ns: int = 0
    last_ns: int = 0

    def add(self, time_ns: int) -> None:
        self.first_ns = min(self.first_ns, time_ns) if self.count else time_ns
        self.last_ns = max(self.last_ns, time_ns)
        self.count += 1

    def meets(self, other: "Span", slack_ns: int) -> bool:
        return self.first_ns - slack_ns <= other.last_ns and other.first_ns <= self.last_ns + slack_ns

    def __str__(self) -> str:
        return span_text(self.first_ns, self.last_ns)


def counted(counts: Counter[str]) -> str:
    return ", ".join(f"{name}: {count}" for name, count in sorted(counts.items()))


def troubles(tally: Tally) -> list[str]:
    damage = [f"skipped as damaged: {counted(tally.damaged)}"] if tally.damaged else []
    return [*dict.fromkeys(tally.warnings), *damage]


def doubts_about_date(time_ns: int) -> list[str]:
    """The host's clock never dates a log, but it can show that a guessed date is absurd."""
    year = to_calendar(time_ns).year
    if year <= date.today().year + 1:
        return []
    return [f"the year came out as {year}: RTCM counts GPS weeks modulo 1024, so an old log needs --date"]


def why_no_epochs(tally: Tally) -> str:
    if any(name.startswith("RTCM2") and name.endswith("(no date yet)") for name in tally.unused):
        return "RTCM 2 states no date: give the day on which the log starts with --date"
    if found := tally.used + tally.unused:
        return f"it holds no raw observations, only {counted(Counter(dict(found.most_common(6))))}"
    if tally.skipped_bytes and not any(name.startswith("RINEX") for name in tally.damaged):
        return "its format is not known; RINEX, UBX, SBF, NovAtel binary and RTCM are"
    return "it holds no whole epoch of observations"
