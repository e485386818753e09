"""A caster as a source: how patient to be with it, when to try it again, and which mount is nearest."""

import asyncio
import contextlib
import math
import time
from dataclasses import replace
from fnmatch import fnmatchcase

from ntrip.backoff import Backoff, Pacing, jittered_s
from ntrip.client import Client
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.nearest import Place, by_distance, distance_km, is_rtcm3_station
from ntrip.sourcetable import Stream
from receivers.links.link import Link
from rtengine.daemon.input_settings import CorrectionSettings
from rtengine.daemon.inputs.sources import MovingOnError, NoPositionError, SilenceError, Source, SourceError

# A caster that drops us sooner than this has not earned a fresh back-off.
SETTLED_S = 5.0
# A VRS mount is mute by right until it gets a position, so it is given this many times as long.
PATIENCE_WITHOUT_POSITION = 6
# With its jitter the longest is 10 s, which leaves 5 s for a fix within 15 s of the caster's return.
SHORTEST_RETRY_S, LONGEST_RETRY_S = Pacing.QUICK_S
REFUSED_RETRY_S = 30.0
# A stream that has worked is mostly refused for a moment: its base restarts, or our last session lingers.
QUICK_RETRIES_AFTER_WORKING = 6

REVIEW_INTERVAL_S = 10.0
TABLE_LIFE_S = 3600.0
SHUNNED_S = 600.0
# A change of base costs the fix, so another mount must be clearly nearer.
_NEARER_FACTOR, _NEARER_KM = 0.8, 3.0
_REVIEW_AFTER_KM = 1.0


class CasterSource(Source):
    def __init__(self, endpoint: Endpoint, settings: CorrectionSettings) -> None:
        super().__init__(str(endpoint), settings.silence_s)
        self._client = Client(endpoint, gga_interval_s=settings.gga_interval_s, timeout_s=settings.silence_s)
        refused_s = settings.refused_retry_s or REFUSED_RETRY_S
        self._after_failure = Pacing()
        self._after_refusal = Backoff(refused_s, 10 * refused_s)
        self._quick_retries_earned = 0 if settings.refused_retry_s else QUICK_RETRIES_AFTER_WORKING
        self._quick_retries = 0
        self._asked_s = self._opened_s = 0.0
        self._without_position_s = 0.0

    def set_position(self, gga: bytes, place: Place) -> None:
        self._client.set_position(gga)

    def note_attempt(self) -> None:
        self._asked_s = time.monotonic()

    async def open(self) -> tuple[Link, str]:
        self.note_attempt()
        connection = await self._client.connect()
        self._opened_s = time.monotonic()
        self._without_position_s = 0.0
        there = connection.endpoint
        moved = f", redirected to {there.authority}" * (there != self._client.endpoint)
        return connection, f"connected to {self.address} (NTRIP {connection.reply.version}){moved}"

    def allowed_silence_s(self, streaming: bool) -> float:
        if streaming:
            return self.silence_s
        if not self._client.has_position:
            self._without_position_s = time.monotonic() - self._opened_s
        return min(self.silence_s + self._without_position_s, PATIENCE_WITHOUT_POSITION * self.silence_s)

    def retry_delay_s(self, error: SourceError, streamed_s: float | None) -> float:
        if streamed_s is not None and streamed_s > SETTLED_S:
            self._after_failure.has_served()
            self._after_refusal.reset()
            self._quick_retries = self._quick_retries_earned
        if not (isinstance(error, NtripError) and error.failure.is_refusal):
            # Attempts are spaced from start to start: one that ran into a time-out has already waited.
            spent_s = time.monotonic() - self._asked_s
            failure, asked_s = (
                (error.failure, error.retry_after_s) if isinstance(error, NtripError) else (None, 0)
            )
            delay_s = self._after_failure.next_delay_s(was_reached=failure is not Failure.UNREACHABLE)
            return max(delay_s - spent_s, jittered_s(max(SHORTEST_RETRY_S, asked_s)))
        if self._quick_retries:
            self._quick_retries -= 1
            return jittered_s(LONGEST_RETRY_S)
        return self._after_refusal.next_delay_s()


