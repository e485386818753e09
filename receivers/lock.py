"""Turn the lock times that binary formats state into slip flags."""

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import BoolArray, FloatArray, IntArray, RecordArray, sparse_zeros
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT, slot_of

# Time tags step by whole milliseconds when a receiver adjusts its clock; lock times do not.
_TOLERANCE_S = 0.01
# When a signal was last seen, its lock time then, and whether the lock has held since its last phase.
_HISTORY = np.dtype([("seen_ns", np.int64), ("lock_s", float), ("unbroken", bool)])


class LockTracker:
    """The lock history of one receiver's signals."""

    def __init__(self) -> None:
        self._history = sparse_zeros(SATELLITE_COUNT * CODES_A_SATELLITE, _HISTORY)

    def slipped(
        self,
        time_ns: int,
        signal: IntArray,
        lock_at_least_s: FloatArray,
        lock_at_most_s: FloatArray,
        has_phase: BoolArray,
    ) -> BoolArray:
        """Mark the phases that are not known to continue the signal's previous valid phase.

        That is so if the lock time fell or does not span the gap since the signal was last seen, if time ran
        backwards, and for a signal's first phase. A slip on a row without phase waits for the next phase.
        The bounds are those of the format's rounding; the upper one is infinite where the counter is full.
        No signal may be there twice.
        """
        satellite, code = np.divmod(signal, CODES_A_SATELLITE)
        slot = np.where((satellite >= 0) & (satellite < SATELLITE_COUNT), slot_of(satellite, code), -1)
        return _slipped_fast(self._history, time_ns, slot, lock_at_least_s, lock_at_most_s, has_phase)


def _slipped(
    history: RecordArray,
    time_ns: int,
    slot: IntArray,
    lock_at_least_s: FloatArray,
    lock_at_most_s: FloatArray,
    has_phase: BoolArray,
) -> BoolArray:
    rows = np.flatnonzero((slot >= 0) & (slot < len(history)))
    own = history[slot[rows]]
    gap_s = (time_ns - own["seen_ns"]) * 1e-9
    too_short = lock_at_least_s[rows] < gap_s - np.minimum(_TOLERANCE_S, gap_s / 2)
    broken = ~own["unbroken"] | too_short | (lock_at_most_s[rows] < own["lock_s"]) | (gap_s < -_TOLERANCE_S)
    own["seen_ns"], own["lock_s"], own["unbroken"] = time_ns, lock_at_least_s[rows], has_phase[rows] | ~broken
    history[slot[rows]] = own
    slipped = np.zeros(len(slot), np.bool_)
    slipped[rows] = broken & has_phase[rows]
    return slipped


@kernel_of(_slipped)
def _slipped_fast(
    history: RecordArray,
    time_ns: int,
    slot: IntArray,
    lock_at_least_s: FloatArray,
    lock_at_most_s: FloatArray,
    has_phase: BoolArray,
) -> BoolArray:
    slipped = np.zeros(len(slot), np.bool_)
    for row in range(len(slot)):
        if not 0 <= slot[row] < len(history):
            continue
        own = history[slot[row]]
        gap_s = (time_ns - own["seen_ns"]) * 1e-9
        too_short = lock_at_least_s[row] < gap_s - min(_TOLERANCE_S, gap_s / 2)
        if too_short or lock_at_most_s[row] < own["lock_s"] or gap_s < -_TOLERANCE_S:
            own["unbroken"] = False
        own["seen_ns"], own["lock_s"] = time_ns, lock_at_least_s[row]
        if has_phase[row]:
            slipped[row] = not own["unbroken"]
            own["unbroken"] = True
    return slipped
