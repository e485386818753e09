"""One receiver's runs of unbroken phase. An arc ends at a loss-of-lock flag (LLI), or by the Doppler test."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import ByteArray, FloatArray, IntArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, SLIP, Epoch
from receivers.model.signals import SPEED_OF_LIGHT_M_S, slot_of
from receivers.model.time import SECOND_NS
from rtengine.estimation.parameters.slips import DopplerTest
from rtengine.estimation.signal_tables import signal_table

_LAST = np.dtype(
    [(name, np.int32) for name in ("arc", "cause", "half_cycle", "epoch")]
    + [(name, float) for name in ("phase_cycles", "doppler_hz")]
)


class Slip(IntEnum):
    """The test that found a slip."""

    NONE = 0
    RECEIVER_FLAG = 1
    DOPPLER = 2
    GEOMETRY_FREE = 3
    MELBOURNE_WUBBENA = 4
    INNOVATION = 5


class Arcs:
    def __init__(self, test: DopplerTest) -> None:
        self._test = test
        self._last = signal_table(_LAST)
        self._time_ns = 0
        self._epoch_count = 1

    def note(self, epoch: Epoch) -> IntArray:
        """Must see every epoch, solved or not. Returns each row's arc number, which a slip changes."""
        step_s, self._time_ns = (epoch.time_ns - self._time_ns) / SECOND_NS, epoch.time_ns
        self._epoch_count += 1
        test, span_s = self._test, abs(step_s)
        limit_m = test.limit_m + test.limit_m_s * span_s + test.limit_m_s2 * span_s * span_s
        if not 0 < span_s <= test.longest_step_s:
            limit_m = np.nan
        measured = epoch.phase_cycles, epoch.doppler_hz, epoch.frequency_hz, epoch.flags
        return _follow_fast(
            self._last, slot_of(epoch.satellite, epoch.code), *measured, self._epoch_count, step_s, limit_m
        )

    def last_cause(self, slot: int) -> Slip:
        return Slip(int(self._last["cause"][slot]))


def _follow(
    last: NDArray[Any],
    slot: IntArray,
    phase_cycles: FloatArray,
    doppler_hz: FloatArray,
    frequency_hz: FloatArray,
    flags: ByteArray,
    epoch_count: int,
    step_s: float,
    limit_m: float,
) -> IntArray:
    """The Doppler test: the phase must have changed by the mean Doppler, but for the receiver's clock."""
    own = last[slot]
    cycles = phase_cycles - own["phase_cycles"] + (doppler_hz + own["doppler_hz"]) * step_s / 2
    surplus_m = np.where(own["epoch"] == epoch_count - 1, cycles * SPEED_OF_LIGHT_M_S / frequency_hz, np.nan)
    has_jumped = np.abs(surplus_m - _majority(surplus_m, limit_m / 2)) > limit_m
    has_phase, half_cycle = np.isfinite(phase_cycles), flags & HALF_CYCLE_UNRESOLVED
    is_flagged = (flags & SLIP != 0) | (has_phase & (half_cycle != own["half_cycle"]))
    own["arc"] += is_flagged | has_jumped
    own["cause"][has_jumped] = Slip.DOPPLER
    own["cause"][is_flagged] = Slip.RECEIVER_FLAG
    own["half_cycle"][has_phase] = half_cycle[has_phase]
    own["phase_cycles"], own["doppler_hz"], own["epoch"] = phase_cycles, doppler_hz, epoch_count
    last[slot] = own
    arc: IntArray = own["arc"].astype(np.int64)
    return arc


def _majority(values: FloatArray, tolerance: float) -> float:
    """The mean of the finite values that most agree on, such as a clock's step; NaN if most do not."""
    values = values[np.isfinite(values)]
    agree = np.abs(values[:, None] - values) <= tolerance
    majorities = agree[2 * agree.sum(axis=1) > len(values)]
    return float(values[majorities[0]].mean()) if len(majorities) else np.nan


@kernel_of(_follow)
def _follow_fast(
    last: NDArray[Any],
    slot: IntArray,
    phase_cycles: FloatArray,
    doppler_hz: FloatArray,
    frequency_hz: FloatArray,
    flags: ByteArray,
    epoch_count: int,
    step_s: float,
    limit_m: float,
) -> IntArray:
    count = len(slot)
    surplus_m, arc = np.full(count, np.nan), np.empty(count, np.int64)
    for row in range(count):
        own = last[slot[row]]
        if own["epoch"] == epoch_count - 1 and limit_m > 0:
            cycles = phase_cycles[row] - own["phase_cycles"]
            cycles += (doppler_hz[row] + own["doppler_hz"]) * step_s / 2
            surplus_m[row] = cycles * SPEED_OF_LIGHT_M_S / frequency_hz[row]
        own["phase_cycles"], own["doppler_hz"] = phase_cycles[row], doppler_hz[row]
        own["epoch"] = epoch_count
    common_m = _majority_fast(surplus_m, limit_m / 2)
    for row in range(count):
        own, half_cycle = last[slot[row]], flags[row] & HALF_CYCLE_UNRESOLVED
        has_phase = np.isfinite(phase_cycles[row])
        if flags[row] & SLIP or (has_phase and half_cycle != own["half_cycle"]):
            own["arc"], own["cause"] = own["arc"] + 1, Slip.RECEIVER_FLAG.value
        elif abs(surplus_m[row] - common_m) > limit_m:
            own["arc"], own["cause"] = own["arc"] + 1, Slip.DOPPLER.value
        if has_phase:
            own["half_cycle"] = half_cycle
        arc[row] = own["arc"]
    return arc


@subkernel
def _majority_fast(values: FloatArray, tolerance: float) -> float:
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
