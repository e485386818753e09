"""Slips that the receivers did not flag, found by combinations in which the geometry cancels."""

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray, sparse_zeros
from rtengine.estimation.kalman.state import SIGNAL_COUNT, table_row
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.single_differences import Links

# With more satellites the filter's innovations see every slip that the wide lane does, and are not fooled
# by a code outlier.
_WIDE_LANE_UP_TO_SATELLITES = 7
_PHASE_NOISE_M = 0.005
_CODE_NOISE_M = 0.5
_SIGMAS = 5.0
_TIME, _PHASE, _CODE, _AGE, _ARC = range(5)


class SlipDetector:
    def __init__(self) -> None:
        self._last = sparse_zeros((SIGNAL_COUNT, 5))

    def detect(self, time_s: float, links: Links, ionosphere_m_s: float) -> IntArray:
        """A `Slip` for each row. `ionosphere_m_s` is how fast the delay in these links may change."""
        measured = links.phase_m, links.code_m, links.noise, links.age_s, links.wavelength_m
        return _detect(self._last, time_s, ionosphere_m_s, links.signal, links.satellite, links.arc, measured)


@subkernel
def geometry_free_m(first_phase_m: float, second_phase_m: float) -> float:
    """Range and clocks cancel; the ionosphere and the two ambiguities remain."""
    return first_phase_m - second_phase_m


@subkernel
def melbourne_wubbena_m(
    phase_m: tuple[float, float], code_m: tuple[float, float], wavelength_m: tuple[float, float]
) -> float:
    """Wide-lane phase less narrow-lane code: only the wide-lane ambiguity remains."""
    first, second = 1 / wavelength_m[0], 1 / wavelength_m[1]
    wide_m = (first * phase_m[0] - second * phase_m[1]) / (first - second)
    return wide_m - (first * code_m[0] + second * code_m[1]) / (first + second)


@kernel
def _detect(
    last: FloatArray,
    time_s: float,
    ionosphere_m_s: float,
    signal: IntArray,
    satellite: IntArray,
    arc: IntArray,
    measured: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
) -> IntArray:
    phase_m, code_m, noise, age_s, wavelength_m = measured
    count, satellite_count = len(signal), 0
    for row in range(count):
        satellite_count += row == 0 or satellite[row] != satellite[row - 1]
    change = _changes(last, time_s, signal, arc, phase_m, code_m, age_s)
    slip, vouched = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    for first in range(count):
        for second in range(first + 1, count):
            if satellite[second] != satellite[first]:
                break
            if change[first, _TIME] == change[second, _TIME]:
                pair = change[first], change[second], (wavelength_m[first], wavelength_m[second])
                found = _compare(pair, noise[first] + noise[second], ionosphere_m_s, satellite_count)
                for row in (first, second):
                    slip[row] = max(slip[row], found)
                    vouched[row] |= found == Slip.NONE.value
    for row in range(count):
        if vouched[row]:  # with three bands, the two that agree point to the third
            slip[row] = Slip.NONE.value
    return slip


@subkernel
def _changes(
    last: FloatArray,
    time_s: float,
    signal: IntArray,
    arc: IntArray,
    phase_m: FloatArray,
    code_m: FloatArray,
    age_s: FloatArray,
) -> FloatArray:
    """Since each signal last had a phase; NaN across a known slip."""
    change = np.full((len(signal), _ARC), np.nan)
    for row in range(len(signal)):
        past = last[table_row(signal[row])]
        if np.isfinite(phase_m[row]):
            now = time_s, phase_m[row], code_m[row], age_s[row]
            for column in range(_ARC):
                change[row, column] = now[column] - past[column] if past[_ARC] == arc[row] else np.nan
                past[column] = now[column]
            past[_ARC] = arc[row]
    return change


@subkernel
def _compare(
    pair: tuple[FloatArray, FloatArray, tuple[float, float]],
    noise: float,
    ionosphere_m_s: float,
    satellite_count: int,
) -> int:
    first, second, wavelength_m = pair
    drift_m = ionosphere_m_s * abs(first[_TIME]) + 0.002 * abs(first[_AGE])
    limit_m = _SIGMAS * np.sqrt(noise * (_PHASE_NOISE_M**2 + drift_m**2))
    if abs(geometry_free_m(first[_PHASE], second[_PHASE])) > limit_m:
        return Slip.GEOMETRY_FREE.value
    if satellite_count <= _WIDE_LANE_UP_TO_SATELLITES:
        wide_m = melbourne_wubbena_m(
            (first[_PHASE], second[_PHASE]), (first[_CODE], second[_CODE]), wavelength_m
        )
        # A receiver's clock may step by a millisecond in its codes alone.
        if _SIGMAS * _CODE_NOISE_M * np.sqrt(noise) / 2 < abs(wide_m) < 1e5:
            return Slip.MELBOURNE_WUBBENA.value
    return Slip.NONE.value
