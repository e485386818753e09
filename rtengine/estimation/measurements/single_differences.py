"""Single differences, rover less base: one for each satellite and band. SPP and PPP take them from zero."""

from typing import Any, NamedTuple

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import BoolArray, ByteArray, FloatArray, IntArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED
from receivers.model.signals import (
    CODES_A_BAND,
    CODES_A_SATELLITE,
    L1_HZ,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    System,
)
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.prefit import BANDS_A_SYSTEM, Prefit, Signals

BAND_COUNT = len(System) * BANDS_A_SYSTEM
_SIGNALS_A_SYSTEM = SATELLITES_A_SYSTEM * CODES_A_SATELLITE
# Above the arc numbers of any receiver.
ARC_STEP = 1 << 24


class Corrections(NamedTuple):
    """A base's prefit residuals: one row a signal, in order."""

    signal: IntArray
    code_m: FloatArray
    phase_m: FloatArray
    variance_factor: FloatArray
    obstruction: FloatArray
    arc: IntArray
    flags: ByteArray
    time_ns: IntArray

    @classmethod
    def measured(cls, base: Signals, time_ns: int) -> "Corrections":
        signal = base.names.signal
        times_ns = np.array([time_ns]).repeat(len(signal))
        factors = base.variance_factor, base.obstruction
        return cls(signal, base.code_m, base.phase_m, *factors, base.arc, base.flags, times_ns)

    @classmethod
    def of_codes(
        cls, signal: IntArray, code_m: FloatArray, variance_factor: FloatArray, time_ns: IntArray
    ) -> "Corrections":
        """They leave the rover's phases as they are."""
        zeros, never = np.zeros(len(signal)), np.zeros(len(signal), np.int64)
        return cls(signal, code_m, zeros, variance_factor, zeros, never, never.astype(np.uint8), time_ns)


class SingleDifferences(NamedTuple):
    """One row a chosen signal, in the rover's order."""

    signal_index: IntArray  # its row in the rover's `Signals`
    signal: IntArray
    satellite: IntArray
    satellite_index: IntArray  # its row in the rover's `Satellites`
    band: IntArray
    slot: IntArray
    # A double-difference group has one system, band, rover code and base code, so that its biases cancel.
    group: IntArray
    arc: IntArray  # changes when either receiver's does, or the base's code
    wavelength_m: FloatArray
    ionosphere_factor: FloatArray  # (f1 / f)^2: the delay, relative to that on L1
    code_m: FloatArray
    phase_m: FloatArray
    variance_factor: FloatArray
    obstruction: FloatArray
    age_s: FloatArray
    half_cycle: BoolArray

    def take(self, rows: BoolArray) -> "SingleDifferences":
        return SingleDifferences._make(column[rows] for column in self)

    def count_between_satellites(self, values: FloatArray) -> int:
        """The independent differences among the rows that have a value: satellites, less one a system."""
        return _count_fast(self.satellite, values)


def single_differences(rover: Prefit, base: Corrections, oldest_s: float) -> SingleDifferences:
    """Corrections older than that are passed over."""
    return SingleDifferences(*_difference_fast(rover.signals, base, rover.time_ns, oldest_s))


def undifferenced(rover: Prefit) -> SingleDifferences:
    """As if against a base that measured every signal without error."""
    signal, factor = rover.signals.names.signal, rover.signals.variance_factor
    perfect = Corrections.of_codes(signal, np.zeros(len(signal)), factor, np.full(len(signal), rover.time_ns))
    return single_differences(rover, perfect._replace(obstruction=rover.signals.obstruction), 0.0)


def starts_of_runs(ordered: IntArray) -> BoolArray:
    """The rows that differ from the one before, such as each satellite's first."""
    starts = np.empty(len(ordered), np.bool_)
    starts[:1], starts[1:] = True, ordered[1:] != ordered[:-1]
    return starts


def _preference() -> IntArray:
    """By system and code. The code that most satellites send ranks highest, which keeps the groups large."""
    table = np.zeros((len(System), CODES_A_SATELLITE), np.int64)
    for system in System:
        for band in range(1, BANDS_A_SYSTEM):
            order = "WPYDLXSC" if (system, band) == (System.GPS, 2) else "CQIXPDBLSWYZA"
            for rank, letter in enumerate(reversed(order), 1):
                table[system, band * CODES_A_BAND + ord(letter) - ord("A") + 1] = rank
    return table


_PREFERENCE = _preference().ravel()


