"""One receiver's runs of unbroken phase. A signal's arc number changes whenever it may have slipped."""

from enum import IntEnum

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import ByteArray, FloatArray, IntArray, sparse_zeros
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, SLIP, Epoch
from receivers.model.signals import CODES_A_SATELLITE, SPEED_OF_LIGHT_M_S
from receivers.model.time import SECOND_NS
from rtengine.estimation.kalman.state import SIGNAL_COUNT, table_row

_LONGEST_DOPPLER_STEP_S = 2.0
_NUMBER, _CAUSE, _HALF_CYCLE, _EPOCH = range(4)


class Slip(IntEnum):
    """The test that found a slip."""

    NONE = 0
    RECEIVER_FLAG = 1
    DOPPLER = 2
    GEOMETRY_FREE = 3
    MELBOURNE_WUBBENA = 4
    INNOVATION = 5


class Arcs:
    def __init__(self) -> None:
        self._book = sparse_zeros((SIGNAL_COUNT, 4), np.int32)
        self._last = sparse_zeros((SIGNAL_COUNT, 2))  # phase and Doppler
        self._time_ns = 0
        self._epoch_count = 1

    def note(self, epoch: Epoch) -> IntArray:
        """Must see every epoch, solved or not. Returns each row's arc number."""
        step_s, self._time_ns = (epoch.time_ns - self._time_ns) / SECOND_NS, epoch.time_ns
        self._epoch_count += 1
        measured = epoch.phase_cycles, epoch.doppler_hz, epoch.frequency_hz, epoch.flags
        return _note(
            self._book, self._last, self._epoch_count, step_s, epoch.satellite, epoch.code, *measured
        )

    def last_cause(self, signal: int) -> Slip:
        return Slip(int(self._book[table_row(signal), _CAUSE]))


@kernel
def _note(
    book: np.ndarray,
    last: FloatArray,
    epoch_count: int,
    step_s: float,
    satellite: IntArray,
    code: IntArray,
    phase_cycles: FloatArray,
    doppler_hz: FloatArray,
    frequency_hz: FloatArray,
    flags: ByteArray,
) -> IntArray:
    count = len(satellite)
    surplus_m, arc = np.full(count, np.nan), np.empty(count, np.int64)
    for row in range(count):
        own = table_row(satellite[row] * CODES_A_SATELLITE + code[row])
        if book[own, _EPOCH] == epoch_count - 1 and 0 < abs(step_s) <= _LONGEST_DOPPLER_STEP_S:
            cycles = phase_cycles[row] - last[own, 0] + (doppler_hz[row] + last[own, 1]) * step_s / 2
            surplus_m[row] = cycles * SPEED_OF_LIGHT_M_S / frequency_hz[row]
        last[own, 0], last[own, 1], book[own, _EPOCH] = (
            phase_cycles[row],
            doppler_hz[row],
            epoch_count,
        )
    # A vehicle's acceleration can change within the step, which the mean of two Dopplers misses.
    limit_m = 0.4 + 0.5 * abs(step_s) + step_s * step_s
    common_m = majority_value(surplus_m, limit_m / 2)
    for row in range(count):
        own = table_row(satellite[row] * CODES_A_SATELLITE + code[row])
        half_cycle = flags[row] & HALF_CYCLE_UNRESOLVED
        has_phase = np.isfinite(phase_cycles[row])
        if flags[row] & SLIP or (has_phase and half_cycle != book[own, _HALF_CYCLE]):
            book[own, _NUMBER], book[own, _CAUSE] = book[own, _NUMBER] + 1, Slip.RECEIVER_FLAG.value
        elif abs(surplus_m[row] - common_m) > limit_m:
            book[own, _NUMBER], book[own, _CAUSE] = book[own, _NUMBER] + 1, Slip.DOPPLER.value
        if has_phase:
            book[own, _HALF_CYCLE] = half_cycle
        arc[row] = book[own, _NUMBER]
    return arc


@subkernel
def majority_value(values: FloatArray, tolerance: float) -> float:
    """The mean of the finite values that most agree on, such as a clock's step; NaN if most do not."""
    for candidate in values:
        if np.isfinite(candidate):
            total, agreeing, finite = 0.0, 0, 0
            for value in values:
                finite += np.isfinite(value)
                if abs(value - candidate) <= tolerance:
                    total, agreeing = total + value, agreeing + 1
            if 2 * agreeing > finite:
                return total / agreeing
    return np.nan
