"""When the newest position is too old to show."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable

from receivers.model.time import SECOND_NS
from rtengine.solution import Reason, Solution, Status

# Half an epoch of grace at 1 Hz, and half a second to spare of the two that displays are promised.
SHORTEST_LIMIT_S = 1.5
LONGEST_LIMIT_S = 90.0
NO_FIX_INTERVAL_S = 1.0
_INTERVALS_OF_GRACE = 1.5
_REMEMBERED_INTERVALS = 3

log = logging.getLogger(__name__)


class Freshness:
    def __init__(self) -> None:
        self.limit_s = SHORTEST_LIMIT_S
        self._newest: Solution | None = None
        self._arrived_s = time.monotonic()
        self._intervals_s: deque[float] = deque(maxlen=_REMEMBERED_INTERVALS)

    def note(self, solution: Solution, arrived_s: float) -> bool:
        """Whether it is still fit to show. A receiver that is always slower than 1 Hz is given longer."""
        if self._newest is not None:
            step_s = (solution.time_ns - self._newest.time_ns) / SECOND_NS
            self._intervals_s.append(min(step_s, arrived_s - self._arrived_s))
        if len(self._intervals_s) == _REMEMBERED_INTERVALS:
            usual_s = _INTERVALS_OF_GRACE * min(self._intervals_s)
            self.limit_s = min(max(usual_s, SHORTEST_LIMIT_S), LONGEST_LIMIT_S)
        self._newest, self._arrived_s = solution, arrived_s
        return time.monotonic() - arrived_s < self.limit_s

    def silence(self) -> Solution | None:
        """No position, at the receiver's time carried forward; None if that has never been known."""
        if self._newest is None:
            return None
        return Solution(
            time_ns=self._newest.time_ns + round((time.monotonic() - self._arrived_s) * SECOND_NS),
            leap_seconds=self._newest.leap_seconds,
            status=Status.NONE,
            reason=Reason.RECEIVER_SILENT,
        )

    async def watch(self, say_no_fix: Callable[[Solution | None], None]) -> None:
        """Call back when the limit passes without an epoch, and every second from then on."""
        said_s = -math.inf
        while True:
            stale_s = self._arrived_s + self.limit_s
            is_said = said_s >= stale_s
            wait_s = (said_s + NO_FIX_INTERVAL_S if is_said else stale_s) - time.monotonic()
            if wait_s > 0:
                await asyncio.sleep(min(wait_s, NO_FIX_INTERVAL_S))
                continue
            if self._newest is not None and not is_said:
                log.warning("solution: none: no epoch for %.1f s; displays are told no fix", self.limit_s)
            said_s = time.monotonic()
            say_no_fix(self.silence())
