"""The newest records of one stream. The solver's thread notes them, and the event loop reads them."""

import time
from collections import deque

from receivers.model.epoch import Epoch
from receivers.model.records import Record
from receivers.model.station import StationEquipment


class Latest:
    def __init__(self) -> None:
        # A base may send each system at its own rate, so one epoch is not enough. With times of arrival.
        self.epochs: deque[tuple[float, Epoch]] = deque(maxlen=16)
        self.equipment = StationEquipment()

    def note(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self.epochs.append((time.monotonic(), record))
        elif isinstance(record, StationEquipment):
            same = record.station_id == self.equipment.station_id
            self.equipment = self.equipment.updated(record) if same else record

    def epochs_since(self, since_s: float) -> list[Epoch]:
        """Oldest first. The copy is one step for the interpreter, so it needs no lock."""
        return [epoch for at_s, epoch in list(self.epochs) if at_s >= since_s]
