"""All that feeds the daemon's queue: the receiver, the corrections, and the ephemerides of the last run."""

import asyncio
import logging
import time
from dataclasses import fields
from typing import Any

from ntrip.endpoint import Endpoint
from ntrip.nearest import Place
from receivers.links.link import READ_BYTES
from receivers.links.log_file import LogFile
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.input_settings import CorrectionSettings, ReceiverSettings
from rtengine.daemon.inputs.caster_source import CasterSource, NearestSource
from rtengine.daemon.inputs.failover import Candidate, Failover
from rtengine.daemon.inputs.receiver_source import ReceiverSource
from rtengine.daemon.inputs.sources import Inbox, PortSource, Source, follow, play
from rtengine.daemon.inputs.stream_state import StreamState
from rtengine.daemon.solver.ephemeris_cache import CacheFile
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline
from rtengine.outputs.nmea import gga_for_caster
from rtengine.solution import Solution

GGA_REFRESH_S = 0.5
# Of a log beside live corrections, which must get in between its epochs.
_PIECE_BYTES = 128
# The messages that tell a network's stream from a single station's.
_NETWORK_MESSAGES = {"mac": (1014, 1015, 1016, 1017, 1037, 1038, 1039), "fkp": (1034, 1035)}
_OF_A_RECEIVER, _OF_CORRECTIONS = ("load", "baud", "model"), ("network",)

log = logging.getLogger(__name__)


class Inputs:
    def __init__(
        self,
        receiver: ReceiverSettings,
        corrections: CorrectionSettings | None,
        inbox: Inbox,
        pipeline: Pipeline,
    ) -> None:
        self.rover = StreamState(Origin.ROVER, str(receiver.port))
        self.base: StreamState | None = None
        self._receiver = receiver
        self._inbox = inbox
        self._pipeline = pipeline
        self._failover: Failover | None = None
        self._casters: list[CasterSource] = []
        self._gga_due_s = 0.0
        if corrections:
            self.base = StreamState(Origin.BASE, str(corrections.source))
            candidates = [Candidate(_source(each), each.return_after_s) for each in corrections.in_order]
            self._failover = Failover(candidates, self.base, inbox)
            self._casters = [each.source for each in candidates if isinstance(each.source, CasterSource)]

    async def run(self) -> None:
        """Until cancelled."""
        try:
            await self._run_all()
        except* DaemonError as errors:
            raise errors.exceptions[0] from None

    async def _run_all(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            if self._receiver.ephemeris_cache:
                cache = CacheFile(self._receiver.ephemeris_cache)
                if data := await asyncio.to_thread(cache.load):
                    await self._inbox.put(Arrival(Origin.CACHE, data, time.monotonic()))
                tasks.create_task(cache.keep(self._pipeline.navigation))
            tasks.create_task(self._read_rover())
            if self._failover:
                tasks.create_task(self._failover.run())

    def decoded(self, arrivals: list[Arrival]) -> None:
        """Call only while the solver's thread rests."""
        for state in filter(None, (self.rover, self.base)):
            if own := [arrival for arrival in arrivals if arrival.origin is state.origin]:
                state.decoded(own, self._pipeline.decoders[state.origin])
                if state is self.base:
                    _note_network(state)

    def solved(self, solution: Solution) -> None:
        """Casters are told where the rover is."""
        latitude_deg, longitude_deg = solution.latitude_deg, solution.longitude_deg
        if not self._casters or latitude_deg is None or longitude_deg is None:
            return
        if time.monotonic() < self._gga_due_s:
            return
        self._gga_due_s = time.monotonic() + GGA_REFRESH_S
        try:
            if gga := gga_for_caster(solution):
                for caster in self._casters:
                    caster.set_position(gga, Place(latitude_deg, longitude_deg))
        except ValueError as error:
            log.debug("corrections: this position cannot be uploaded: %s", error)

    @property
    def refusals(self) -> tuple[str, ...]:
        return self._failover.refusals if self._failover else ()

    def describe(self) -> dict[str, Any]:
        corrections = None
        if self.base and self._failover:
            corrections = _fields(self.base, but=_OF_A_RECEIVER) | {
                "source_number": self._failover.active + 1
            }
        return {"receiver": _fields(self.rover, but=_OF_CORRECTIONS), "corrections": corrections}

    async def _read_rover(self) -> None:
        port = self._receiver.port
        if isinstance(port, LogFile):
            await play(port, self.rover, self._inbox, _PIECE_BYTES if self.base else READ_BYTES)
        else:
            await follow(ReceiverSource(port, self._receiver, self.rover), self.rover, self._inbox)


def _fields(state: StreamState, but: tuple[str, ...]) -> dict[str, Any]:
    status = state.status()
    return {each.name: getattr(status, each.name) for each in fields(status) if each.name not in but}


def _source(settings: CorrectionSettings) -> Source:
    if not isinstance(settings.source, Endpoint):
        return PortSource(settings.source, settings.silence_s)
    return (NearestSource if settings.nearest else CasterSource)(settings.source, settings)


def _note_network(state: StreamState) -> None:
    """By the data: source tables list these messages for streams that have none."""
    unused = state.tally.unused
    kinds = (
        kind for kind, numbers in _NETWORK_MESSAGES.items() if any(f"RTCM {n}" in unused for n in numbers)
    )
    network = next(kinds, None)
    if network != state.network:
        state.network = network
        state.advise(
            "network",
            network
            and f"this is a {network.upper()} stream: only its master station is used, as a single base,"
            " and the network's corrections are not; a VRS mount does better far from the station",
        )
