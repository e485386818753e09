"""Observed minus modelled: what is left of each measurement once orbits, clocks and the air are taken out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, ByteArray, FloatArray, IntArray, sparse_zeros
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, Epoch
from receivers.model.signals import (
    CODES_A_SATELLITE,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    SYSTEM_LETTERS,
    carrier_frequency_hz,
)
from receivers.model.time import DAY_NS
from rtengine.estimation.kalman.state import SIGNAL_COUNT, table_row
from rtengine.estimation.measurements.weighting import fading_factor, variance_factor
from rtengine.geodesy.site import Site
from rtengine.models.antenna import ReceiverAntenna
from rtengine.models.broadcast import BroadcastOrbits, Selection
from rtengine.models.geometry import sight_lines
from rtengine.models.troposphere import fill_niell, standard_delays_m
from rtengine.settings import EngineSettings, Troposphere
from rtengine.solution import Use

if TYPE_CHECKING:
    from rtengine.models.precise.choice import PreciseOrbits, PreciseSelection

# Light's way from the nearest and from the farthest satellite, with room for a receiver clock 40 ms off.
_PSEUDORANGE_LIMITS_M = 5e6, 6e7
# Beyond these a phase has lost its fractions, and a Doppler would need an oscillator 100 ppm off.
_LARGEST_PHASE_CYCLES, _LARGEST_DOPPLER_HZ = 1e12, 2e5
_USED, _BELOW_MASK, _NO_PSEUDORANGE = Use.USED.value, Use.BELOW_MASK.value, Use.NO_PSEUDORANGE.value


class Satellites(NamedTuple):
    """One row a satellite."""

    satellite: IntArray
    use: IntArray
    azimuth_rad: FloatArray
    elevation_rad: FloatArray
    cn0_dbhz: FloatArray
    wet_mapping: FloatArray
    gradient: FloatArray  # of the modelled range, by the receiver's position
    orbit_variance_m2: FloatArray
    orbit_serial: IntArray


class Signals(NamedTuple):
    """One row a signal. The receiver's clock, the ionosphere and the ambiguity are still in them."""

    signal: IntArray
    owner: IntArray  # its row in `Satellites`
    frequency_hz: FloatArray
    code_m: FloatArray  # NaN wherever the satellite is not usable
    phase_m: FloatArray
    rate_m_s: FloatArray
    noise: FloatArray  # variance, relative to a strong signal from high up
    arc: IntArray
    half_cycle: BoolArray


@dataclass(frozen=True, slots=True, eq=False)
class Residuals:
    time_ns: int
    site: Site
    satellites: Satellites
    signals: Signals
    # Set where an ionosphere map has been taken out too: the error of its vertical delay.
    ionosphere_sigma_m: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class _Layout:
    """What stays the same while a receiver keeps its signals and their ephemerides."""

    selection: "Selection | PreciseSelection"
    signal: IntArray
    owner: IntArray
    use: IntArray
    frequency_hz: FloatArray
    group_delay_m: FloatArray


