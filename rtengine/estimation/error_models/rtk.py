"""The error states of RTK: what is left in a single difference besides the baseline and the ambiguity.

To add a state, give it a `Kind`, put its sigma and its `GaussMarkov` into `parameters/`, and write a method
like `_add_channel_bias`: `state.require` makes the state, and `design.add` says how each row depends on it.
The filter ages it, and drops it when no row needs it any more.
"""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import BAND_HZ, CHANNEL_STEP_HZ, SPEED_OF_LIGHT_M_S
from rtengine.estimation.ambiguity.fixed_solution import Fix, Refusal
from rtengine.estimation.corrections.baseline import Baseline
from rtengine.estimation.dynamics import VELOCITY
from rtengine.estimation.error_models.age import AgeOfCorrections
from rtengine.estimation.error_models.lasting import LastingErrors
from rtengine.estimation.error_models.multipath import code_multipath_factors
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.kalman.variance_components import (
    Evidence,
    VarianceComponents,
    evidence_of_residuals,
    evidence_of_states,
)
from rtengine.estimation.measurements.prefit import Prefit, Satellites
from rtengine.estimation.measurements.single_differences import BAND_COUNT, SingleDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.noise import HeavyTails
from rtengine.estimation.parameters.stochastic import CONSTANT
from rtengine.models.ionosphere import slant_factor
from rtengine.solution import Status

_EARTH_RADIUS_M = 6.371e6
# The keys of the two states of kind VERTICAL_IONOSPHERE.
_GRADIENT, _LAYER = 0, 1
_FIRST_CHANNEL_HZ = BAND_HZ.ravel()
_CHANNELS_PER_HZ = 1 / np.where(CHANNEL_STEP_HZ > 0, CHANNEL_STEP_HZ, np.inf).ravel()


