"""How one input stream is doing, for the watchdog, the log and the web API."""

import asyncio
import logging
import time
from collections import Counter

from receivers.model.records import Tally
from receivers.stream import StreamDecoder
from rtengine.daemon.inputs.stream_status import Phase, StreamStatus
from rtengine.daemon.solver.pipeline import Arrival, Origin

# More than the longest frame and a cut one before it.
UNKNOWN_FORMAT_BYTES = 8192
_MOST_REMEMBERED_LINES = 200
_SHORTEST_PAUSE_S, _BURST_S = 0.5, 2.5

log = logging.getLogger(__name__)


class StreamState:
    def __init__(self, origin: Origin, address: str) -> None:
        self.origin = origin
        self.address = address
        self.phase = Phase.OPENING
        self.detail = ""
        self.failure: str | None = None
        self.load: float | None = None
        self.baud: int | None = None
        self.model: str | None = None
        self.network: str | None = None
        self.connections = 0
        self.received_bytes = 0
        self.last_frame_s: float | None = None
        self.tally = Tally()
        self._opened_s = 0.0
        self.epoch_count = 0
        self._last_epoch_s = 0.0
        self._retry_s: float | None = None
        self._advice: dict[str, str] = {}
        self._frames = 0
        self._gaps: list[tuple[float, float]] = []  # when each ended, and its length
        self._decoded_bytes = 0
        self._decoded_until_s = 0.0
        self._bytes_since_frame = 0
        self._said: set[str] = set()
        self._warned: set[str] = set()

    def opened(self, detail: str) -> None:
        self.connections += 1
        self._opened_s = time.monotonic()
        self._bytes_since_frame = 0
        self._enter(Phase.WAITING, detail, logging.INFO)

    def lost(self, failure: str, detail: str) -> None:
        self.failure = failure
        self._advice.pop("observations", None)
        self._advice.pop("load", None)
        self._enter(Phase.DOWN, f"{self.address}: {detail}", logging.WARNING)

    def left(self, why: str) -> None:
        self._enter(Phase.OPENING, why, logging.INFO)

    async def wait(self, delay_s: float) -> None:
        """Until the next attempt."""
        self._retry_s = time.monotonic() + delay_s
        try:
            await asyncio.sleep(max(delay_s, 0.001))  # a closed port is released by the loop's next turn
        finally:
            self._retry_s = None

    def advise(self, topic: str, advice: str | None) -> None:
        """What the user could do about a link that is up; None takes it back."""
        if advice is None:
            self._advice.pop(topic, None)
        else:
            self._advice[topic] = advice
            self.say(logging.WARNING, advice)

    def ended(self) -> None:
        self._enter(Phase.ENDED, f"end of {self.address}", logging.INFO)

    def decoded(self, arrivals: list[Arrival], decoder: StreamDecoder) -> None:
        """Take note of what the solver's thread made of these bytes. Call only while that thread rests."""
        if decoder.tally is not self.tally:  # each source has a decoder of its own
            self.tally, self._frames, self.epoch_count = decoder.tally, 0, 0
        if decoder.epoch_count != self.epoch_count:
            self.epoch_count, self._last_epoch_s = decoder.epoch_count, arrivals[-1].at_s
        size = sum(len(arrival.data) for arrival in arrivals)
        self._decoded_bytes += size
        self._decoded_until_s = arrivals[-1].at_s
        frames, self._frames = self._frames, decoder.frame_count
        if decoder.frame_count != frames:
            self._saw_frame(arrivals[-1].at_s)
        else:
            self._bytes_since_frame += size
        if self._bytes_since_frame > UNKNOWN_FORMAT_BYTES:
            self.say(
                logging.WARNING, "bytes arrive that are in no known format; is the baud rate or mount right?"
            )
        self._pass_on_warnings()

    def silent_for_s(self) -> float:
        """Since the last intact frame, or since opening. Time that bytes wait for the solver is left out."""
        until_s = time.monotonic() if self._decoded_bytes == self.received_bytes else self._decoded_until_s
        return until_s - max(self._opened_s, self.last_frame_s or 0.0)

    def without_epochs_s(self) -> float:
        return time.monotonic() - max(self._opened_s, self._last_epoch_s)

    def message_counts(self) -> Counter[str]:
        return Counter(dict.copy(self.tally.used)) + Counter(dict.copy(self.tally.unused))

    @property
    def only_noise(self) -> bool:
        return self._bytes_since_frame > 0

    def status(self) -> StreamStatus:
        age_s = None if self.last_frame_s is None else round(time.monotonic() - self.last_frame_s, 3)
        retry_in_s = None if self._retry_s is None else round(max(self._retry_s - time.monotonic(), 0.0), 1)
        return StreamStatus(
            address=self.address,
            state=self.phase,
            detail=self.detail,
            failure=self.failure,
            retry_in_s=retry_in_s,
            advice="; ".join(self._advice.values()) or None,
            load=self.load,
            baud=self.baud,
            model=self.model,
            network=self.network,
            connections=self.connections,
            received_bytes=self.received_bytes,
            skipped_bytes=self.tally.skipped_bytes,
            last_frame_age_s=age_s,
            interval_s=round(self.interval_s, 1),
            # Each copy is one step for the interpreter, so the solver's thread may count meanwhile.
            used=dict.copy(self.tally.used),
            unused=dict.copy(self.tally.unused),
            damaged=dict.copy(self.tally.damaged),
        )

    @property
    def interval_s(self) -> float:
        """The longest pause that the newest burst of frames followed, on this connection or the last."""
        return max((gap_s for _, gap_s in self._gaps), default=0.0)

    def _saw_frame(self, at_s: float) -> None:
        self._gaps = [gap for gap in self._gaps if at_s - gap[0] < _BURST_S]
        if self.last_frame_s is not None and at_s - self.last_frame_s > _SHORTEST_PAUSE_S:
            self._gaps.append((at_s, at_s - self.last_frame_s))
        self.last_frame_s = at_s
        self._bytes_since_frame = 0
        if self.phase is Phase.WAITING and at_s >= self._opened_s:
            self.failure = None
            self._said.clear()
            self._enter(Phase.STREAMING, "data are coming", logging.INFO)

    def _pass_on_warnings(self) -> None:
        for warning in self.tally.warnings[:_MOST_REMEMBERED_LINES]:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", self.origin, warning)

    def _enter(self, phase: Phase, detail: str, level: int) -> None:
        self.phase = phase
        self.detail = detail
        self.say(level, detail)

    def say(self, level: int, line: str) -> None:
        """A line is said once an outage, however often the attempt is repeated."""
        if line in self._said:
            return
        if len(self._said) >= _MOST_REMEMBERED_LINES:
            self._said.clear()
        self._said.add(line)
        log.log(level, "%s: %s", self.origin, line)
