"""The error states of SPP and SBAS: what the models leave in an uncorrected code."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import CODES_A_BAND
from rtengine.estimation.kalman.design import CODE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.stores import Navigation
from rtengine.models.ionosphere import ionosphere_free, klobuchar_delay_m, slant_factor
from rtengine.settings import Ionosphere


class SppPath:
    """The ionosphere is estimated around Klobuchar's value, so a second band counts for what it is worth."""

    has_base_phases = False
    uncancelled_share = 1.0

    def __init__(self, ionosphere: Ionosphere, navigation: Navigation, parameters: Parameters) -> None:
        self.ionosphere = ionosphere
        self._navigation = navigation
        self._noise, self._air = parameters.noise.code, parameters.atmosphere.spp

    def add_to(self, design: Design, state: State, differences: SingleDifferences, rover: Prefit) -> None:
        noise, satellites, own = self._noise, rover.satellites, differences.satellite_index
        if self.ionosphere is Ionosphere.FREE:
            design.observed[CODE] = _ionosphere_free_m(differences)
            design.variance[CODE] *= noise.ionosphere_free_factor**2
        else:
            design.observed[CODE] = differences.code_m - self._add_ionosphere(
                design, state, differences, rover
            )
        design.group[CODE] = 0
        orbit_m2 = satellites.orbit_variance_m2[own]
        design.add(CODE, state.require(Kind.RANGE_ERROR, differences.satellite, orbit_m2, noise.orbit), 1.0)
        wet = state.require_one(Kind.TROPOSPHERE, 0, self._air.wet_m**2, self._air.shared)
        design.add(CODE, wet, satellites.wet_mapping[own])
        system_and_code = differences.group // CODES_A_BAND
        bias = state.require(
            Kind.RECEIVER_BIAS, system_and_code, noise.receiver_bias_m**2, noise.receiver_bias
        )
        state.random_walk(bias, noise.receiver_bias_m2_s)
        design.add(CODE, bias, 1.0)

    def _add_ionosphere(
        self, design: Design, state: State, differences: SingleDifferences, rover: Prefit
    ) -> FloatArray:
        """The vertical delay, its gradients, and each satellite's departure. Returns the modelled delay."""
        air, own = self._air, differences.satellite_index
        azimuth_rad, elevation_rad = rover.satellites.azimuth_rad[own], rover.satellites.elevation_rad[own]
        slant = slant_factor(elevation_rad)
        delay_m, sigma_m = self._modelled_ionosphere_m(rover, own, slant)
        shared_m2 = (sigma_m * np.array([1, air.gradient_share, air.gradient_share])) ** 2
        vertical, east, north = state.require(Kind.VERTICAL_IONOSPHERE, np.arange(3), shared_m2, air.shared)
        scale = slant * differences.ionosphere_factor
        reach = np.cos(elevation_rad) * slant / 2  # to the pierce point, in about 700 km
        design.add(CODE, vertical, scale)
        design.add(CODE, east, scale * reach * np.sin(azimuth_rad))
        design.add(CODE, north, scale * reach * np.cos(azimuth_rad))
        own_m = sigma_m * (air.own_share if rover.ionosphere_sigma_m is None else air.own_share_with_map)
        design.add(
            CODE, state.require(Kind.IONOSPHERE, differences.satellite, own_m**2, air.own_ionosphere), scale
        )
        return delay_m * differences.ionosphere_factor

    def _modelled_ionosphere_m(
        self, rover: Prefit, own: IntArray, slant: FloatArray
    ) -> tuple[FloatArray, float]:
        """The slant delay on L1 that is still in the codes, and the error of its vertical part."""
        if rover.ionosphere_sigma_m is not None:
            return 0.0 * slant, rover.ionosphere_sigma_m
        if (klobuchar := self._navigation.klobuchar) is None:
            return self._air.unmodelled_delay_m * slant, self._air.unmodelled_sigma_m
        place_rad = rover.site.latitude_rad, rover.site.longitude_rad
        angles_rad = rover.satellites.azimuth_rad, rover.satellites.elevation_rad
        delay_m = klobuchar_delay_m(klobuchar, rover.time_ns, *place_rad, *angles_rad)[own]
        return delay_m, self._air.klobuchar_error_share * float(np.mean(delay_m / slant))


def _ionosphere_free_m(differences: SingleDifferences) -> FloatArray:
    """The rows come in pairs; the combination takes the place of the first of each."""
    code_m, frequency = differences.code_m, 1 / differences.wavelength_m
    combined_m = np.full(len(code_m), np.nan)
    combined_m[::2] = ionosphere_free(code_m[::2], code_m[1::2], frequency[::2], frequency[1::2])
    return combined_m
