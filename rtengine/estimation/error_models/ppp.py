"""The error states of PPP: what is left in one receiver's codes and phases after the precise models."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import CODES_A_SATELLITE, SATELLITES_A_SYSTEM, System
from rtengine.estimation.error_models.adaptive_noise import ProcessNoiseFactors
from rtengine.estimation.error_models.ppp_ionosphere import SlantDelays
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.kalman.variance_components import (
    VarianceComponents,
    evidence_of_residuals,
    evidence_of_states,
)
from rtengine.estimation.measurements.obstruction import typical
from rtengine.estimation.measurements.precise_model import ProductUncertainty
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import BAND_COUNT, SingleDifferences
from rtengine.estimation.parameters.ppp import Ppp
from rtengine.estimation.parameters.stochastic import CONSTANT
from rtengine.estimation.stores import Navigation
from rtengine.models.precise.library import Library
from rtengine.models.precise.local_air import gradient_mapping
from rtengine.solution import Status

_GPS_L5 = 5
# The keys of the states of kind TROPOSPHERE.
_WET, _MEASURED_WET, _NORTH, _EAST = range(4)
# No signal has the code 0, so that key is free for the receiver's heading and a satellite's antenna.
_HEADING = 0


class PppErrors:
    """Codes and phases are uncombined: each satellite has an ionospheric delay of its own."""

    float_status = Status.PPP

    def __init__(self, library: Library, navigation: Navigation, parameters: Ppp, static: bool) -> None:
        self._library, self._ppp, self._static = library, parameters, static
        self._code_noise = VarianceComponents(BAND_COUNT, parameters.code_m)
        self._phase_noise = VarianceComponents(BAND_COUNT, parameters.phase_m)
        self._code_multipath = VarianceComponents(BAND_COUNT, parameters.code_multipath_m)
        self._range_factors = ProcessNoiseFactors(len(System), parameters.adaptive_noise)
        self._wet_factors = ProcessNoiseFactors(1, parameters.adaptive_noise)
        self._ionosphere = SlantDelays(library, navigation, parameters.ionosphere)
        self.obstruction = 0.0
        self._has_streamed = False
        self._multipath_index: IntArray = np.zeros(0, np.int64)
        self._phase_multipath_index: IntArray = np.zeros(0, np.int64)
        self._air_sources: tuple[type, ...] = ()

    def watch(self, signals: SingleDifferences, rover: Prefit, products: ProductUncertainty) -> None:
        """What can be learnt before the update."""
        if not self._has_streamed and products.is_streamed.any():
            self._has_streamed = True
            self._wet_factors.start_from(self._ppp.troposphere.stream_wet_factor)
        self.obstruction = typical(signals.obstruction)
        self._ionosphere.watch(signals, rover)

    def slow_errors_m(self, value: FloatArray) -> FloatArray:
        return value[self._phase_multipath_index]

    def suspicion(self, signals: SingleDifferences) -> float:
        return 0.0

    def position_drift_m2(self, step_s: float) -> float:
        """PPP has no other way to converge than its memory."""
        return 0.0

    def ionosphere_rate_m_s(self, products: ProductUncertainty) -> float:
        return self._ionosphere.rate_m_s

    def add_to(
        self,
        design: Design,
        state: State,
        signals: SingleDifferences,
        rover: Prefit,
        products: ProductUncertainty,
    ) -> None:
        design.variance[CODE] = self._code_noise.variance[signals.band] * signals.variance_factor
        design.variance[PHASE] = self._phase_noise.variance[signals.band] * signals.variance_factor
        self._add_multipath(design, state, signals)
        self._add_code_biases(design, state, signals, products)
        self._ionosphere.add_to(design, state, signals, rover)
        self._add_troposphere(design, state, signals, rover)
        self._add_orbits(design, state, signals, products)
        self._add_wind_up(design, state, signals, products)

    def estimate_variances(
        self, step_s: float, state: State, signals: SingleDifferences, innovation: Innovation, fix: object
    ) -> None:
        residuals, count = evidence_of_residuals(innovation), len(signals.band)
        self._code_noise.estimate(step_s, signals.band, residuals)
        self._phase_noise.estimate(step_s, signals.band, residuals, count)
        self._range_factors.after_update(state, step_s)
        self._wet_factors.after_update(state, step_s)
        self._code_multipath.estimate(step_s, signals.band, evidence_of_states(state, self._multipath_index))

    def _add_multipath(self, design: Design, state: State, signals: SingleDifferences) -> None:
        process, factor = self._ppp.multipath, signals.variance_factor
        code_m2 = self._code_multipath.variance[signals.band] * factor
        self._multipath_index = state.require(Kind.CODE_MULTIPATH, signals.signal, code_m2, process)
        design.add(CODE, self._multipath_index, 1.0)
        phase_m2 = self._ppp.phase_multipath_m**2 * factor
        self._phase_multipath_index = state.require(
            Kind.PHASE_MULTIPATH, signals.satellite, phase_m2, process
        )
        design.add(PHASE, self._phase_multipath_index, 1.0)

    def _add_code_biases(
        self, design: Design, state: State, signals: SingleDifferences, products: ProductUncertainty
    ) -> None:
        """The receiver's for each code, and what the products leave of each signal's own."""
        ppp, system = self._ppp, signals.satellite // SATELLITES_A_SYSTEM
        system_and_code = system * CODES_A_SATELLITE + signals.signal % CODES_A_SATELLITE
        receiver = state.require(
            Kind.RECEIVER_BIAS, system_and_code, ppp.receiver_bias_m**2, ppp.receiver_bias
        )
        state.random_walk(receiver, ppp.receiver_bias_m2_s)
        design.add(CODE, receiver, 1.0)
        stream_m = ppp.stream_signal_bias_m * products.is_streamed[signals.satellite_index]
        least_m = np.hypot(np.array(ppp.signal_bias_m)[system], stream_m)
        own = state.require(Kind.SATELLITE_BIAS, signals.signal, 1.0, ppp.satellite_bias)
        design.add(CODE, own, np.hypot(products.code_bias_m[signals.signal_index], least_m))

    def _add_troposphere(
        self, design: Design, state: State, signals: SingleDifferences, rover: Prefit
    ) -> None:
        """The wet delay at the zenith, and its two gradients."""
        limits, satellites, own = self._ppp.troposphere, rover.satellites, signals.satellite_index
        wet = self._require_wet(state)
        for block in (CODE, PHASE):
            design.add(block, wet, satellites.wet_mapping[own])
        mapping, azimuth_rad = gradient_mapping(satellites.elevation_rad[own]), satellites.azimuth_rad[own]
        for key, direction in ((_NORTH, np.cos(azimuth_rad)), (_EAST, np.sin(azimuth_rad))):
            gradient = state.require_one(Kind.TROPOSPHERE, key, limits.gradient_m**2, limits.gradient)
            design.add(PHASE, gradient, mapping * direction)

    def _require_wet(self, state: State) -> int:
        limits, air = self._ppp.troposphere, self._library.air
        if air is not None and (sigma_m := air.wet_sigma_m) is not None:
            return state.require_one(Kind.TROPOSPHERE, _MEASURED_WET, sigma_m**2, limits.measured_wet)
        keys = np.array([_WET])
        index = state.require(Kind.TROPOSPHERE, keys, limits.wet_m**2, CONSTANT)
        sources = tuple(type(source) for source in air.sources) if air else ()
        if sources != self._air_sources:  # the state is the departure from another model now
            state.restart(index, np.zeros(1), np.array([limits.wet_m**2]))
        self._air_sources = sources
        state.random_walk(index, limits.wet_m2_s * self._wet_factors.factor)
        self._wet_factors.before_update(state, index, keys, keys)
        return int(index[0])

    def _add_orbits(
        self, design: Design, state: State, signals: SingleDifferences, products: ProductUncertainty
    ) -> None:
        """Each range's error, what interpolation or age adds, and an antenna offset that no file gives."""
        ppp, satellite, own = self._ppp, signals.satellite, signals.satellite_index
        system = satellite // SATELLITES_A_SYSTEM
        sigma_m = np.array(ppp.range_m)[system] * (
            1 + (ppp.stream_range_factor - 1) * products.is_streamed[own]
        )
        variance_m2 = sigma_m**2 * self._range_factors.factor[system]
        ranges = state.require(Kind.RANGE_ERROR, satellite, variance_m2, ppp.range_error)
        design.add(PHASE, ranges, 1.0)
        self._range_factors.before_update(state, ranges, satellite, system)
        if products.range_m[own].max() > ppp.phase_m.sigma:
            wander = state.require(Kind.CLOCK_WANDER, satellite, 1.0, ppp.interpolation_error)
            for block in (CODE, PHASE):
                design.add(block, wander, products.range_m[own])
        if len(unknown := np.flatnonzero(products.sideways_m[own])):
            offsets, keys = np.zeros(len(own), np.int64), satellite[unknown] * CODES_A_SATELLITE
            offsets[unknown] = state.require(Kind.SATELLITE_BIAS, keys, 1.0, ppp.satellite_bias)
            design.add(PHASE, offsets, products.sideways_m[own])

    def _add_wind_up(
        self, design: Design, state: State, signals: SingleDifferences, products: ProductUncertainty
    ) -> None:
        ppp = self._ppp
        cycles2_s = ppp.yaw_cycles2_s * products.yaw[signals.satellite_index]
        cycles2_s += ppp.l5_cycles2_s * (signals.band == _GPS_L5)
        state.random_walk(state.find(Kind.AMBIGUITY, signals.signal), cycles2_s)
        if not self._static:
            heading = state.require_one(Kind.RECEIVER_BIAS, _HEADING, 1.0, CONSTANT)
            state.random_walk(heading, ppp.heading_cycles2_s)
            design.add(PHASE, heading, signals.wavelength_m)
