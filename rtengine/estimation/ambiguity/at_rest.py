"""An antenna that has stood still is probably still there, and that suggests integers when no others pass.

The place only narrows the search. The integers must pass the usual tests, which the phases fail if the
antenna has left. The position then comes from those phases, and its protection level from the float solution,
so neither counts on the rest. Such integers are never held.
"""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.fixed_solution import Doubt, Fix, FloatSolution, Refusal
from rtengine.estimation.ambiguity.partial_fixing import PartialFixer
from rtengine.estimation.dynamics import POSITION, POSITION_INDEX
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.measurements.obstruction import obstructed_inflation
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.ambiguity import Rest
from rtengine.events import EventLog

_AXES = np.eye(3)


class RestingPlace:
    def __init__(self, limits: Rest) -> None:
        self._limits = limits
        self._mean_m: FloatArray = np.zeros(3)
        self._rested_s = self._unseen_s = 0.0

    @property
    def position_m(self) -> FloatArray | None:
        """None unless the antenna may be taken to be there."""
        limits = self._limits
        is_recent = self._unseen_s <= min(limits.unseen_share * self._rested_s, limits.longest_unseen_s)
        return self._mean_m if is_recent and self._rested_s >= limits.shortest_s else None

    def elapse(self, step_s: float) -> None:
        self._unseen_s += step_s

    def note(self, step_s: float, position_m: FloatArray, covariance_m2: FloatArray) -> None:
        offset_m, limits, self._unseen_s = position_m - self._mean_m, self._limits, 0.0
        if offset_m @ np.linalg.solve(covariance_m2, offset_m) > limits.moved_sigmas**2:
            self._mean_m, self._rested_s = position_m, 0.0
        elif step_s:
            self._rested_s += step_s
            pace = min(step_s / min(self._rested_s + step_s, limits.memory_s), 1.0)
            self._mean_m = self._mean_m + pace * offset_m


class RestResolver(Resolver):
    def __init__(self, parameters: Parameters, events: EventLog) -> None:
        super().__init__(parameters, events)
        self._rest, self._integrity = parameters.ambiguity.rest, parameters.integrity
        self._loosest_m2 = (
            parameters.ambiguity.loosest_horizontal_m**2 + parameters.ambiguity.loosest_vertical_m**2
        )
        self._place, self._guided = RestingPlace(self._rest), PartialFixer(parameters.ambiguity)

    def resolve(self, step_s: float, floats: FloatSolution) -> Fix | Refusal:
        outcome = super().resolve(step_s, floats)
        self._place.elapse(step_s)
        if self._note_if_precise(step_s, floats, outcome) or (place_m := self._place.position_m) is None:
            return outcome
        guided = self._fix_at(place_m - floats.origin_m, floats)
        if guided is None or (isinstance(outcome, Fix) and _spread_m2(outcome) <= _spread_m2(guided)):
            return outcome
        self._note_if_precise(step_s, floats, guided)
        return guided

    def _note_if_precise(self, step_s: float, floats: FloatSolution, fix: Fix | Refusal) -> bool:
        if isinstance(fix, Refusal) or (fix.ratio is not None and fix.ratio < 1):
            return False
        covariance_m2 = fix.states.covariance_of(POSITION_INDEX)
        if (
            covariance_m2.trace() * obstructed_inflation(floats.obstruction, self._integrity)
            > self._loosest_m2
        ):
            return False
        position_m = floats.origin_m + fix.states.value[POSITION]
        self._place.note(step_s, position_m, covariance_m2 + (self._rest.place_m / 2) ** 2 * _AXES)
        return True

    def _fix_at(self, place_m: FloatArray, floats: FloatSolution) -> Fix | None:
        """None unless integers pass there, and alone put the antenna there too."""
        ambiguities, cross = floats.ambiguities, floats.covariance[POSITION]
        unguided, covariance_m2 = ambiguities.states, cross[:, POSITION] + self._rest.place_m**2 * _AXES
        there = unguided.given(cross, covariance_m2, place_m - floats.value[POSITION])
        fix = self._guided.fix(ambiguities._replace(states=there), floats.eligible.nonzero()[0], margin=0.0)
        if isinstance(fix, Refusal):
            return None
        states = _with_integers_of(fix, unguided, floats.state_index[fix.rows])
        if math.dist(states.value[POSITION], place_m) > self._rest.landing_m:
            return None
        doubt = Doubt.of(unguided, states, self._validation.certain_log_ratio)
        return Fix(states, fix.rows, fix.integer_count, fix.ratio, doubt=doubt)


def _with_integers_of(fix: Fix, states: Conditioned, index: IntArray) -> Conditioned:
    assert fix.combinations is not None
    cross = fix.combinations @ states.covariance_rows(index)
    innovation = fix.combinations @ (fix.states.value[index] - states.value[index])
    return states.given(cross, cross[:, index] @ fix.combinations.T, innovation)


def _spread_m2(fix: Fix) -> float:
    return float(fix.states.covariance_of(POSITION_INDEX).trace())
