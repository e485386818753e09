"""What the atmosphere and the orbits leave between the two ends of a baseline, as RTK's error states."""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.corrections.baseline import Baseline
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.variance_components import Evidence, VarianceComponents, evidence_of_states
from rtengine.estimation.measurements.obstruction import typical
from rtengine.estimation.measurements.prefit import Prefit, Satellites
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.atmosphere import RtkAtmosphere

_EARTH_RADIUS_M = 6.371e6
# The keys of the two states of kind VERTICAL_IONOSPHERE.
_GRADIENT, _LAYER = 0, 1
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


class BaselineAtmosphere:
    def __init__(self, air: RtkAtmosphere) -> None:
        self._air = air
        self._ionosphere = VarianceComponents(1, air.ionosphere_per_m)
        self._range_errors = VarianceComponents(1, air.range_error_factor)
        # By row of the present epoch.
        self.ionosphere_index: IntArray = np.zeros(0, np.int64)
        self._ionosphere_m2: FloatArray = np.zeros(0)
        self._range_index: IntArray | None = None

    def add_to(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        slant: FloatArray,
        rover: Prefit,
        baseline: Baseline,
    ) -> None:
        self._add_own_ionosphere(design, state, differences, slant, baseline)
        self._add_shared_ionosphere(design, state, differences, slant, rover, baseline)
        self._add_troposphere(design, state, differences, rover.satellites, baseline)
        self._range_index = self._add_range_errors(design, state, differences, rover.satellites, baseline)

    def ionosphere_rate_m_s(self, baseline: Baseline) -> float:
        return math.sqrt(self._vertical_ionosphere_m2(baseline)) / self._air.ionosphere_change_s

    def range_errors_m(self, value: FloatArray) -> FloatArray | float:
        return 0.0 if self._range_index is None else value[self._range_index]

    def odd_ionosphere_m2(self, value: FloatArray, differences: SingleDifferences) -> FloatArray | float:
        """By row: the square of a satellite's delay, as far as it stands out from the others'.

        Bands that drift apart look just like that. But the ionosphere leaves the range alone, and a drift
        does not. In a storm all satellites stand out from the prior, and so none from the rest.
        """
        squares, limit = value[self.ionosphere_index] ** 2 / self._ionosphere_m2, self._air.odd_sigmas**2
        if max(squares.tolist()) <= limit:
            return 0.0
        excess = np.maximum(squares - limit * max(typical(squares) / _MEDIAN_SQUARE, 1.0), 0.0)
        odd_m2: FloatArray = excess * self._ionosphere_m2 * differences.ionosphere_factor**2
        return odd_m2

    def estimate_variances(
        self, step_s: float, state: State, given: Conditioned | None, ionosphere: Evidence
    ) -> None:
        alike = np.zeros(len(self.ionosphere_index), np.int64)
        self._ionosphere.estimate(step_s, alike, ionosphere)
        if self._range_index is not None:
            self._range_errors.estimate(step_s, alike, evidence_of_states(state, self._range_index, given))

    def _add_own_ionosphere(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        slant: FloatArray,
        baseline: Baseline,
    ) -> None:
        """Each satellite's slant delay on L1. It slows the code, and advances the phase."""
        variance_m2 = self._vertical_ionosphere_m2(baseline) * slant**2
        index = state.require(Kind.IONOSPHERE, differences.satellite, variance_m2, self._air.ionosphere)
        self._ionosphere.revise_priors(state, 0, index, variance_m2)
        design.add(CODE, index, differences.ionosphere_factor)
        design.add(PHASE, index, -differences.ionosphere_factor)
        self.ionosphere_index, self._ionosphere_m2 = index, variance_m2

    def _add_shared_ionosphere(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        slant: FloatArray,
        rover: Prefit,
        baseline: Baseline,
    ) -> None:
        """A gradient along the baseline, and the whole layer, which its two ends see at two elevations."""
        air, satellites, advance = self._air, rover.satellites, -differences.ionosphere_factor * slant
        nearness = math.exp(-((math.degrees(rover.site.latitude_rad) / air.equatorial_deg) ** 4))
        advance *= 1 + (air.equatorial_factor - 1) * nearness
        gradient_m2 = self._vertical_ionosphere_m2(baseline) * air.shared_gradient_factor**2
        gradient = state.require_one(Kind.VERTICAL_IONOSPHERE, _GRADIENT, gradient_m2, air.shared_ionosphere)
        design.add(PHASE, gradient, advance)
        tilt = satellites.partials.dot(baseline.vector_m / _EARTH_RADIUS_M) * np.sin(satellites.elevation_rad)
        layer = state.require_one(
            Kind.VERTICAL_IONOSPHERE, _LAYER, air.vertical_delay_m**2, air.shared_ionosphere
        )
        design.add(PHASE, layer, advance * slant**2 * tilt[differences.satellite_index])

    def _add_troposphere(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        satellites: Satellites,
        baseline: Baseline,
    ) -> None:
        """The wet delay at the zenith."""
        air, length_m = self._air, baseline.effective_m
        sigma_m = air.wet_at_1_km_m * math.cbrt(length_m / 1000) * min(length_m / air.wet_in_full_from_m, 1.0)
        sigma_m += air.wet_per_m_of_rise * abs(baseline.rise_m)
        index = state.require_one(Kind.TROPOSPHERE, 0, sigma_m**2, air.wet)
        state.correlate(index, max(air.wet.correlation_time_s, length_m / air.wet_renewal_m_s))
        design.add(PHASE, index, satellites.wet_mapping[differences.satellite_index])

    def _add_range_errors(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        satellites: Satellites,
        baseline: Baseline,
    ) -> IntArray | None:
        """Each satellite's turbulence and orbit error. A short baseline has neither."""
        air, length_m = self._air, baseline.effective_m
        if length_m <= air.range_errors_from_m:
            return None
        usual_m2 = air.turbulence_m_per_root_km**2 * length_m / 1000 * satellites.wet_mapping**2
        usual_m2 += (air.orbit_per_m * length_m) ** 2
        variance_m2 = usual_m2[differences.satellite_index] * self._range_errors.variance.item(0)
        index = state.require(Kind.RANGE_ERROR, differences.satellite, variance_m2, air.range_error)
        self._range_errors.revise_priors(state, 0, index, variance_m2)
        design.add(PHASE, index, 1.0)
        return index

    def _vertical_ionosphere_m2(self, baseline: Baseline) -> float:
        air, length_m = self._air, baseline.effective_m
        length_m *= max(length_m / air.ionosphere_linear_to_m, 1.0) ** (air.ionosphere_power - 1)
        return float(self._ionosphere.variance.item(0) * length_m**2)
