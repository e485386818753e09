"""Keeps one base's observations from being used with another's position when a connection is made anew."""

from collections import deque
from dataclasses import dataclass

from receivers.model.epoch import Epoch
from receivers.model.records import Record
from receivers.model.station import StationPosition

_MOST_HELD_EPOCHS = 120


@dataclass(frozen=True, slots=True)
class BaseChange:
    why: str


class Handover:
    """Another source is another base, whatever number it bears. A virtual station is made anew for each
    connection, perhaps a few metres off and under the same number, so its observations wait for its position.
    """

    def __init__(self) -> None:
        self._source = self._heard_source = ""
        self._is_virtual = False
        self._held: deque[Record] | None = None

    def connected(self, source: str) -> bool:
        """Return whether it is another source than before."""
        is_other = bool(self._source) and source != self._source
        self._source = source
        self._held = deque(maxlen=_MOST_HELD_EPOCHS) if self._is_virtual else None
        return is_other

    def admit(self, records: list[Record]) -> list[Record | BaseChange]:
        admitted: list[Record | BaseChange] = []
        # A source that sends only noise costs nothing that is known of the one before.
        if records and self._source != self._heard_source:
            if self._heard_source:
                admitted.append(BaseChange(f"the corrections now come from {self._source}"))
            self._heard_source, self._is_virtual, self._held = self._source, False, None
        for record in records:
            if self._held is not None and isinstance(record, Epoch):
                self._held.append(record)
                continue
            admitted.append(record)
            if isinstance(record, StationPosition):
                admitted += self._held or ()
                self._is_virtual, self._held = record.is_virtual, None
        return admitted
