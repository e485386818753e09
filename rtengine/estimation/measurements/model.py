"""The measurement model: the range that a receiver should have measured at a site, taken off what it did."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import (
    CODES_A_BAND,
    SATELLITES_A_SYSTEM,
    SYSTEM_LETTERS,
    carrier_frequency_hz,
    slot_of,
)
from receivers.model.time import DAY_NS, SECOND_NS
from rtengine.estimation.measurements.computed import (
    add_clocks,
    add_troposphere,
    by_satellite,
    observed_minus_computed,
)
from rtengine.estimation.measurements.obstruction import ObstructionMeter
from rtengine.estimation.measurements.prefit import (
    BANDS_A_SYSTEM,
    Prefit,
    Satellites,
    SignalNames,
    Signals,
)
from rtengine.estimation.measurements.weighting import variance_factors
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.stores import Equipment
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import Selection
from rtengine.models.geometry import sight_lines
from rtengine.models.precise.choice import PreciseSelection
from rtengine.settings import EngineSettings, Troposphere
from rtengine.solution import Use

# How fast a satellite in a medium orbit crosses the sky: 3 km/s over the ground, 23,000 km away.
_MEDIUM_ORBIT_RAD_S = 1.3e-4


class Orbits(Protocol):
    def select(self, satellites: IntArray, time_ns: int) -> Selection | PreciseSelection: ...


class Receiver(NamedTuple):
    """What sets the model of one receiver apart from another's."""

    equipment: Equipment
    mask_deg: float


class _Layout(NamedTuple):
    """What stays the same while a receiver keeps its signals."""

    key: tuple[bytes, bytes]
    names: SignalNames
    satellite: IntArray
    system: IntArray
    first_signal: IntArray


class _Ephemerides(NamedTuple):
    """What stays the same while it also keeps their orbits."""

    selection: Selection | PreciseSelection
    use: IntArray
    nominal_hz: FloatArray
    group_delay_m: FloatArray


class MeasurementModel:
    """For the epochs of one receiver."""

    def __init__(
        self, orbits: Orbits, receiver: Receiver, settings: EngineSettings, parameters: Parameters
    ) -> None:
        self._orbits = orbits
        self._equipment = receiver.equipment
        self._mask_rad = math.radians(receiver.mask_deg)
        self._is_hopfield = settings.troposphere == Troposphere.HOPFIELD
        self._system_off = np.array([letter not in settings.systems for letter in SYSTEM_LETTERS])
        self._weighting = parameters.noise.weighting
        self._obstruction = ObstructionMeter(parameters.obstruction.fading)
        self._last: tuple[_Layout, _Ephemerides] | None = None

    def prefit(self, epoch: Epoch, arc: IntArray, site: Site, orbit_time_ns: int) -> Prefit:
        """Ephemerides are chosen for `orbit_time_ns`, so that a late base can share the rover's."""
        layout, ephemerides = self._look_up(epoch, orbit_time_ns)
        satellites, range_m, rate_m_s = self._computed(epoch, layout, ephemerides, site)
        names, own = layout.names, layout.names.satellite_index
        frequency_hz = np.fmax(epoch.frequency_hz, ephemerides.nominal_hz)
        observed = epoch.pseudorange_m, epoch.phase_cycles, epoch.doppler_hz, frequency_hz
        code_m, phase_m, rate_m_s = observed_minus_computed(
            *observed, ephemerides.group_delay_m, own, range_m, rate_m_s
        )
        elevation_rad = satellites.elevation_rad[own]
        if (antenna := self._equipment.antenna) is not None:
            azimuth_rad = satellites.azimuth_rad[own]
            antenna_m = antenna.range_correction_m(epoch.satellite, epoch.code, azimuth_rad, elevation_rad)
            code_m -= antenna_m
            phase_m -= antenna_m
        obstruction = self._obstruction.measure(epoch.time_ns / SECOND_NS, names, satellites, epoch.cn0_dbhz)
        factor = variance_factors(elevation_rad, epoch.cn0_dbhz, obstruction, self._weighting)
        signals = Signals(
            names, frequency_hz, code_m, phase_m, rate_m_s, factor, obstruction, arc, epoch.flags
        )
        return Prefit(epoch.time_ns, site, satellites, signals)

    def uses_same_orbits(self, prefit: Prefit, epoch: Epoch, orbit_time_ns: int) -> bool:
        """Whether this epoch's prefit residuals hold for the ephemerides of that time too."""
        serial = self._look_up(epoch, orbit_time_ns)[1].selection.serial
        return serial.tobytes() == prefit.satellites.orbit_serial.tobytes()

    def _computed(
        self, epoch: Epoch, layout: _Layout, ephemerides: _Ephemerides, site: Site
    ) -> tuple[Satellites, FloatArray, FloatArray]:
        """Each satellite's range and rate: the geometric one, plus the troposphere, less its clock."""
        selection, (_, names, satellite, system, first_signal) = ephemerides.selection, layout
        first_m, cn0_dbhz = by_satellite(
            names.satellite_index, first_signal, epoch.pseudorange_m, epoch.cn0_dbhz
        )
        states = selection.at_transmission(epoch.time_ns, first_m)
        range_m, rate_m_s, partials, azimuth_rad, elevation_rad = sight_lines(states, site.ecef_m)
        slowness = _MEDIUM_ORBIT_RAD_S * range_m / np.hypot.reduce(states.velocity_m_s, axis=1)
        air = self._is_hopfield, epoch.time_ns / DAY_NS, site.latitude_rad, site.height_m
        wet_mapping = add_troposphere(range_m, partials, elevation_rad, site.rotation[2], *air)
        clocks = states.clock_s, states.clock_drift_s_s
        use = add_clocks(range_m, rate_m_s, *clocks, ephemerides.use, first_m, elevation_rad, self._mask_rad)
        sky = azimuth_rad, elevation_rad, cn0_dbhz, slowness, wet_mapping, partials
        satellites = Satellites(
            satellite, system, first_signal, use, *sky, selection.variance_m2, selection.serial, rate_m_s
        )
        return satellites, range_m, rate_m_s

    def _look_up(self, epoch: Epoch, orbit_time_ns: int) -> tuple[_Layout, _Ephemerides]:
        key = epoch.satellite.tobytes(), epoch.code.tobytes()
        last = self._last if self._last and self._last[0].key == key else None
        layout = last[0] if last else _lay_out(epoch, key)
        selection = self._orbits.select(layout.satellite, orbit_time_ns)
        if last and selection is last[1].selection:
            return last
        satellite_index = layout.names.satellite_index
        ephemerides = _Ephemerides(
            selection,
            np.where(self._system_off[layout.system], Use.SYSTEM_OFF.value, selection.use),
            carrier_frequency_hz(epoch.satellite, epoch.code, selection.glonass_channel[satellite_index]),
            selection.group_delay_m(satellite_index, epoch.code),
        )
        self._last = layout, ephemerides
        return self._last


def _lay_out(epoch: Epoch, key: tuple[bytes, bytes]) -> _Layout:
    """An epoch's rows are in order of satellite."""
    satellite = np.bincount(epoch.satellite).nonzero()[0]
    names = SignalNames(
        signal=epoch.signal,
        satellite=epoch.satellite,
        satellite_index=satellite.searchsorted(epoch.satellite),
        band=epoch.satellite // SATELLITES_A_SYSTEM * BANDS_A_SYSTEM + epoch.code // CODES_A_BAND,
        slot=slot_of(epoch.satellite, epoch.code),
    )
    return _Layout(
        key, names, satellite, satellite // SATELLITES_A_SYSTEM, epoch.satellite.searchsorted(satellite)
    )