class NearestSource(CasterSource):
    """The nearest station in the caster's table, chosen again as the rover moves or the station fails."""

    def __init__(self, endpoint: Endpoint, settings: CorrectionSettings) -> None:
        super().__init__(endpoint, settings)
        self._pattern = (settings.nearest or "*").upper()
        self._place: Place | None = None
        self._has_place = asyncio.Event()
        self._stations: list[Stream] = []
        self._table_s = -math.inf
        self._shunned_until_s: dict[str, float] = {}

    def set_position(self, gga: bytes, place: Place) -> None:
        super().set_position(gga, place)
        self._place = place
        self._has_place.set()

    async def open(self) -> tuple[Link, str]:
        self.note_attempt()
        await self._refresh_table()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self.silence_s):
                await self._has_place.wait()
        if self._place is None:
            raise NoPositionError("the nearest mount can be chosen only once the rover has a position")
        ranked = self._ranked(self._place)
        if not ranked:
            self._table_s = -math.inf
            raise NtripError(
                Failure.UNKNOWN_MOUNT, "its table has no RTCM 3 station with a place that matches"
            )
        away_km, station = (self._welcome(ranked) or ranked)[0]
        self._client.endpoint = replace(self._client.endpoint, mount=station.mount)
        self.address = str(self._client.endpoint)
        link, line = await super().open()
        return link, f"{line}, the nearest mount at {away_km:.0f} km"

    async def attend(self, link: Link) -> None:
        reviewed, shunned = self._place, self._shunned()
        while True:
            await asyncio.sleep(REVIEW_INTERVAL_S)
            assert self._place is not None and reviewed is not None
            if distance_km(self._place, reviewed) > _REVIEW_AFTER_KM or shunned != self._shunned():
                reviewed, shunned = self._place, self._shunned()
                self._leave_for_a_nearer(await asyncio.to_thread(self._ranked, reviewed))

    def retry_delay_s(self, error: SourceError, streamed_s: float | None) -> float:
        if isinstance(error, NoPositionError):
            return 0.0
        failure = error.failure if isinstance(error, NtripError) else None
        gone = failure is Failure.UNKNOWN_MOUNT
        dead = isinstance(error, SilenceError) or failure in (Failure.CLOSED, Failure.UNAVAILABLE)
        mount = self._client.endpoint.mount
        if mount and (gone or (dead and streamed_s is None)):
            self._shunned_until_s[mount] = time.monotonic() + SHUNNED_S
            if self._place and self._welcome(self._ranked(self._place)):
                error = MovingOnError()  # the next mount has refused nobody
        return super().retry_delay_s(error, streamed_s)

    def _leave_for_a_nearer(self, ranked: list[tuple[float, Stream]]) -> None:
        mount = self._client.endpoint.mount
        own_km = next((away_km for away_km, station in ranked if station.mount == mount), math.inf)
        for away_km, station in self._welcome(ranked)[:1]:
            if away_km < min(_NEARER_FACTOR * own_km, own_km - _NEARER_KM):
                raise MovingOnError(f"{station.mount} is nearer, at {away_km:.0f} km")

    async def _refresh_table(self) -> None:
        if time.monotonic() - self._table_s > TABLE_LIFE_S:
            try:
                streams = await self._client.source_table()
            except NtripError:
                if not self._stations:
                    raise
                return
            self._table_s = time.monotonic()
            matching = (each for each in streams if fnmatchcase(each.mount.upper(), self._pattern))
            self._stations = list(filter(is_rtcm3_station, matching))

    def _ranked(self, place: Place) -> list[tuple[float, Stream]]:
        return [pair for pair in by_distance(self._stations, place) if math.isfinite(pair[0])]

    def _shunned(self) -> set[str]:
        now_s = time.monotonic()
        self._shunned_until_s = {mount: end for mount, end in self._shunned_until_s.items() if end > now_s}
        return set(self._shunned_until_s)

    def _welcome(self, ranked: list[tuple[float, Stream]]) -> list[tuple[float, Stream]]:
        shunned = self._shunned()
        return [pair for pair in ranked if pair[1].mount not in shunned]
