"""The forward pass, which notes what it was given, and the backward pass over those notes."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receivers.model.antenna import AntennaCalibration
from receivers.model.datum import DatumRecord
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris, Klobuchar, LeapSeconds
from receivers.model.product import Product, SsrKind, SsrMessage
from receivers.model.records import Record
from receivers.model.station import StationEquipment, StationPosition
from receivers.model.time import SECOND_NS
from rtengine.engine import Engine
from rtengine.engine.datum_report import DatumReporter
from rtengine.engine.placing import Placer
from rtengine.engine.report import RELATIVE
from rtengine.estimation.corrections.base_epochs import MOST_WAITING_EPOCHS
from rtengine.estimation.modes.moving_base import SAME_TAG_NS
from rtengine.events import EventLog
from rtengine.settings import EngineSettings
from rtengine.smoothing.combination import combine
from rtengine.smoothing.reversal import SlipMover
from rtengine.smoothing.spool import Spool
from rtengine.solution import Solution

# What holds whichever way time runs.
_Timeless = Ephemeris | Klobuchar | LeapSeconds | Product | AntennaCalibration
# An SSR message that came longer than this before an epoch no longer serves it.
_SSR_REACH_NS = 400 * SECOND_NS


class _Stations(NamedTuple):
    """What the forward pass took the two stations to be. The backward pass follows it."""

    rover: tuple[Record, ...] = ()
    base: tuple[Record, ...] = ()
    generation: int = 0


class _Step(NamedTuple):
    base: list[Epoch]  # those since the step before
    rover: Epoch
    stations: _Stations
    datum: list[DatumRecord]
    forward: Solution


class Smoother:
    """Feed it as an `Engine`, whose answers it passes on; then `smoothed` gives the better ones."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings
        self._forward = Engine(settings)
        backward = replace(settings, base_position_m=None, trace=False, network_datum=None)
        self._backward = Engine(backward, backward=True)
        self._steps: Spool[_Step] = Spool()
        self._ssr: Spool[SsrMessage] = Spool()
        self._base_epochs: list[Epoch] = []
        self._datum: list[DatumRecord] = []
        self._marker: StationPosition | None = None
        self._equipment = StationEquipment()

    def feed(self, record: Record) -> Solution | None:
        solution = self._forward.feed(record)
        if solution is not None and isinstance(record, Epoch):
            base = self._take_base_epochs(record.time_ns)
            self._steps.push(_Step(base, record, self._stations(), self._datum, solution))
            self._datum = []
        elif isinstance(record, StationPosition) and record.is_marker:
            self._marker = record
        elif isinstance(record, StationEquipment):
            self._equipment = self._equipment.updated(record)
        else:
            self._note(record)
        return solution

    def feed_base(self, record: Record) -> None:
        self._forward.feed_base(record)
        if isinstance(record, Epoch):
            self._base_epochs.append(record)
            # Of a base that began long before the rover, the backward pass needs only the end.
            del self._base_epochs[:-MOST_WAITING_EPOCHS]
        else:
            self._note(record)

    def smoothed(self, forward: Iterable[Solution] = ()) -> Iterator[Solution]:
        """One for each rover epoch, in order. Runs once, after `forward` has been run to its end."""
        combined: Spool[tuple[list[DatumRecord], Solution]] = Spool()
        with closing(self._steps), closing(self._ssr), closing(combined):
            for _ in forward:
                pass
            for step, backward in self._backward_pass():
                combined.push((step.datum, combine(step.forward, backward, self._settings)))
            yield from self._placed(combined.drain())

    def _take_base_epochs(self, time_ns: int) -> list[Epoch]:
        """At a high rate the last ones belong to the next rover epochs, and must precede those backwards."""
        epochs, count = self._base_epochs, len(self._base_epochs)
        while count and SAME_TAG_NS < epochs[count - 1].time_ns - time_ns < SECOND_NS:
            count -= 1
        self._base_epochs = epochs[count:]
        return epochs[:count]

    def _note(self, record: Record) -> None:
        if isinstance(record, _Timeless):
            self._backward.feed(record)
        elif isinstance(record, SsrMessage):
            self._ssr.push(record)
        elif isinstance(record, DatumRecord):
            self._datum.append(record)

    def _stations(self) -> _Stations:
        base = self._forward.base
        position = None
        if base.site is not None:
            ecef_m = tuple(base.site.ecef_m.tolist())
            position = StationPosition(ecef_m, is_virtual=base.is_virtual, station_id=base.station_id)
        return _Stations(
            tuple(filter(None, (self._marker, self._equipment))),
            tuple(filter(None, (position, base.equipment.stated, base.glonass_biases))),
            base.generation,
        )

    def _backward_pass(self) -> Iterator[tuple[_Step, Solution]]:
        engine, known = self._backward, _Stations()
        rover_slips, base_slips = SlipMover(), SlipMover()
        ssr, ssr_ns = self._ssr.drain(), 2**62
        for step in self._steps.drain():
            while ssr_ns > step.rover.time_ns - _SSR_REACH_NS and (message := next(ssr, None)):
                engine.feed(message)
                if message.kind < SsrKind.CODE_BIAS:  # biases may bear the time at which they were estimated
                    ssr_ns = message.time_ns
            if step.stations != known:
                self._restate(known, step.stations)
                known = step.stations
            for epoch in reversed(step.base):
                engine.feed_base(base_slips.moved(epoch))
            solution = engine.feed(rover_slips.moved(step.rover))
            assert solution is not None
            yield step, solution

    def _restate(self, known: _Stations, stations: _Stations) -> None:
        """Where the forward pass had no position for the base, the backward pass must have none."""
        had, has = (any(isinstance(each, StationPosition) for each in s.base) for s in (known, stations))
        if stations.generation != known.generation or (had and not has):
            self._backward.change_base("the base before")
        for record in stations.rover:
            self._backward.feed(record)
        for record in stations.base:
            self._backward.feed_base(record)

    def _placed(self, combined: Iterator[tuple[list[DatumRecord], Solution]]) -> Iterator[Solution]:
        unheard = EventLog(most=0)  # the forward pass has said it all
        placer, datum = Placer(self._settings, unheard), DatumReporter(self._settings, unheard)
        for records, solution in combined:
            for record in records:
                datum.add(record)
            if solution.ecef_m is None:
                yield solution
                continue
            # Each pass has put its position into the chosen frame already.
            fields = placer.fields(np.array(solution.ecef_m), solution.time_ns, is_relative=True)
            fields |= datum.fields(solution.ecef_m, solution.time_ns, solution.status in RELATIVE)
            fields["frame"] = solution.frame
            yield replace(solution, **fields)
