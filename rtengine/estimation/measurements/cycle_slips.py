"""Cycle slips that no receiver flagged, found by the geometry-free and Melbourne-Wubbena combinations."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.slips import CombinationTests
from rtengine.estimation.signal_tables import signal_table

_Values = TypeVar("_Values", float, FloatArray)
_LAST = np.dtype([(name, float) for name in ("time_s", "phase_m", "code_m", "age_s")] + [("arc", np.int64)])


class SlipDetector:
    def __init__(self, tests: CombinationTests) -> None:
        self._tests = tests
        self._last = signal_table(_LAST)

    def detect(self, time_s: float, differences: SingleDifferences, ionosphere_m_s: float) -> IntArray:
        """A `Slip` for each row. `ionosphere_m_s` is how fast the delay in these differences may change."""
        return _detect_fast(self._last, time_s, differences, ionosphere_m_s, self._tests)


class _Changes(NamedTuple):
    """Since each signal last had a phase. The time is NaN across a known slip."""

    time_s: FloatArray
    phase_m: FloatArray
    code_m: FloatArray
    age_s: FloatArray


@subkernel
def _geometry_free_limit_m(
    step_s: _Values, aged_s: _Values, variance_factor: _Values, ionosphere_m_s: float, tests: CombinationTests
) -> _Values:
    drift_m = ionosphere_m_s * np.abs(step_s) + tests.ionosphere_with_age_m_s * np.abs(aged_s)
    limit_m: _Values = tests.threshold_sigmas * np.sqrt(
        variance_factor * (tests.phase_change_m**2 + drift_m**2)
    )
    return limit_m


@subkernel
def _melbourne_wubbena_m(changes: _Changes, wavelength_m: FloatArray, first: Any, second: Any) -> Any:
    """Wide-lane phase less narrow-lane code of two rows: only the wide-lane ambiguity remains."""
    one, two = 1 / wavelength_m[first], 1 / wavelength_m[second]
    wide_m = (one * changes.phase_m[first] - two * changes.phase_m[second]) / (one - two)
    return wide_m - (one * changes.code_m[first] + two * changes.code_m[second]) / (one + two)


def _detect(
    last: NDArray[Any], time_s: float, now: SingleDifferences, ionosphere_m_s: float, tests: CombinationTests
) -> IntArray:
    """Test each pair of a satellite's bands. Of three bands, the two that agree point to the third."""
    changes = _changes(last, time_s, now)
    comparable = (now.satellite[:, None] == now.satellite) & (changes.time_s[:, None] == changes.time_s)
    first, second = np.nonzero(np.triu(comparable, 1))
    factor, found = now.variance_factor[first] + now.variance_factor[second], np.zeros(len(first), np.int64)
    if len(np.unique(now.satellite)) <= tests.wide_lane_up_to_satellites:
        wide_m = np.abs(_melbourne_wubbena_m(changes, now.wavelength_m, first, second))
        limit_m = tests.threshold_sigmas * tests.code_change_m * np.sqrt(factor) / 2
        found[(limit_m < wide_m) & (wide_m < tests.clock_step_from_m)] = Slip.MELBOURNE_WUBBENA
    # Between two phases range and clocks cancel; the ionosphere and the two ambiguities remain.
    limit_m = _geometry_free_limit_m(
        changes.time_s[first], changes.age_s[first], factor, ionosphere_m_s, tests
    )
    found[np.abs(changes.phase_m[first] - changes.phase_m[second]) > limit_m] = Slip.GEOMETRY_FREE
    slip, rows, found = np.zeros(len(now.slot), np.int64), np.r_[first, second], np.r_[found, found]
    np.maximum.at(slip, rows, found)
    slip[rows[found == Slip.NONE]] = Slip.NONE
    return slip


def _changes(last: NDArray[Any], time_s: float, now: SingleDifferences) -> _Changes:
    past, has_phase = last[now.slot], np.isfinite(now.phase_m)
    changes = _Changes(
        np.where(has_phase & (past["arc"] == now.arc), time_s - past["time_s"], np.nan),
        now.phase_m - past["phase_m"],
        now.code_m - past["code_m"],
        now.age_s - past["age_s"],
    )
    past["time_s"], past["phase_m"], past["code_m"] = time_s, now.phase_m, now.code_m
    past["age_s"], past["arc"] = now.age_s, now.arc
    last[now.slot[has_phase]] = past[has_phase]
    return changes


@kernel_of(_detect)
def _detect_fast(
    last: NDArray[Any], time_s: float, now: SingleDifferences, ionosphere_m_s: float, tests: CombinationTests
) -> IntArray:
    count, satellite_count, changes = len(now.slot), 0, _changes_fast(last, time_s, now)
    for row in range(count):
        satellite_count += row == 0 or now.satellite[row] != now.satellite[row - 1]
    slip, vouched = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    for first in range(count):
        for second in range(first + 1, count):
            if now.satellite[second] != now.satellite[first]:
                break
            step_s, aged_s = changes.time_s[first], changes.age_s[first]
            if step_s != changes.time_s[second]:
                continue
            factor, found = now.variance_factor[first] + now.variance_factor[second], Slip.NONE.value
            limit_m = _geometry_free_limit_m(step_s, aged_s, factor, ionosphere_m_s, tests)
            if abs(changes.phase_m[first] - changes.phase_m[second]) > limit_m:
                found = Slip.GEOMETRY_FREE.value
            elif satellite_count <= tests.wide_lane_up_to_satellites:
                wide_m = abs(_melbourne_wubbena_m(changes, now.wavelength_m, first, second))
                limit_m = tests.threshold_sigmas * tests.code_change_m * np.sqrt(factor) / 2
                found = Slip.MELBOURNE_WUBBENA.value * (limit_m < wide_m < tests.clock_step_from_m)
            for row in (first, second):
                vouched[row] |= found == Slip.NONE.value
                slip[row] = Slip.NONE.value if vouched[row] else max(slip[row], found)
    return slip


@subkernel
def _changes_fast(last: NDArray[Any], time_s: float, now: SingleDifferences) -> _Changes:
    count = len(now.slot)
    changes = _Changes(np.full(count, np.nan), np.empty(count), np.empty(count), np.empty(count))
    for row in range(count):
        past = last[now.slot[row]]
        if np.isfinite(now.phase_m[row]):
            changes.time_s[row] = time_s - past["time_s"] if past["arc"] == now.arc[row] else np.nan
            changes.phase_m[row] = now.phase_m[row] - past["phase_m"]
            changes.code_m[row] = now.code_m[row] - past["code_m"]
            changes.age_s[row] = now.age_s[row] - past["age_s"]
            past["time_s"], past["phase_m"], past["code_m"] = time_s, now.phase_m[row], now.code_m[row]
            past["age_s"], past["arc"] = now.age_s[row], now.arc[row]
    return changes
