"""The signals that a filter works on: one for each satellite and band, less the base's if there is one."""

from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import (
    CODES_A_BAND,
    CODES_A_SATELLITE,
    L1_HZ,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    System,
)
from rtengine.estimation.corrections.base_station import Corrections
from rtengine.estimation.measurements.model import Residuals, Signals

BANDS_A_SYSTEM = 10
BAND_COUNT = len(System) * BANDS_A_SYSTEM


def _preference() -> IntArray:
    """By system and code. The code that most satellites send comes first, which keeps the groups large."""
    table = np.zeros((len(System), CODES_A_SATELLITE), np.int64)
    for system in System:
        for band in range(1, BANDS_A_SYSTEM):
            order = "WPYDLXSC" if (system, band) == (System.GPS, 2) else "CQIXPDBLSWYZA"
            for rank, letter in enumerate(reversed(order), 1):
                table[system, band * CODES_A_BAND + ord(letter) - ord("A") + 1] = rank
    return table


_PREFERENCE = _preference()


class Links(NamedTuple):
    """One row a chosen signal, in the rover's order: single differences, or the rover's own residuals."""

    row: IntArray  # in the rover's `Signals`
    owner: IntArray  # in the rover's `Satellites`
    signal: IntArray
    satellite: IntArray
    band: IntArray  # system and band, under BAND_COUNT
    # Rows of one group have the same system, band, rover code and base code, so their biases cancel.
    group: IntArray
    arc: IntArray  # changes when either receiver's does, or the base's code
    wavelength_m: FloatArray
    dispersion: FloatArray  # ionospheric delay, relative to that on L1
    code_m: FloatArray
    phase_m: FloatArray
    noise: FloatArray
    age_s: FloatArray
    half_cycle: BoolArray


def single_differences(rover: Residuals, base: Corrections, oldest_s: float) -> Links:
    names, values, half_cycle = _differences(rover.signals, base, rover.time_ns, oldest_s)
    return Links._make((*names, *values, half_cycle))


def undifferenced(rover: Residuals) -> Links:
    """As if against a base that measured every signal without error."""
    own = rover.signals
    zero, never = np.zeros(len(own.signal)), np.zeros(len(own.signal), np.int64)
    perfect = Corrections(own.signal, zero, zero, own.noise, never, never > 0, never + rover.time_ns)
    return single_differences(rover, perfect, 1.0)


def taken(links: Links, rows: BoolArray) -> Links:
    return Links(*(column[rows] for column in links))  # type: ignore[arg-type]


@kernel
def _differences(
    own: Signals, base: Corrections, time_ns: int, oldest_s: float
) -> tuple[IntArray, FloatArray, BoolArray]:
    """The fields of `Links` in their order: a row for each of whole numbers, and for each of real ones."""
    oldest_ns = time_ns - oldest_s * 1e9
    rows, base_rows, count = _pair(own.signal, own.code_m, own.phase_m, base, oldest_ns)
    names, values = np.empty((7, count), np.int64), np.empty((6, count))
    half_cycle = np.empty(count, np.bool_)
    for link in range(count):
        row, other = rows[link], base_rows[link]
        satellite, code = divmod(own.signal[row], CODES_A_SATELLITE)
        system, base_letter = satellite // SATELLITES_A_SYSTEM, base.signal[other] % CODES_A_BAND
        names[0, link], names[1, link] = row, own.owner[row]
        names[2, link], names[3, link] = own.signal[row], satellite
        names[4, link] = system * BANDS_A_SYSTEM + code // CODES_A_BAND
        names[5, link] = (system * CODES_A_SATELLITE + code) * CODES_A_BAND + base_letter
        names[6, link] = (own.arc[row] + (base.arc[other] << 24)) * CODES_A_BAND + base_letter
        values[0, link] = SPEED_OF_LIGHT_M_S / own.frequency_hz[row]
        values[1, link] = (L1_HZ / own.frequency_hz[row]) ** 2
        values[2, link] = own.code_m[row] - base.code_m[other]
        values[3, link] = own.phase_m[row] - base.phase_m[other]
        values[4, link] = (own.noise[row] + base.noise[other]) / 2
        values[5, link] = max(time_ns - base.time_ns[other], 0) / 1e9
        half_cycle[link] = own.half_cycle[row] | base.half_cycle[other]
    return names, values, half_cycle


@subkernel
def _pair(
    signal: IntArray,
    code_m: FloatArray,
    phase_m: FloatArray,
    base: Corrections,
    oldest_ns: float,
) -> tuple[IntArray, IntArray, int]:
    """For each satellite and band, the best pair: with phases, then of one code, then by preference."""
    rows, base_rows = np.empty(len(signal), np.int64), np.empty(len(signal), np.int64)
    count, first, best, last_band = 0, 0, -1, -1
    for row in range(len(signal)):
        band = signal[row] // CODES_A_BAND
        while first < len(base.signal) and base.signal[first] // CODES_A_BAND < band:
            first += 1
        other = first
        while other < len(base.signal) and base.signal[other] // CODES_A_BAND == band:
            if np.isfinite(code_m[row] + base.code_m[other]) and base.time_ns[other] >= oldest_ns:
                rank = _PREFERENCE[signal[row] // (SATELLITES_A_SYSTEM * CODES_A_SATELLITE)]
                merit = (
                    16 * rank[signal[row] % CODES_A_SATELLITE] + rank[base.signal[other] % CODES_A_SATELLITE]
                )
                merit += 256 * (signal[row] == base.signal[other])
                merit += 512 * np.isfinite(phase_m[row] + base.phase_m[other])
                if band != last_band:
                    count, best, last_band = count + 1, -1, band
                if merit > best:
                    rows[count - 1], base_rows[count - 1], best = row, other, merit
            other += 1
    return rows, base_rows, count