def _count(satellite: IntArray, values: FloatArray) -> int:
    satellites = np.unique(satellite[np.isfinite(values)])
    return len(satellites) - len(np.unique(satellites // SATELLITES_A_SYSTEM))


def _difference(rover: Signals, base: Corrections, time_ns: int, oldest_s: float) -> tuple[Any, ...]:
    names, age_s = rover.names, np.maximum(time_ns - base.time_ns, 0) / SECOND_NS
    rows, base_rows = _match(rover, base, age_s <= oldest_s)
    signal, base_letter = names.signal[rows], base.signal[base_rows] % CODES_A_BAND
    return SingleDifferences(
        signal_index=rows,
        signal=signal,
        satellite=names.satellite[rows],
        satellite_index=names.satellite_index[rows],
        band=names.band[rows],
        slot=names.slot[rows],
        group=_system_and_code(signal) * CODES_A_BAND + base_letter,
        arc=(rover.arc[rows] + base.arc[base_rows] * ARC_STEP) * CODES_A_BAND + base_letter,
        wavelength_m=SPEED_OF_LIGHT_M_S / rover.frequency_hz[rows],
        ionosphere_factor=(L1_HZ / rover.frequency_hz[rows]) ** 2,
        code_m=rover.code_m[rows] - base.code_m[base_rows],
        phase_m=rover.phase_m[rows] - base.phase_m[base_rows],
        variance_factor=(rover.variance_factor[rows] + base.variance_factor[base_rows]) / 2,
        obstruction=(rover.obstruction[rows] + base.obstruction[base_rows]) / 2,
        age_s=age_s[base_rows],
        half_cycle=(rover.flags[rows] | base.flags[base_rows]) & HALF_CYCLE_UNRESOLVED != 0,
    )


def _match(rover: Signals, base: Corrections, is_fresh: BoolArray) -> tuple[IntArray, IntArray]:
    """For each satellite and band, the best pair of signals that both have a code; of equals, the first."""
    band = rover.names.signal // CODES_A_BAND
    is_pair = (band[:, None] == base.signal // CODES_A_BAND) & np.isfinite(
        rover.code_m[:, None] + base.code_m
    )
    rows, base_rows = np.nonzero(is_pair & is_fresh)
    has_phases = np.isfinite(rover.phase_m[rows] + base.phase_m[base_rows])
    order = np.lexsort((-_merit(rover.names.signal[rows], base.signal[base_rows], has_phases), band[rows]))
    best = order[starts_of_runs(band[rows[order]])]
    return rows[best], base_rows[best]


@subkernel
def _merit(signal: Any, base_signal: Any, has_phases: Any) -> Any:
    """Of one pair, or of each. First come phases, then one code at both ends, then the codes' preference."""
    by_code = 16 * _PREFERENCE[_system_and_code(signal)] + _PREFERENCE[_system_and_code(base_signal)]
    return 512 * has_phases + 256 * (signal == base_signal) + by_code


@subkernel
def _system_and_code(signal: Any) -> Any:
    return signal // _SIGNALS_A_SYSTEM * CODES_A_SATELLITE + signal % CODES_A_SATELLITE


@kernel_of(_count)
def _count_fast(satellite: IntArray, values: FloatArray) -> int:
    count, last = 0, -SATELLITES_A_SYSTEM
    for row in range(len(satellite)):
        if np.isfinite(values[row]) and satellite[row] != last:
            count += satellite[row] // SATELLITES_A_SYSTEM == last // SATELLITES_A_SYSTEM
            last = satellite[row]
    return count


@kernel_of(_difference)
def _difference_fast(rover: Signals, base: Corrections, time_ns: int, oldest_s: float) -> tuple[Any, ...]:
    rows, base_rows = _match_fast(rover, base, time_ns, oldest_s)
    names, count = rover.names, len(rows)
    whole, real = np.empty((7, count), np.int64), np.empty((7, count))
    found = SingleDifferences(
        rows, whole[0], whole[1], whole[2], whole[3], whole[4], whole[5], whole[6],
        real[0], real[1], real[2], real[3], real[4], real[5], real[6], np.empty(count, np.bool_),
    )  # fmt: skip
    for each in range(count):
        row, other = rows[each], base_rows[each]
        base_letter = base.signal[other] % CODES_A_BAND
        found.signal[each], found.satellite[each] = names.signal[row], names.satellite[row]
        found.satellite_index[each], found.band[each] = names.satellite_index[row], names.band[row]
        found.slot[each] = names.slot[row]
        found.group[each] = _system_and_code(names.signal[row]) * CODES_A_BAND + base_letter
        found.arc[each] = (rover.arc[row] + base.arc[other] * ARC_STEP) * CODES_A_BAND + base_letter
        found.wavelength_m[each] = SPEED_OF_LIGHT_M_S / rover.frequency_hz[row]
        found.ionosphere_factor[each] = (L1_HZ / rover.frequency_hz[row]) ** 2
        found.code_m[each] = rover.code_m[row] - base.code_m[other]
        found.phase_m[each] = rover.phase_m[row] - base.phase_m[other]
        found.variance_factor[each] = (rover.variance_factor[row] + base.variance_factor[other]) / 2
        found.obstruction[each] = (rover.obstruction[row] + base.obstruction[other]) / 2
        found.age_s[each] = max(time_ns - base.time_ns[other], 0) / SECOND_NS
        found.half_cycle[each] = (rover.flags[row] | base.flags[other]) & HALF_CYCLE_UNRESOLVED != 0
    return found[:]  # a plain tuple is handed back faster than a record


@subkernel
def _match_fast(
    rover: Signals, base: Corrections, time_ns: int, oldest_s: float
) -> tuple[IntArray, IntArray]:
    signal = rover.names.signal
    rows, base_rows = np.empty(len(signal), np.int64), np.empty(len(signal), np.int64)
    count, first, best, last_band = 0, 0, -1, -1
    for row in range(len(signal)):
        band = signal[row] // CODES_A_BAND
        while first < len(base.signal) and base.signal[first] // CODES_A_BAND < band:
            first += 1
        other = first
        while other < len(base.signal) and base.signal[other] // CODES_A_BAND == band:
            is_fresh = (time_ns - base.time_ns[other]) / SECOND_NS <= oldest_s
            if is_fresh and np.isfinite(rover.code_m[row] + base.code_m[other]):
                merit = _merit(
                    signal[row], base.signal[other], np.isfinite(rover.phase_m[row] + base.phase_m[other])
                )
                if band != last_band:
                    count, best, last_band = count + 1, -1, band
                if merit > best:
                    rows[count - 1], base_rows[count - 1], best = row, other, merit
            other += 1
    return rows[:count], base_rows[:count]
