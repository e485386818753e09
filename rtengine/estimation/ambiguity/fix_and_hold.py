"""Fix-and-hold: integers that are certain carry the fix through trees and rising satellites.

They never enter the filter. They condition a copy of it, so the float solution stays free to contradict them.
"""

import math
from functools import lru_cache

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.ambiguity.confirmation import Confirmation
from rtengine.estimation.ambiguity.fixed_solution import Doubt, Fix, FloatSolution, Refusal
from rtengine.estimation.ambiguity.held_integers import Held, HeldIntegers
from rtengine.estimation.ambiguity.integer_problem import Ambiguities, Decorrelator
from rtengine.estimation.ambiguity.lambda_method import search
from rtengine.estimation.ambiguity.partial_fixing import PartialFixer
from rtengine.estimation.ambiguity.validation import passes_chi_square, ratio
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.data_snooping import find_outliers
from rtengine.estimation.kalman.design import LinearModel
from rtengine.estimation.kalman.schedule import Schedule
from rtengine.estimation.kalman.update import Innovation, innovate, whitened_gain
from rtengine.estimation.measurements.obstruction import severity
from rtengine.estimation.parameters import Parameters
from rtengine.events import EventLog
from rtengine.solution import EventKind


class Resolver:
    def __init__(self, parameters: Parameters, events: EventLog) -> None:
        self._limits, self._validation = parameters.ambiguity.holding, parameters.ambiguity.validation
        self._snooping = parameters.outliers.snooping
        self._events = events
        self._fixer, self._held = PartialFixer(parameters.ambiguity), HeldIntegers(parameters.ambiguity)
        self._revalidation = Schedule(self._limits.revalidation_s, self._limits.revalidation_epochs)
        self._decorrelator = Decorrelator()
        self._confirming = parameters.ambiguity.confirming
        self._confirmation = Confirmation(self._confirming)
        self._mean_disturbance = self._severity = 0.0
        self._last_free = b""
        self._ratio: float | None = None

    def resolve(self, step_s: float, floats: FloatSolution) -> Fix | Refusal:
        """Apply the held integers and search the rest; without any, search them all."""
        self._follow_disturbance(floats)
        self._revalidation.tick(step_s)
        self._confirmation.expose(step_s, floats.obstruction)
        eligible, ambiguities = floats.eligible, floats.ambiguities
        held = self._held_as_measurements(floats, ambiguities, eligible)
        outcome = held and self._fix_given(held, floats, ambiguities, eligible)
        if outcome is None:
            self._confirmation.renew()
            outcome = self._fixer.fix(ambiguities, eligible.nonzero()[0], self._margin)
        if isinstance(outcome, Fix):
            self._ratio = outcome.ratio
            if not math.isnan(outcome.log_ratio):
                slowness = 1 + self._limits.obstructed_independence * self._severity
                self._held.enter(step_s / slowness, floats, outcome)
        return outcome

    @property
    def _margin(self) -> float:
        """While phases keep breaking or are obstructed, the rest are not what the model says either."""
        limits = self._limits
        return (
            limits.threshold_per_disturbance * self._mean_disturbance
            + limits.obstructed_margin * self._severity
        )

    def _follow_disturbance(self, floats: FloatSolution) -> None:
        self._severity = severity(floats.obstruction)
        counted = min(floats.disturbance, self._limits.most_counted_disturbance)
        self._mean_disturbance += (counted - self._mean_disturbance) * self._limits.disturbance_pace
        if floats.disturbance > self._limits.hopeless_disturbance:
            # The few that seem to have survived cannot vouch for each other.
            self._held.release(floats.differences.slot)

    def _held_as_measurements(
        self, floats: FloatSolution, ambiguities: Ambiguities, eligible: BoolArray
    ) -> Innovation | None:
        """None if no integers are held, or if they have just been released."""
        held = self._held.certain(floats, eligible)
        ones, variance = _exact_rows(len(eligible), self._limits.held_variance_cycles2)
        model = LinearModel(floats.state_index[None], ones, held.integer, variance, held.datum)
        innovation = innovate(floats.value, floats.covariance, model)
        if innovation is not None and (dropped := self._out_of_line(innovation)) is not None:
            held.integer[dropped] = np.nan
            self._held.release(floats.differences.slot[dropped])
            innovation = innovate(floats.value, floats.covariance, model)
        if innovation is None or self._revalidates(innovation, ambiguities, held):
            return innovation
        self._held.release(floats.differences.slot)
        self._events.emit(EventKind.FIX_RELEASED, "the measurements contradict the held integers")
        return None

    def _out_of_line(self, held: Innovation) -> BoolArray | None:
        """The few integers that the float solution has left behind. If many are, all may be wrong."""
        verdict, count = find_outliers(held, self._snooping), len(held.whitened)
        if verdict is None:
            return None
        all_fit = passes_chi_square(held.squared_norm, count, self._validation)
        dropped = verdict.faulty if all_fit else verdict.added_variance > 0
        is_few = 0 < np.count_nonzero(dropped) <= max(self._limits.most_dropped_share * count, 1)
        return dropped if is_few else None

    def _revalidates(self, innovation: Innovation, ambiguities: Ambiguities, held: Held) -> bool:
        """Every few seconds, search the held ambiguities as if they had never been fixed."""
        count, norm = len(innovation.whitened), innovation.squared_norm
        if not passes_chi_square(norm, count, self._validation):
            return False
        if not self._revalidation.is_due:
            return True
        rows = np.isfinite(held.integer).nonzero()[0]
        problem = self._decorrelator.pose(ambiguities._replace(group=held.datum), rows, fewest=1)
        if problem is None:
            return True
        found = search(problem.decorrelation, problem.floats)
        is_best = norm <= found.best_norm * 1.01 + 0.01  # held integers have a little variance
        self._ratio = ratio(found.second_norm if is_best else found.best_norm, norm)
        log_ratio = (norm - found.best_norm) / max(found.best_norm / count, 1.0) / 2
        return log_ratio < self._limits.overturning_log_ratio

    def _is_confirmed(self, held: Conditioned, ambiguities: Ambiguities, eligible: BoolArray) -> bool:
        if not (self._confirmation.is_wanted and self._revalidation.is_due):
            return True
        margin = self._confirming.log_ratio - self._validation.accepted_log_ratio
        self._confirmation.compare(held, self._fixer.fix(ambiguities, eligible.nonzero()[0], margin))
        return not self._confirmation.has_expired

    def _fix_given(
        self, held: Innovation, floats: FloatSolution, ambiguities: Ambiguities, eligible: BoolArray
    ) -> Fix | Refusal | None:
        """None if the held integers have expired."""
        gain, (value, covariance, _) = whitened_gain(held), ambiguities.states
        states = Conditioned(value + held.whitened.dot(gain), covariance, gain)
        if not self._is_confirmed(states, ambiguities, eligible):
            self._held.release(floats.differences.slot)
            self._events.emit(
                EventKind.FIX_RELEASED, "the obstructed signals do not confirm the held integers"
            )
            return None
        # A reference satellite is both: tied by the held integers, and left in the search.
        is_tied = np.zeros(len(eligible), np.bool_)
        is_tied[held.pairs.row] = True
        free = (eligible & ~is_tied).nonzero()[0]
        is_tied[held.pairs.reference] = True
        fix = Fix(
            states,
            is_tied.nonzero()[0],
            len(gain),
            self._ratio,
            doubt=self._doubt(ambiguities.states, states),
        )
        if self._can_wait(fix, ambiguities.signal[free]):
            return fix
        fewest = max(self._limits.fewest_held - fix.integer_count, 1)
        return self._joined(
            fix, self._fixer.fix(ambiguities._replace(states=states), free, self._margin, fewest)
        )

    def _doubt(self, floats: Conditioned, held: Conditioned) -> Doubt | None:
        """While other integers fit better, the held ones vouch for nothing."""
        if self._ratio is None or self._ratio >= 1:
            return None
        return Doubt.of(floats, held, self._validation.certain_log_ratio)

    def _can_wait(self, held: Fix, free_signals: IntArray) -> bool:
        """Where few are left to fix, and the same few, they are not searched at every epoch."""
        last, self._last_free = self._last_free, free_signals.tobytes()
        free_count = len(free_signals) - (len(held.rows) - held.integer_count)
        plenty = max(self._limits.plenty_held, self._limits.plenty_factor * free_count)
        return held.integer_count >= plenty and last == self._last_free and not self._revalidation.is_due

    def _joined(self, held: Fix, more: Fix | Refusal) -> Fix | Refusal:
        if isinstance(more, Refusal):
            is_enough = held.integer_count >= self._limits.fewest_held
            return held._replace(non_integers=more.non_integers) if is_enough else more
        return more._replace(
            rows=np.array(sorted({*held.rows.tolist(), *more.rows.tolist()})),
            integer_count=held.integer_count + more.integer_count,
            doubt=held.doubt or more.doubt,
            combinations=None,
            ratio=held.ratio if held.integer_count >= more.integer_count else more.ratio,
        )


@lru_cache(maxsize=16)
def _exact_rows(count: int, variance: float) -> tuple[FloatArray, FloatArray]:
    return np.ones((1, count)), np.full(count, variance)
