"""How often each type of message comes, from counters that are read once a second."""

from collections import deque
from itertools import pairwise
from typing import Any

# Ephemerides come in bursts that repeat every 30 s, so a shorter pause is no sign that a message has stopped.
WINDOW_S = 30.0
_STOPPED_AFTER_GAPS = 3


class _Rate:
    """Timed between rises of the counter, which suits a message at 20 Hz and one a minute alike."""

    def __init__(self) -> None:
        self._rises: deque[tuple[float, int]] = deque()

    def read(self, now_s: float, count: int) -> float | None:
        """None until it has risen twice. It sinks while a rise is late, and is 0 once that has lasted."""
        if not self._rises or count != self._rises[-1][1]:
            self._note_rise(now_s, count)
        (first_s, first), (last_s, last) = self._rises[0], self._rises[-1]
        if last_s == first_s:
            return None
        if now_s > last_s:
            gap_s = max(later[0] - earlier[0] for earlier, later in pairwise(self._rises))
            if now_s - last_s > max(WINDOW_S, _STOPPED_AFTER_GAPS * gap_s):
                return 0.0
            last_s = max(last_s, now_s - gap_s)
        return round((last - first) / (last_s - first_s), 3)

    def _note_rise(self, now_s: float, count: int) -> None:
        if self._rises and count < self._rises[-1][1]:
            self._rises.clear()
        self._rises.append((now_s, count))
        while len(self._rises) > 2 and self._rises[1][0] <= now_s - WINDOW_S:
            self._rises.popleft()


class StreamRates:
    def __init__(self) -> None:
        self.newest: dict[str, Any] = {"rates_hz": {}, "bytes_per_s": None}
        self._messages: dict[str, _Rate] = {}
        self._bytes = _Rate()
        self._link = 0, False

    def read(self, now_s: float, stream: dict[str, Any]) -> None:
        """Rates start afresh with each connection."""
        link = stream["connections"], stream["state"] == "down"
        if link != self._link:
            self._link, self._messages, self._bytes = link, {}, _Rate()
        counts = {**stream["unused"], **stream["used"]} if stream["state"] == "streaming" else {}
        self._messages = {name: self._messages.get(name) or _Rate() for name in counts}
        self.newest = {
            "rates_hz": {name: rate.read(now_s, counts[name]) for name, rate in self._messages.items()},
            "bytes_per_s": self._bytes.read(now_s, stream["received_bytes"]),
        }