class RtkErrors:
    """It outlasts a restart of the filter, as the receivers' noise and the day's ionosphere do."""

    float_status = Status.FLOAT

    def __init__(self, parameters: Parameters) -> None:
        self._noise = noise = parameters.noise.rtk
        self._air = parameters.atmosphere.rtk
        self._code_noise = VarianceComponents(BAND_COUNT, noise.code_m)
        self._phase_noise = VarianceComponents(BAND_COUNT, noise.phase_m)
        self._code_multipath = VarianceComponents(BAND_COUNT, noise.code_multipath_m)
        self._phase_multipath = VarianceComponents(BAND_COUNT, noise.phase_multipath_m)
        self._ionosphere = VarianceComponents(1, self._air.ionosphere_per_m)
        self._range_errors = VarianceComponents(1, self._air.range_error_factor)
        self._half_say = parameters.obstruction.lasting.half_say
        self._lasting = LastingErrors(parameters.obstruction)
        self._code_factors = code_multipath_factors(parameters.noise)
        self._age = AgeOfCorrections(parameters.base.age)
        # The states whose variances are estimated: each row's two of multipath, then its ionosphere.
        self._estimated: IntArray = np.zeros(0, np.int64)
        self._range_index: IntArray | None = None

    @property
    def obstruction(self) -> float:
        return self._lasting.obstruction

    def slow_errors_m(self, value: FloatArray) -> FloatArray:
        """By row: the multipath, diffraction and turbulence that these states find in the phase."""
        count = len(self._estimated) // 3
        errors_m = value[self._estimated[count : 2 * count]] + self._lasting.phase_errors_m(value)
        return errors_m if self._range_index is None else errors_m + value[self._range_index]

    def position_drift_m2(self, step_s: float) -> float:
        return self._lasting.position_drift_m2(step_s)

    def add_to(
        self, design: Design, state: State, differences: SingleDifferences, rover: Prefit, baseline: Baseline
    ) -> None:
        """Set the white noise of the CODE and PHASE rows, and add each source of error to them."""
        band, factor, satellites = differences.band, differences.variance_factor, rover.satellites
        slant = slant_factor(satellites.elevation_rad[differences.satellite_index])
        design.variance[CODE] = self._code_noise.variance[band] * factor
        design.variance[PHASE] = self._phase_noise.variance[band] * factor
        renewal = min(
            1 + math.hypot(*state.value[VELOCITY].tolist()) / self._noise.moving_from_m_s,
            self._noise.moving_renewal,
        )
        code_multipath = self._add_code_multipath(design, state, differences, renewal)
        phase_multipath = self._add_phase_multipath(design, state, differences, renewal)
        ionosphere = self._add_own_ionosphere(design, state, differences, slant, baseline)
        self._estimated = np.concatenate((code_multipath, phase_multipath, ionosphere))
        self._add_shared_ionosphere(design, state, differences, slant, rover, baseline)
        self._add_troposphere(design, state, differences, satellites, baseline)
        self._range_index = self._add_range_errors(design, state, differences, satellites, baseline)
        self._add_channel_bias(design, state, differences, baseline)
        self._lasting.add_to(design, state, differences, satellites)
        self._age.add_to(design, state, differences, slant)

    def _add_channel_bias(
        self, design: Design, state: State, differences: SingleDifferences, baseline: Baseline
    ) -> None:
        """GLONASS's inter-frequency bias: one slope for both FDMA bands, in metres a channel."""
        sigma_m = (
            self._noise.matched_channel_bias_m if baseline.channels_match else self._noise.channel_bias_m
        )
        offset_hz = SPEED_OF_LIGHT_M_S / differences.wavelength_m - _FIRST_CHANNEL_HZ[differences.band]
        index = state.require_one(Kind.RECEIVER_BIAS, 0, sigma_m**2, CONSTANT)
        design.add(PHASE, index, offset_hz * _CHANNELS_PER_HZ[differences.band])

    def _add_code_multipath(
        self, design: Design, state: State, differences: SingleDifferences, renewal: float
    ) -> IntArray:
        band, components = differences.band, self._code_multipath
        variance_m2 = (components.variance * self._code_factors)[band] * differences.variance_factor
        index = state.require(
            Kind.CODE_MULTIPATH, differences.signal, variance_m2, self._noise.code_multipath.faster(renewal)
        )
        components.revise_priors(state, band, index, variance_m2)
        design.add(CODE, index, 1.0)
        return index

    def _add_phase_multipath(
        self, design: Design, state: State, differences: SingleDifferences, renewal: float
    ) -> IntArray:
        band, components = differences.band, self._phase_multipath
        variance_m2 = components.variance[band] * differences.variance_factor
        index = state.require(
            Kind.PHASE_MULTIPATH, differences.signal, variance_m2, self._noise.phase_multipath.faster(renewal)
        )
        components.revise_priors(state, band, index, variance_m2)
        design.add(PHASE, index, 1.0)
        return index

    def _add_own_ionosphere(
        self,
        design: Design,
        state: State,
        differences: SingleDifferences,
        slant: FloatArray,
        baseline: Baseline,
    ) -> IntArray:
        """Each satellite's slant delay on L1. It slows the code, and advances the phase."""
        variance_m2 = self._vertical_ionosphere_m2(baseline) * slant**2
        index = state.require(Kind.IONOSPHERE, differences.satellite, variance_m2, self._air.ionosphere)
        self._ionosphere.revise_priors(state, 0, index, variance_m2)
        design.add(CODE, index, differences.ionosphere_factor)
        design.add(PHASE, index, -differences.ionosphere_factor)
        return index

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

    def ionosphere_rate_m_s(self, baseline: Baseline) -> float:
        return math.sqrt(self._vertical_ionosphere_m2(baseline)) / self._air.ionosphere_change_s

    def estimate_variances(
        self,
        step_s: float,
        state: State,
        differences: SingleDifferences,
        innovation: Innovation,
        fix: Fix | Refusal | None,
    ) -> None:
        """From the residuals, and from the states as they stand with the integers fixed."""
        band, count, residuals = differences.band, len(differences.band), evidence_of_residuals(innovation)
        self._code_noise.estimate(step_s, band, residuals)
        self._phase_noise.estimate(step_s, band, residuals, count)
        given = fix.best_guess if isinstance(fix, Refusal) else None if fix is None else fix.states
        evidence = evidence_of_states(state, self._estimated, given)
        self._code_multipath.estimate(step_s, band, evidence)
        self._phase_multipath.estimate(step_s, band, evidence, count)
        # An obstructed signal's bands disagree too, and would be taken for an active ionosphere.
        say, alike = self._half_say / (self._half_say + differences.obstruction), np.zeros(count, np.int64)
        self._ionosphere.estimate(step_s, alike, Evidence(*(each[2 * count :] * say for each in evidence)))
        if self._range_index is not None:
            self._range_errors.estimate(step_s, alike, evidence_of_states(state, self._range_index, given))
        self._lasting.learn_share(step_s, state, differences, fix)
        slow_m = self.slow_errors_m(state.value if given is None else given.value)
        multipath_m2 = self._phase_multipath.variance[band] * differences.variance_factor
        self._lasting.note_residuals(step_s, differences, slow_m, multipath_m2)
        self._age.estimate_variances(step_s, state, given)
        # Only proven integers may blame single signals, or a wrong guess would explain its residuals away.
        if isinstance(fix, Fix) and fix.integer_count >= self._noise.tails.fewest_integers:
            squares, redundancy = evidence.squares[count:], evidence.redundancy[count:]
            _widen_priors(state, self._estimated[count:], Evidence(squares, redundancy), self._noise.tails)


def _widen_priors(state: State, index: IntArray, evidence: Evidence, tails: HeavyTails) -> None:
    """Real errors have heavy tails: a state that lies far out for its prior variance gets a wider one."""
    squares, redundancy = evidence
    is_outlier = (redundancy > tails.least_redundancy) & (squares > tails.threshold_sigmas**2 * redundancy)
    if len(rows := is_outlier.nonzero()[0]):
        growth = np.minimum(squares[rows] / redundancy[rows] / tails.target_sigmas**2, tails.largest_growth)
        state.revise_prior(index[rows], state.prior_variance[index[rows]] * growth)
