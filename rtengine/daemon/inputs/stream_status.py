"""How one input stream is doing at one moment."""

from dataclasses import dataclass, field
from enum import StrEnum

# A stream is overdue after so many of its own intervals. To save data, some bases send once a minute.
_INTERVALS_OVERDUE, _LONGEST_INTERVAL_S = 2.2, 60.0


def overdue_after_s(interval_s: float) -> float:
    return _INTERVALS_OVERDUE * min(interval_s, _LONGEST_INTERVAL_S)


class Phase(StrEnum):
    OPENING = "opening"
    WAITING = "waiting"  # open, with no intact frame yet
    STREAMING = "streaming"
    DOWN = "down"
    ENDED = "ended"


@dataclass(frozen=True, slots=True, kw_only=True)
class StreamStatus:
    """Its fields are a stream's in /api/status: see docs/http-api.md."""

    address: str
    state: Phase
    detail: str = ""
    # An `ntrip.errors.Failure`, or "silent" or "unknown_format". It stands until a frame has come.
    failure: str | None = None
    retry_in_s: float | None = None
    advice: str | None = None
    # Of a receiver only.
    load: float | None = None
    baud: int | None = None
    model: str | None = None
    # Of corrections only.
    network: str | None = None
    connections: int = 0
    received_bytes: int = 0
    skipped_bytes: int = 0
    last_frame_age_s: float | None = None
    interval_s: float = 0.0  # the pause before the newest frames; zero if it was short
    # Counts of messages, by name.
    used: dict[str, int] = field(default_factory=dict)
    unused: dict[str, int] = field(default_factory=dict)
    damaged: dict[str, int] = field(default_factory=dict)
