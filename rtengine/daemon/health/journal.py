"""Recent events: the engine's, changes of status, and links lost and found."""

from collections import defaultdict, deque
from typing import Any

from rtengine.solution import EXPLANATIONS, Solution, Status

# Kept by kind, so that a storm of slips does not push out a change of base.
EVENTS_A_KIND = 25
LONGEST_TEXT = 300


class Journal:
    def __init__(self) -> None:
        self.revision = 0
        self._kinds: defaultdict[str, deque[dict[str, Any]]] = defaultdict(
            lambda: deque(maxlen=EVENTS_A_KIND)
        )
        self._status: Status | None = None
        self._connections: dict[str, int] = {}  # when data were last seen to come
        self._failures: dict[str, str | None] = {}

    def newest_first(self) -> list[dict[str, Any]]:
        events = (event for kind in self._kinds.values() for event in reversed(kind))
        return sorted(events, key=lambda event: -event["uptime_s"])

    def note_solution(self, uptime_s: float, solution: Solution) -> None:
        for event in solution.events:
            self._add(uptime_s, event.kind, event.text)
        if solution.status is not self._status:
            self._status = solution.status
            why = f": {EXPLANATIONS[solution.reason]}" if solution.reason else ""
            self._add(uptime_s, "status", f"now {solution.status}{why}")

    def note_stream(self, uptime_s: float, name: str, stream: dict[str, Any]) -> None:
        """Counters are compared, so a link that was lost and found between two looks is not missed."""
        if stream["state"] == "streaming" and stream["connections"] != self._connections.get(name):
            kind = "reconnected" if name in self._connections else "connected"
            self._connections[name] = stream["connections"]
            self._add(uptime_s, kind, f"{name}: {stream['address']}")
        if stream["failure"] and stream["failure"] != self._failures.get(name):
            why = stream["detail"] if stream["state"] == "down" else stream["failure"].replace("_", " ")
            self._add(uptime_s, "down", f"{name}: {why}")
        self._failures[name] = stream["failure"]

    def _add(self, uptime_s: float, kind: str, text: str) -> None:
        """An event that repeats the last of its kind is counted."""
        events, text = self._kinds[kind], text[:LONGEST_TEXT]
        count = events.pop()["count"] if events and events[-1]["text"] == text else 0
        events.append({"uptime_s": round(uptime_s, 3), "kind": kind, "text": text, "count": count + 1})
        self.revision += 1
