"""Several sources of corrections: the best that works is used."""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass

from ntrip.errors import NtripError
from receivers.links.link import Link, LinkError
from receivers.model.records import DecodeContext
from receivers.stream import StreamDecoder
from rtengine.daemon.inputs.sources import Inbox, MovingOnError, SilenceError, Source, SourceError, attempt
from rtengine.daemon.inputs.stream_state import StreamState

# A change of base costs the fix, so a dropped connection is first made again.
FAILURES_TO_LEAVE = 2

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Candidate:
    source: Source
    return_after_s: float
    due_s: float = 0.0  # it is left alone until then
    refusal: str | None = None  # why its last attempt was turned away

    def note(self, error: SourceError) -> None:
        self.refusal = f"{self.source.address}: {error}" if _is_refusal(error) else None


class Failover:
    def __init__(self, candidates: list[Candidate], state: StreamState, inbox: Inbox) -> None:
        self.active = 0
        self._candidates = candidates
        self._state = state
        self._inbox = inbox
        self._recovered: tuple[int, tuple[Link, str]] | None = None

    @property
    def refusals(self) -> tuple[str, ...]:
        """Of the sources that would be in use, had they not refused."""
        return tuple(each.refusal for each in self._candidates[: self.active] if each.refusal)

    async def run(self) -> None:
        """While a later source is in use, the earlier ones are tried beside it."""
        try:
            while True:
                opened = None
                if self._recovered:
                    (self.active, opened), self._recovered = self._recovered, None
                    self._state.left(f"{self._candidates[self.active].source.address} works again")
                await self._use_active(opened)
                if not self._recovered:
                    self.active = self._next()
        finally:
            if self._recovered:
                self._recovered[1][0].close()

    async def _use_active(self, opened: tuple[Link, str] | None) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._use(self._candidates[self.active], opened))]
            tasks += [group.create_task(self._scout(index)) for index in range(self.active)]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                task.cancel()

    def _next(self) -> int:
        """The following source that may be tried now; failing that, the first that may."""
        count, now_s = len(self._candidates), time.monotonic()
        order = [(self.active + step) % count for step in range(1, count + 1)]
        return min(order, key=lambda index: max(self._candidates[index].due_s, now_s))

    async def _use(self, candidate: Candidate, opened: tuple[Link, str] | None) -> None:
        failures = 0
        while failures < FAILURES_TO_LEAVE:
            if opened is None:
                await self._state.wait(candidate.due_s - time.monotonic())
            started_s = time.monotonic()
            error, delay_s = await attempt(candidate.source, self._state, self._inbox, opened)
            candidate.due_s, opened = time.monotonic() + delay_s, None
            candidate.note(error)
            worked = (self._state.last_frame_s or 0.0) - started_s > candidate.return_after_s
            failures = _weight(error) + (0 if worked else failures)

    async def _scout(self, index: int) -> None:
        candidate = self._candidates[index]
        while True:
            await asyncio.sleep(max(candidate.due_s - time.monotonic(), candidate.source.RETRY_S))
            try:
                with candidate.source.guarded(), contextlib.ExitStack() as unless_kept:
                    link, line = await candidate.source.open()
                    unless_kept.callback(link.close)
                    candidate.refusal = None
                    await _prove(candidate, link)
                    if self._recovered is None:
                        self._recovered = index, (link, line)
                        unless_kept.pop_all()
                    return
            except (LinkError, NtripError) as error:
                candidate.note(error)
                log.debug("corrections: %s is still out: %s", candidate.source.address, error)
                candidate.due_s = time.monotonic() + candidate.source.retry_delay_s(error, None)


def _weight(error: SourceError) -> int:
    if isinstance(error, MovingOnError):
        return 0
    return FAILURES_TO_LEAVE if _is_refusal(error) or isinstance(error, SilenceError) else 1


def _is_refusal(error: SourceError) -> bool:
    return isinstance(error, NtripError) and error.failure.is_refusal


async def _prove(candidate: Candidate, link: Link) -> None:
    """Return once frames have come without a break for long enough."""
    decoder, first_s = StreamDecoder(DecodeContext()), None
    while first_s is None or time.monotonic() - first_s < candidate.return_after_s:
        try:
            async with asyncio.timeout(candidate.source.silence_s):
                frames = decoder.frame_count
                while decoder.frame_count == frames:
                    await asyncio.to_thread(decoder.feed, await link.read())
        except TimeoutError:
            raise SilenceError("silent for too long") from None
        first_s = first_s or time.monotonic()
