"""The age of corrections: since the base measured, clocks have wandered and the ionosphere has drifted."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.design import PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.variance_components import VarianceComponents, evidence_of_states
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.base import AgeErrors
from rtengine.estimation.parameters.stochastic import GaussMarkov
from rtengine.models.clock_wander import CLOCK_WANDER_M


class AgeOfCorrections:
    """Two states a satellite, which fresh corrections do not need."""

    def __init__(self, errors: AgeErrors) -> None:
        self._errors = errors
        # As multiples of the usual.
        self._wander = VarianceComponents(1, errors.factor)
        self._drift = VarianceComponents(1, errors.factor)
        self._estimated: list[tuple[VarianceComponents, IntArray]] = []

    def add_to(self, design: Design, state: State, differences: SingleDifferences, slant: FloatArray) -> None:
        errors, satellite, age_s = self._errors, differences.satellite, differences.age_s
        oldest_s, self._estimated = max(age_s.tolist()), []
        if oldest_s < errors.modelled_from_s:
            return
        wander_variance = np.full(len(age_s), self._wander.variance[0])
        wander = state.require(Kind.CLOCK_WANDER, satellite, wander_variance, GaussMarkov(oldest_s))
        clock_m = CLOCK_WANDER_M[satellite // SATELLITES_A_SYSTEM] * np.sqrt(age_s)
        design.add(PHASE, wander, np.hypot(clock_m, errors.range_drift_m_s * age_s))
        drift_variance = (errors.ionosphere_drift_m_s * slant) ** 2 * self._drift.variance[0]
        drift = state.require(Kind.IONOSPHERE_DRIFT, satellite, drift_variance, errors.ionosphere_drift)
        design.add(PHASE, drift, -differences.ionosphere_factor * age_s)
        if oldest_s >= errors.estimated_from_s:
            self._wander.revise_priors(state, 0, wander, wander_variance)
            self._drift.revise_priors(state, 0, drift, drift_variance)
            self._estimated = [(self._wander, wander), (self._drift, drift)]

    def estimate_variances(self, step_s: float, state: State, given: Conditioned | None) -> None:
        for components, index in self._estimated:
            components.estimate(
                step_s, np.zeros(len(index), np.int64), evidence_of_states(state, index, given)
            )
