"""Measurement models that use precise products: in any mode, and down to the millimetre for PPP."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import CODES_A_BAND, L1_HZ, SATELLITE_COUNT, SPEED_OF_LIGHT_M_S
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.model import MeasurementModel, Receiver
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import ARC_STEP
from rtengine.estimation.parameters import Parameters
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import Selection
from rtengine.models.precise import tides
from rtengine.models.precise.attitude import body_axes, wind_up_cycles
from rtengine.models.precise.choice import PreciseOrbits, PreciseSelection, Source
from rtengine.models.precise.ionosphere_maps import slant_delay_m
from rtengine.models.precise.library import Library
from rtengine.models.precise.local_air import gradient_mapping
from rtengine.models.precise.sun_and_moon import Heavens, heavens_at
from rtengine.models.troposphere import niell_mapping
from rtengine.settings import EngineSettings

# Twice the Earth's gravitational constant over the square of the speed of light.
_SHAPIRO_M = 2 * 3.986004418e14 / SPEED_OF_LIGHT_M_S**2
_TYPICAL_RANGE_M = 2.3e7
# The ground moves by less than 0.1 mm in this time.
_TIDES_HOLD_NS = 2 * SECOND_NS


class _BestOrbits:
    """The broadcast alone until a file of products has come."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._precise = PreciseOrbits(library, precise_only=False)

    def select(self, satellites: IntArray, time_ns: int) -> Selection | PreciseSelection:
        orbits = self._precise if self._library.has_files else self._library.broadcast
        return orbits.select(satellites, time_ns)


class ProductModel(MeasurementModel):
    """For SPP, DGNSS and RTK: the products where they serve, and the broadcast where they do not."""

    def __init__(
        self, library: Library, receiver: Receiver, settings: EngineSettings, parameters: Parameters
    ) -> None:
        super().__init__(_BestOrbits(library), receiver, settings, parameters)
        self._library = library

    def prefit(self, epoch: Epoch, arc: IntArray, site: Site, orbit_time_ns: int) -> Prefit:
        prefit, library = super().prefit(epoch, arc, site, orbit_time_ns), self._library
        if library.air is not None:
            _subtract(prefit, _air_m(library, prefit)[prefit.signals.names.satellite_index])
        if library.maps is None:
            return prefit
        satellites, signals = prefit.satellites, prefit.signals
        place_rad = site.latitude_rad, site.longitude_rad
        angles_rad = satellites.azimuth_rad, satellites.elevation_rad
        delay_m = slant_delay_m(library.maps, epoch.time_ns, place_rad, *angles_rad)[
            signals.names.satellite_index
        ]
        delay_m *= (L1_HZ / signals.frequency_hz) ** 2
        signals.code_m[:] -= delay_m
        signals.phase_m[:] += delay_m
        return prefit._replace(ionosphere_sigma_m=library.map_sigma_m)


class ProductUncertainty(NamedTuple):
    """What the error model needs to know of an epoch's products. By satellite, but for the last."""

    is_streamed: FloatArray  # 1 or 0
    age_s: FloatArray  # of a stream's clock correction, or NaN
    range_m: FloatArray  # from the products' spacing or age
    sideways_m: FloatArray  # the range's share of one sigma of an antenna's unknown offset
    yaw: FloatArray  # from 0 to 1
    code_bias_m: FloatArray  # by signal


