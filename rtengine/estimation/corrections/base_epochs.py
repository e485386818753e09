"""A base's observations: those that wait for the rover to reach their time, and each system's newest."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from receivers.model.arrays import IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import CODES_A_SATELLITE, SATELLITES_A_SYSTEM
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import Corrections
from rtengine.estimation.parameters import Parameters
from rtengine.solution import Reason

MOST_WAITING_EPOCHS = 1200
# Receivers tag the same instant a few milliseconds apart.
_SAME_INSTANT_NS = 50 * MILLISECOND_NS
_SIGNALS_A_SYSTEM = SATELLITES_A_SYSTEM * CODES_A_SATELLITE


@dataclass(slots=True, eq=False)
class Batch:
    """A base epoch that is the newest for at least one system, and its residuals once they are modelled."""

    epoch: Epoch
    arc: IntArray
    systems: set[int]
    prefit: Prefit | None = None
    refusal: Reason | None = None


class BaseEpochs:
    def __init__(self, parameters: Parameters, direction: int) -> None:
        """With `direction` -1 time runs backwards, and "newest" and "later" mean their opposites."""
        self.newest: list[Batch] = []
        self._direction = direction
        self._oldest_ns = parameters.base.oldest_code_s * SECOND_NS
        self._arcs = Arcs(parameters.slips.doppler)
        self._waiting: deque[Epoch] = deque()

    def add(self, epoch: Epoch) -> None:
        while self._waiting and self._age_ns(self._waiting[-1], epoch.time_ns) < 0:
            self._arcs.note(self._waiting.pop())  # a time tag from the future must not block the queue
        self._waiting.append(epoch)
        if len(self._waiting) > MOST_WAITING_EPOCHS:
            self._arcs.note(self._waiting.popleft())

    def clear(self) -> None:
        self._waiting.clear()
        self.newest = []

    def retag(self, step_ns: int) -> None:
        """All wait again, under their true time."""
        epochs = [*(batch.epoch for batch in self.newest), *self._waiting]
        self._waiting, self.newest = (
            deque(replace(each, time_ns=each.time_ns + step_ns) for each in epochs),
            [],
        )

    def advance(self, rover_time_ns: int) -> None:
        """Take up the epochs that are no later than the rover's."""
        while self._waiting and self._age_ns(self._waiting[0], rover_time_ns) >= -_SAME_INSTANT_NS:
            self._take_up(self._waiting.popleft())

    def usable(self, rover_time_ns: int) -> list[Batch]:
        return [
            batch
            for batch in self.newest
            if -_SAME_INSTANT_NS <= self._age_ns(batch.epoch, rover_time_ns) <= self._oldest_ns
        ]

    def _age_ns(self, epoch: Epoch, now_ns: int) -> int:
        return (now_ns - epoch.time_ns) * self._direction

    def _take_up(self, epoch: Epoch) -> None:
        systems = set((epoch.satellite // SATELLITES_A_SYSTEM).tolist())
        for batch in self.newest:
            batch.systems -= systems
        self.newest = [
            batch
            for batch in self.newest
            if batch.systems and self._age_ns(batch.epoch, epoch.time_ns) < self._oldest_ns
        ]
        self.newest.append(Batch(epoch, self._arcs.note(epoch), systems))


def merged(batches: list[Batch], parts: list[Corrections]) -> Corrections:
    """Each system's rows from the batch that is its newest."""
    if len(parts) == 1:
        return parts[0]
    part_of = {system: part for batch, part in zip(batches, parts, strict=True) for system in batch.systems}
    pieces: list[list[Any]] = []
    for system, part in sorted(part_of.items()):
        start, end = part.signal.searchsorted((system * _SIGNALS_A_SYSTEM, (system + 1) * _SIGNALS_A_SYSTEM))
        pieces.append([column[start:end] for column in part])
    return Corrections._make(np.concatenate(column) for column in zip(*pieces, strict=True))
