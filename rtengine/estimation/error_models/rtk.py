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
from rtengine.estimation.error_models.multipath import Multipath, code_multipath_factors
from rtengine.estimation.error_models.rtk_atmosphere import BaselineAtmosphere
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.kalman.variance_components import (
    Evidence,
    VarianceComponents,
    evidence_of_residuals,
    evidence_of_states,
)
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import BAND_COUNT, SingleDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.noise import HeavyTails
from rtengine.estimation.parameters.stochastic import CONSTANT
from rtengine.models.ionosphere import slant_factor
from rtengine.solution import Status

_FIRST_CHANNEL_HZ = BAND_HZ.ravel()
_CHANNELS_PER_HZ = 1 / np.where(CHANNEL_STEP_HZ > 0, CHANNEL_STEP_HZ, np.inf).ravel()


class RtkErrors:
    """It outlasts a restart of the filter, as the receivers' noise and the day's ionosphere do."""

    float_status = Status.FLOAT

    def __init__(self, parameters: Parameters) -> None:
        self._noise = noise = parameters.noise.rtk
        self._atmosphere = BaselineAtmosphere(parameters.atmosphere.rtk)
        self._code_noise = VarianceComponents(BAND_COUNT, noise.code_m)
        self._phase_noise = VarianceComponents(BAND_COUNT, noise.phase_m)
        self._code_multipath = Multipath(
            CODE, noise.code_multipath_m, noise.code_multipath, code_multipath_factors(parameters.noise)
        )
        self._phase_multipath = Multipath(PHASE, noise.phase_multipath_m, noise.phase_multipath)
        self._lasting = LastingErrors(parameters.obstruction)
        self._age = AgeOfCorrections(parameters.base.age)

    @property
    def obstruction(self) -> float:
        return self._lasting.obstruction

    def slow_errors_m(self, value: FloatArray) -> FloatArray:
        """By row: the multipath, diffraction and turbulence that these states find in the phase."""
        errors_m = value[self._phase_multipath.index] + self._lasting.phase_errors_m(value)
        return errors_m + self._atmosphere.range_errors_m(value)

    def ionosphere_rate_m_s(self, baseline: Baseline) -> float:
        return self._atmosphere.ionosphere_rate_m_s(baseline)

    def suspicion(self, differences: SingleDifferences) -> FloatArray:
        return self._lasting.from_residuals(differences)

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
        self._code_multipath.add_to(design, state, differences, renewal)
        self._phase_multipath.add_to(design, state, differences, renewal)
        self._atmosphere.add_to(design, state, differences, slant, rover, baseline)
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
        code, phase, ionosphere = (
            evidence_of_states(state, index, given)
            for index in (
                self._code_multipath.index,
                self._phase_multipath.index,
                self._atmosphere.ionosphere_index,
            )
        )
        self._code_multipath.components.estimate(step_s, band, code)
        self._phase_multipath.components.estimate(step_s, band, phase)
        say = self._lasting.say(differences)
        self._atmosphere.estimate_variances(
            step_s, state, given, Evidence(*(say * each for each in ionosphere))
        )
        self._lasting.learn_share(step_s, state, differences, fix)
        self._note_residuals(step_s, differences, state.value if given is None else given.value)
        self._age.estimate_variances(step_s, state, given)
        # Only proven integers may blame single signals, or a wrong guess would explain its residuals away.
        if isinstance(fix, Fix) and fix.integer_count >= self._noise.tails.fewest_integers:
            _widen_priors(state, self._phase_multipath.index, phase, self._noise.tails)
            _widen_priors(state, self._atmosphere.ionosphere_index, ionosphere, self._noise.tails)

    def _note_residuals(self, step_s: float, differences: SingleDifferences, value: FloatArray) -> None:
        """A phase is obstructed, whatever its C/N0 says, if its slow error or its ionosphere stands out."""
        multipath_m2 = self._noise.odd_sigmas**2 * self._phase_multipath.variance_m2(differences)
        odd_m2 = np.maximum(
            self.slow_errors_m(value) ** 2 - multipath_m2,
            self._atmosphere.odd_ionosphere_m2(value, differences),
        )
        self._lasting.note_residuals(step_s, differences, odd_m2)


def _widen_priors(state: State, index: IntArray, evidence: Evidence, tails: HeavyTails) -> None:
    """Real errors have heavy tails: a state that lies far out for its prior variance gets a wider one."""
    squares, redundancy = evidence
    is_outlier = (redundancy > tails.least_redundancy) & (squares > tails.threshold_sigmas**2 * redundancy)
    if len(rows := is_outlier.nonzero()[0]):
        growth = np.minimum(squares[rows] / redundancy[rows] / tails.target_sigmas**2, tails.largest_growth)
        state.revise_prior(index[rows], state.prior_variance[index[rows]] * growth)