class PppModel(MeasurementModel):
    """Only satellites with precise orbits; the ionosphere stays in."""

    def __init__(
        self, library: Library, receiver: Receiver, settings: EngineSettings, parameters: Parameters
    ) -> None:
        self._precise = PreciseOrbits(library, precise_only=True)
        super().__init__(self._precise, receiver, settings, parameters)
        self._library = library
        self._wound_cycles = np.zeros(SATELLITE_COUNT)
        self._tides: tuple[int, Heavens, FloatArray] | None = None

    def precise_prefit(self, epoch: Epoch, arc: IntArray, site: Site) -> tuple[Prefit, ProductUncertainty]:
        prefit = self.prefit(epoch, arc, site, epoch.time_ns)
        satellites, signals = prefit.satellites, prefit.signals
        selection, satellite_index = (
            self._precise.select(satellites.satellite, epoch.time_ns),
            signals.names.satellite_index,
        )
        heavens, tide_m = self._tide(epoch.time_ns, site)
        # Directions and attitude do not need the signal's true time of flight.
        states = selection.at_transmission(epoch.time_ns, np.full(len(selection.use), _TYPICAL_RANGE_M))
        line_m = states.position_m - site.ecef_m
        range_m = np.linalg.norm(line_m, axis=1)
        direction, vehicles = line_m / range_m[:, None], self._library.vehicles
        steering = vehicles.law[selection.satellite], self._stated_yaw_rad(selection)
        axes, yaw = body_axes(states.position_m, states.velocity_m_s, heavens.sun_m, *steering)
        inward = -np.einsum("sij,sj->si", axes, direction)
        radii_m = np.linalg.norm(states.position_m, axis=1) + np.linalg.norm(site.ecef_m)
        path_m = _SHAPIRO_M * np.log((radii_m + range_m) / (radii_m - range_m)) - direction @ tide_m
        path_m += np.einsum("si,si->s", selection.applied_offset_m, inward)
        if self._library.air is not None:
            path_m += _air_m(self._library, prefit)
        antenna_m = vehicles.range_correction_m(
            epoch.satellite, epoch.code // CODES_A_BAND, inward[satellite_index]
        )
        _subtract(prefit, path_m[satellite_index] + antenna_m)
        wound = self._unwrapped(selection.satellite, wind_up_cycles(axes, direction, site.rotation))
        signals.phase_m[:] -= wound[satellite_index] * SPEED_OF_LIGHT_M_S / signals.frequency_hz
        prefit = self._with_phase_biases(prefit, epoch, selection)
        sideways_m = vehicles.sideways_sigma_m[selection.satellite] * inward[:, 0]
        return prefit, self._uncertainty(selection, sideways_m, yaw, satellite_index, epoch.code)

    def _tide(self, time_ns: int, site: Site) -> tuple[Heavens, FloatArray]:
        if self._tides is None or abs(time_ns - self._tides[0]) >= _TIDES_HOLD_NS:
            rotation, loading = self._library.rotation, self._library.loading
            heavens, enu_m = heavens_at(time_ns, rotation[2] if rotation else 0.0), np.zeros(3)
            if rotation:
                enu_m += tides.pole_tide_enu_m(time_ns, site.latitude_rad, site.longitude_rad, rotation[:2])
            if loading:
                enu_m += tides.ocean_loading_enu_m(loading, heavens)
            self._tides = time_ns, heavens, tides.solid_tide_m(site.ecef_m, heavens) + enu_m @ site.rotation
        return self._tides[1:]

    def _stated_yaw_rad(self, selection: PreciseSelection) -> FloatArray:
        stream = self._library.streamed
        yaw_rad = np.nan if stream is None else stream.yaw_rad(selection.satellite)
        return np.where(selection.source == Source.STREAM.value, yaw_rad, np.nan)

    def _unwrapped(self, satellite: IntArray, cycles: FloatArray) -> FloatArray:
        last = self._wound_cycles[satellite]
        wound = np.where(np.isfinite(cycles), cycles + np.round(last - cycles), last)
        self._wound_cycles[satellite] = wound
        return wound

    def _with_phase_biases(self, prefit: Prefit, epoch: Epoch, selection: PreciseSelection) -> Prefit:
        """A phase starts anew when its bias jumps, or its orbit comes from elsewhere."""
        signals, stream = prefit.signals, self._library.streamed
        if stream is None:
            return prefit
        is_streamed = selection.source[signals.names.satellite_index] == Source.STREAM.value
        signals.phase_m[:] -= stream.phase_bias_m[epoch.satellite, epoch.code] * is_streamed
        breaks = (stream.phase_breaks[epoch.satellite, epoch.code] % 1024 + 1) * is_streamed
        arc = signals.arc + ARC_STEP * breaks.astype(np.int64)
        return prefit._replace(signals=signals._replace(arc=arc))

    def _uncertainty(
        self,
        selection: PreciseSelection,
        sideways_m: FloatArray,
        yaw: FloatArray,
        satellite_index: IntArray,
        code: IntArray,
    ) -> ProductUncertainty:
        satellite, stream = selection.satellite, self._library.streamed
        is_streamed = selection.source == Source.STREAM.value
        range_m, age_s = self._library.table_sigma_m[satellite], np.full(len(satellite), np.nan)
        if stream is not None:
            range_m = np.where(is_streamed, stream.sigma_m[satellite], range_m)
            age_s = np.where(is_streamed, stream.age_s[satellite], np.nan)
        radial_m = self._library.vehicles.radial_sigma_m(satellite) * ~is_streamed
        code_bias_m = np.hypot(selection.code_bias_m(satellite_index, code)[1], radial_m[satellite_index])
        return ProductUncertainty(
            is_streamed * 1.0, age_s, range_m, sideways_m * ~is_streamed, yaw, code_bias_m
        )


def _air_m(library: Library, prefit: Prefit) -> FloatArray:
    """By satellite: how much more the measured troposphere delays it than the standard one."""
    site, satellites = prefit.site, prefit.satellites
    if library.air is None:
        return np.zeros(len(satellites.use))
    dry_m, wet_m, north_m, east_m = library.air.departure_m(site.ecef_m, site.height_m).tolist()
    dry, wet = niell_mapping(prefit.time_ns, site.latitude_rad, site.height_m, satellites.elevation_rad)
    slope_m = north_m * np.cos(satellites.azimuth_rad) + east_m * np.sin(satellites.azimuth_rad)
    delay_m: FloatArray = dry * dry_m + wet * wet_m + gradient_mapping(satellites.elevation_rad) * slope_m
    return delay_m


def _subtract(prefit: Prefit, range_m: FloatArray) -> None:
    prefit.signals.code_m[:] -= range_m
    prefit.signals.phase_m[:] -= range_m
