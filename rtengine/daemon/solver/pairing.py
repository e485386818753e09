"""A moving base serves only the rover epoch of its own instant, so that epoch waits a little for it."""

from collections import deque
from typing import Generic, TypeVar

from receivers.model.time import SECOND_NS
from rtengine.estimation.modes.moving_base import SAME_TAG_NS

LONGEST_HOLD_S = 0.5
# A base that is this far behind its schedule is not waited for.
_LOST_NS = SECOND_NS

_Item = TypeVar("_Item")


class Pairing(Generic[_Item]):
    """Goes by the times of arrival alone, so that a recording replays alike."""

    def __init__(self) -> None:
        self._held: deque[tuple[_Item, int | None, float]] = deque()
        self._base_ns = 0
        self._interval_ns = 0

    def note_base(self, time_ns: int) -> None:
        step_ns = time_ns - self._base_ns
        if step_ns:
            # A lost epoch does not halve the rate; a lower rate is learnt by and by.
            known_ns = self._interval_ns + self._interval_ns // 8 or step_ns
            self._interval_ns = min(step_ns, known_ns) if self._base_ns and step_ns > 0 else 0
        self._base_ns = time_ns

    def hold(self, item: _Item, epoch_ns: int | None, at_s: float) -> None:
        """Any record of the rover's; `epoch_ns` is None unless it is an epoch."""
        self._held.append((item, epoch_ns, at_s))

    def release(self, now_s: float) -> list[_Item]:
        due = []
        while self._held:
            item, epoch_ns, at_s = self._held[0]
            if epoch_ns is not None and now_s - at_s < LONGEST_HOLD_S and self._is_expected(epoch_ns):
                break
            due.append(item)
            self._held.popleft()
        return due

    def _is_expected(self, epoch_ns: int) -> bool:
        ahead_ns = epoch_ns - self._base_ns
        soonest_ns = max(SAME_TAG_NS, self._interval_ns * 3 // 4)
        return soonest_ns < ahead_ns <= self._interval_ns + _LOST_NS + SAME_TAG_NS
