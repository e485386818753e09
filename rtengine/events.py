"""The one way in which a part of the engine tells the user that something has happened."""

from collections import deque

from rtengine.solution import Event, EventKind


class EventLog:
    """Each part emits into its own section, and the whole is drained once a solution, section by section."""

    def __init__(self, most: int | None = None) -> None:
        self._events: deque[Event] = deque(maxlen=most)
        self._sections: list[EventLog] = []

    def section(self, most: int | None = None) -> "EventLog":
        """A log whose events follow those of the earlier sections. It keeps the newest `most`."""
        self._sections.append(EventLog(most))
        return self._sections[-1]

    def emit(self, kind: EventKind, text: str) -> None:
        self._events.append(Event(kind, text))

    def mark(self) -> int:
        return len(self._events)

    def retract(self, mark: int) -> None:
        """Take back what was emitted since the mark: an estimate that is discarded has nothing to say."""
        while len(self._events) > mark:
            self._events.pop()

    def drain(self) -> tuple[Event, ...]:
        events = tuple(self._events)
        self._events.clear()
        for section in self._sections:
            if section._events or section._sections:
                events += section.drain()
        return events