class Observer:
    """Models the epochs of one receiver."""

    def __init__(
        self, orbits: "BroadcastOrbits | PreciseOrbits", settings: EngineSettings, mask_deg: float
    ) -> None:
        self.antenna: ReceiverAntenna | None = None
        self._orbits = orbits
        self._is_hopfield = settings.troposphere == Troposphere.HOPFIELD
        self._mask_rad = float(np.radians(mask_deg))
        self._system_off = np.array([letter not in settings.systems for letter in SYSTEM_LETTERS])
        self._layout: _Layout | None = None
        self._layout_key = b"", b""
        self._best_cn0 = sparse_zeros((SIGNAL_COUNT, 2))

    def selection(self, epoch: Epoch, orbit_time_ns: int) -> "Selection | PreciseSelection":
        return self._lay_out(epoch, orbit_time_ns).selection

    def model(self, epoch: Epoch, arc: IntArray, site: Site, orbit_time_ns: int) -> Residuals:
        """Ephemerides are chosen for `orbit_time_ns`, so that a late base can share the rover's."""
        layout = self._lay_out(epoch, orbit_time_ns)
        satellites, range_m, rate_m_s = self._satellites(epoch, layout, site)
        signals = self._signals(epoch, arc, layout, satellites, (range_m, rate_m_s))
        return Residuals(epoch.time_ns, site, satellites, signals)

    def _satellites(
        self, epoch: Epoch, layout: _Layout, site: Site
    ) -> tuple[Satellites, FloatArray, FloatArray]:
        """Also each one's modelled range and rate; NaN unless it is used."""
        selection = layout.selection
        pseudorange_m, cn0_dbhz = _by_satellite(
            layout.owner, len(layout.use), epoch.pseudorange_m, epoch.cn0_dbhz
        )
        states = selection.at_transmission(epoch.time_ns, pseudorange_m)
        lines = sight_lines(states, site.ecef_m)
        air = self._is_hopfield, epoch.time_ns / DAY_NS, site.latitude_rad, site.height_m
        range_m, rate_m_s, gradient = lines.range_m, lines.range_rate_m_s, lines.direction
        wet_mapping = _add_troposphere(range_m, gradient, lines.elevation_rad, site.rotation, air)
        clock = states.clock_s, states.clock_drift_s_s
        use = _add_clocks(
            range_m, rate_m_s, clock, layout.use, pseudorange_m, lines.elevation_rad, self._mask_rad
        )
        sky = lines.azimuth_rad, lines.elevation_rad, cn0_dbhz, wet_mapping, gradient
        return (
            Satellites(selection.satellite, use, *sky, selection.variance_m2, selection.serial),
            range_m,
            rate_m_s,
        )

    def _signals(
        self,
        epoch: Epoch,
        arc: IntArray,
        layout: _Layout,
        satellites: Satellites,
        modelled: tuple[FloatArray, FloatArray],
    ) -> Signals:
        signal, owner = layout.signal, layout.owner
        measured = epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, epoch.frequency_hz
        left = _subtract_model(measured, modelled, owner, layout.frequency_hz, layout.group_delay_m)
        frequency_hz, code_m, phase_m, rate_m_s = left[0], left[1], left[2], left[3]
        if self.antenna is not None:
            angles = satellites.azimuth_rad[owner], satellites.elevation_rad[owner]
            antenna_m = self.antenna.range_correction_m(epoch.satellite, epoch.code, *angles)
            code_m -= antenna_m
            phase_m -= antenna_m
        noise, half_cycle = _quality(
            self._best_cn0,
            epoch.time_ns / 1e9,
            signal,
            owner,
            satellites.elevation_rad,
            epoch.cn0_dbhz,
            epoch.flags,
        )
        return Signals(signal, owner, frequency_hz, code_m, phase_m, rate_m_s, noise, arc, half_cycle)

    def _lay_out(self, epoch: Epoch, orbit_time_ns: int) -> _Layout:
        key = epoch.satellite.tobytes(), epoch.code.tobytes()
        layout = self._layout if key == self._layout_key else None
        satellite, owner = (layout.selection.satellite, layout.owner) if layout else _owners(epoch.signal)
        selection = self._orbits.select(satellite, orbit_time_ns)
        if layout and selection is layout.selection:
            return layout
        frequency_hz = carrier_frequency_hz(epoch.satellite, epoch.code, selection.glonass_channel[owner])
        self._layout_key = key
        self._layout = _Layout(
            selection,
            epoch.signal,
            owner,
            np.where(self._system_off[satellite // SATELLITES_A_SYSTEM], Use.SYSTEM_OFF.value, selection.use),
            frequency_hz,
            selection.group_delay_m(owner, epoch.code),
        )
        return self._layout


@kernel
def _owners(signal: IntArray) -> tuple[IntArray, IntArray]:
    satellite, owner = np.empty(len(signal), np.int64), np.empty(len(signal), np.int64)
    count = 0
    for row in range(len(signal)):
        if count == 0 or satellite[count - 1] != signal[row] // CODES_A_SATELLITE:
            satellite[count] = signal[row] // CODES_A_SATELLITE
            count += 1
        owner[row] = count - 1
    return satellite[:count].copy(), owner


@kernel
def _by_satellite(
    owner: IntArray, count: int, pseudorange_m: FloatArray, cn0_dbhz: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each satellite's first plausible pseudorange, and its strongest signal."""
    first_m, strongest = np.full(count, np.nan), np.full(count, np.nan)
    for row in range(len(owner) - 1, -1, -1):
        if _PSEUDORANGE_LIMITS_M[0] < pseudorange_m[row] < _PSEUDORANGE_LIMITS_M[1]:
            first_m[owner[row]] = pseudorange_m[row]
        strongest[owner[row]] = np.fmax(strongest[owner[row]], cn0_dbhz[row])
    return first_m, strongest


@kernel
def _add_troposphere(
    range_m: FloatArray,
    direction: FloatArray,
    elevation_rad: FloatArray,
    rotation: FloatArray,
    air: tuple[bool, float, float, float],
) -> FloatArray:
    """Returns the wet mapping. The directions become gradients, which know that the air thins with height."""
    is_hopfield, days, latitude_rad, height_m = air
    dry_m, wet_m = standard_delays_m(is_hopfield, latitude_rad, height_m)
    higher_m = standard_delays_m(is_hopfield, latitude_rad, height_m + 1)
    thinning = (higher_m[0] + higher_m[1]) - (dry_m + wet_m)
    dry, wet = np.empty(len(range_m)), np.empty(len(range_m))
    fill_niell(days, latitude_rad, height_m, elevation_rad, dry, wet)
    for row in range(len(range_m)):
        range_m[row] = range_m[row] + dry[row] * dry_m + wet[row] * wet_m
        for axis in range(3):
            direction[row, axis] = rotation[2, axis] * thinning * dry[row] - direction[row, axis]
    return wet


@kernel
def _add_clocks(
    range_m: FloatArray,
    rate_m_s: FloatArray,
    clock: tuple[FloatArray, FloatArray],
    orbit_use: IntArray,
    pseudorange_m: FloatArray,
    elevation_rad: FloatArray,
    mask_rad: float,
) -> IntArray:
    """Returns each satellite's use, and leaves NaN for those that are of none."""
    clock_s, drift_s_s = clock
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


@kernel
def _subtract_model(
    measured: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    modelled: tuple[FloatArray, FloatArray],
    owner: IntArray,
    nominal_hz: FloatArray,
    group_delay_m: FloatArray,
) -> FloatArray:
    """Four rows: the frequency, and what is left of the code, the phase and the rate."""
    pseudorange_m, phase_cycles, doppler_hz, stated_hz = measured
    range_m, rate_m_s = modelled
    left = np.empty((4, len(owner)))
    for row in range(len(owner)):
        left[0, row] = np.fmax(stated_hz[row], nominal_hz[row])
        left[1, row] = left[2, row] = left[3, row] = np.nan
        own, wavelength_m = owner[row], SPEED_OF_LIGHT_M_S / left[0, row]
        plausible = _PSEUDORANGE_LIMITS_M[0] < pseudorange_m[row] < _PSEUDORANGE_LIMITS_M[1]
        if plausible and np.isfinite(wavelength_m):
            left[1, row] = pseudorange_m[row] - range_m[own] - group_delay_m[row]
            if abs(phase_cycles[row]) < _LARGEST_PHASE_CYCLES:
                left[2, row] = phase_cycles[row] * wavelength_m - range_m[own]
            if abs(doppler_hz[row]) < _LARGEST_DOPPLER_HZ:
                left[3, row] = -doppler_hz[row] * wavelength_m - rate_m_s[own]
    return left


@kernel
def _quality(
    best_cn0: FloatArray,
    time_s: float,
    signal: IntArray,
    owner: IntArray,
    elevation_rad: FloatArray,
    cn0_dbhz: FloatArray,
    flags: ByteArray,
) -> tuple[FloatArray, BoolArray]:
    noise, half_cycle = np.empty(len(owner)), np.empty(len(owner), np.bool_)
    for row in range(len(owner)):
        noise[row] = variance_factor(elevation_rad[owner[row]], cn0_dbhz[row])
        noise[row] *= fading_factor(best_cn0[table_row(signal[row])], time_s, cn0_dbhz[row])
        half_cycle[row] = flags[row] & HALF_CYCLE_UNRESOLVED != 0
    return noise, half_cycle
