"""The steps from a geometric range to observed minus computed. Their kernels follow their definitions."""

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from rtengine.estimation.measurements.prefit import first_finite_rows
from rtengine.models.troposphere import fill_niell, standard_delays_m
from rtengine.solution import Use

# Light's way from the nearest and from the farthest satellite, with room for a receiver clock 40 ms off.
_SHORTEST_M, _LONGEST_M = 5e6, 6e7
# Beyond these a phase has lost its fractions, and a Doppler would need an oscillator 100 ppm off.
_LARGEST_PHASE_CYCLES, _LARGEST_DOPPLER_HZ = 1e12, 2e5
_USED, _BELOW_MASK, _NO_PSEUDORANGE = Use.USED.value, Use.BELOW_MASK.value, Use.NO_PSEUDORANGE.value


def _by_satellite(
    satellite_index: IntArray, first_signal: IntArray, pseudorange_m: FloatArray, cn0_dbhz: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each satellite's first plausible pseudorange, and its strongest C/N0."""
    plausible_m = _plausible_m(pseudorange_m)
    rows = first_finite_rows(plausible_m, satellite_index, first_signal)
    return plausible_m[rows], np.fmax.reduceat(cn0_dbhz, first_signal)


def _add_troposphere(
    range_m: FloatArray,
    direction: FloatArray,
    elevation_rad: FloatArray,
    up: FloatArray,
    is_hopfield: bool,
    days: float,
    latitude_rad: float,
    height_m: float,
) -> FloatArray:
    """Returns the wet mapping. The directions become partials, which know that the air thins with height."""
    dry, wet = np.empty((2, len(range_m)))
    fill_niell(days, latitude_rad, height_m, elevation_rad, dry, wet)
    dry_m, wet_m, thinning = _zenith_delays_m(is_hopfield, latitude_rad, height_m)
    range_m[:] = range_m + dry * dry_m + wet * wet_m
    direction[:] = np.outer(dry, up * thinning) - direction
    return np.asarray(wet)


def _add_clocks(
    range_m: FloatArray,
    rate_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
    orbit_use: IntArray,
    pseudorange_m: FloatArray,
    elevation_rad: FloatArray,
    mask_rad: float,
) -> IntArray:
    """The satellites' clocks. Returns each satellite's `Use`, and leaves NaN for those that are not used."""
    refusals = [orbit_use != _USED, np.isnan(pseudorange_m), ~(elevation_rad >= mask_rad)]
    use = np.select(refusals, [orbit_use, _NO_PSEUDORANGE, _BELOW_MASK], _USED)
    range_m -= np.where(use == _USED, SPEED_OF_LIGHT_M_S * clock_s, np.nan)
    rate_m_s -= np.where(use == _USED, SPEED_OF_LIGHT_M_S * drift_s_s, np.nan)
    return use


def _observed_minus_computed(
    pseudorange_m: FloatArray,
    phase_cycles: FloatArray,
    doppler_hz: FloatArray,
    frequency_hz: FloatArray,
    group_delay_m: FloatArray,
    satellite_index: IntArray,
    range_m: FloatArray,
    rate_m_s: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Of the code, the phase and the rate. A signal without a pseudorange or a frequency has none."""
    wavelength_m = SPEED_OF_LIGHT_M_S / frequency_hz
    is_whole = np.isfinite(_plausible_m(pseudorange_m) + wavelength_m)
    range_m, rate_m_s = (np.where(is_whole, each[satellite_index], np.nan) for each in (range_m, rate_m_s))
    cycles = np.where(np.abs(phase_cycles) < _LARGEST_PHASE_CYCLES, phase_cycles, np.nan)
    doppler_hz = np.where(np.abs(doppler_hz) < _LARGEST_DOPPLER_HZ, doppler_hz, np.nan)
    code_m = pseudorange_m - range_m - group_delay_m
    return code_m, cycles * wavelength_m - range_m, -doppler_hz * wavelength_m - rate_m_s


def _plausible_m(pseudorange_m: FloatArray) -> FloatArray:
    return np.where((pseudorange_m > _SHORTEST_M) & (pseudorange_m < _LONGEST_M), pseudorange_m, np.nan)


@subkernel
def _zenith_delays_m(is_hopfield: bool, latitude_rad: float, height_m: float) -> tuple[float, float, float]:
    """Dry, wet, and the change of their sum with a metre of height."""
    dry_m, wet_m = standard_delays_m(is_hopfield, latitude_rad, height_m)
    higher_dry_m, higher_wet_m = standard_delays_m(is_hopfield, latitude_rad, height_m + 1)
    return dry_m, wet_m, (higher_dry_m + higher_wet_m) - (dry_m + wet_m)


@kernel_of(_by_satellite)
def by_satellite(
    satellite_index: IntArray, first_signal: IntArray, pseudorange_m: FloatArray, cn0_dbhz: FloatArray
) -> tuple[FloatArray, FloatArray]:
    first_m, strongest = np.full(len(first_signal), np.nan), np.full(len(first_signal), np.nan)
    for row in range(len(satellite_index) - 1, -1, -1):
        own = satellite_index[row]
        if _SHORTEST_M < pseudorange_m[row] < _LONGEST_M:
            first_m[own] = pseudorange_m[row]
        strongest[own] = np.fmax(strongest[own], cn0_dbhz[row])
    return first_m, strongest


@kernel_of(_add_troposphere)
def add_troposphere(
    range_m: FloatArray,
    direction: FloatArray,
    elevation_rad: FloatArray,
    up: FloatArray,
    is_hopfield: bool,
    days: float,
    latitude_rad: float,
    height_m: float,
) -> FloatArray:
    dry, wet = np.empty(len(range_m)), np.empty(len(range_m))
    fill_niell(days, latitude_rad, height_m, elevation_rad, dry, wet)
    dry_m, wet_m, thinning = _zenith_delays_m(is_hopfield, latitude_rad, height_m)
    for row in range(len(range_m)):
        range_m[row] = range_m[row] + dry[row] * dry_m + wet[row] * wet_m
        for axis in range(3):
            direction[row, axis] = up[axis] * thinning * dry[row] - direction[row, axis]
    return wet


@kernel_of(_add_clocks)
def add_clocks(
    range_m: FloatArray,
    rate_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
    orbit_use: IntArray,
    pseudorange_m: FloatArray,
    elevation_rad: FloatArray,
    mask_rad: float,
) -> IntArray:
    use = np.empty(len(orbit_use), np.int64)
    for row in range(len(use)):
        use[row] = orbit_use[row]
        if use[row] == _USED and np.isnan(pseudorange_m[row]):
            use[row] = _NO_PSEUDORANGE
        elif use[row] == _USED and not elevation_rad[row] >= mask_rad:
            use[row] = _BELOW_MASK
        range_m[row] -= SPEED_OF_LIGHT_M_S * clock_s[row] if use[row] == _USED else np.nan
        rate_m_s[row] -= SPEED_OF_LIGHT_M_S * drift_s_s[row] if use[row] == _USED else np.nan
    return use


@kernel_of(_observed_minus_computed)
def observed_minus_computed(
    pseudorange_m: FloatArray,
    phase_cycles: FloatArray,
    doppler_hz: FloatArray,
    frequency_hz: FloatArray,
    group_delay_m: FloatArray,
    satellite_index: IntArray,
    range_m: FloatArray,
    rate_m_s: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    count = len(satellite_index)
    code_m, phase_m, left_m_s = np.full(count, np.nan), np.full(count, np.nan), np.full(count, np.nan)
    for row in range(count):
        own, wavelength_m = satellite_index[row], SPEED_OF_LIGHT_M_S / frequency_hz[row]
        if _SHORTEST_M < pseudorange_m[row] < _LONGEST_M and np.isfinite(wavelength_m):
            code_m[row] = pseudorange_m[row] - range_m[own] - group_delay_m[row]
            if abs(phase_cycles[row]) < _LARGEST_PHASE_CYCLES:
                phase_m[row] = phase_cycles[row] * wavelength_m - range_m[own]
            if abs(doppler_hz[row]) < _LARGEST_DOPPLER_HZ:
                left_m_s[row] = -doppler_hz[row] * wavelength_m - rate_m_s[own]
    return code_m, phase_m, left_m_s
