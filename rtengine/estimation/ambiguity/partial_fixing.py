"""Partial ambiguity resolution: fix the largest part of the ambiguities that passes validation."""

import math

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.ambiguity.fixed_solution import Doubt, Fix, Refusal
from rtengine.estimation.ambiguity.integer_problem import Ambiguities, Decorrelator, IntegerProblem, Whitened
from rtengine.estimation.ambiguity.lambda_method import Candidates, count_reliable, search
from rtengine.estimation.ambiguity.validation import (
    certain_norm,
    log_likelihood_ratio,
    log_ratio_against_chance,
    passes_chi_square,
    passes_ratio_test,
    ratio,
)
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.kalman.data_snooping import ROUNDING, first_largest
from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.solution import Reason

_LEAST_VARIANCE = 1e-9


class PartialFixer:
    def __init__(self, parameters: Ambiguity) -> None:
        self._limits, self._validation = parameters.partial, parameters.validation
        self._decorrelator = Decorrelator()

    def fix(
        self, ambiguities: Ambiguities, rows: IntArray, margin: float, fewest: int | None = None
    ) -> Fix | Refusal:
        """Search these rows' ambiguities; if one is plainly no integer, try again without it.

        `margin` is added to the log likelihood ratio that the integers must reach.
        """
        fewest = fewest or self._limits.fewest_integers
        refusal, excluded = Refusal(Reason.TOO_FEW_PHASES), list[int]()
        while len(excluded) <= self._limits.most_exclusions:
            problem = self._decorrelator.pose(ambiguities, rows, fewest, remember=not excluded)
            if problem is None:
                break
            count = count_reliable(problem.decorrelation.variance, self._validation.worst_failure_rate)
            if count < fewest:
                refusal = refusal if excluded else Refusal(Reason.AMBIGUITIES_CONVERGING)
                break
            whole = self._search(problem, count)
            whitened = problem.whitened(whole.best)
            non_integer = self._non_integer(whitened) if math.isfinite(whole.best_norm) else None
            # Choosing which of n to leave out is n more chances to be fooled.
            for_exclusions = len(excluded) * math.log(len(rows))
            part = self._validated_part(problem, whole, fewest, margin, for_exclusions)
            if isinstance(part, Candidates) and (non_integer is None or part is whole):
                log_ratio = log_likelihood_ratio(part, whole, self._validation) - (margin + for_exclusions)
                fix = self._fixed(ambiguities.states, problem, whitened, part, log_ratio)
                return fix._replace(non_integers=tuple(excluded)) if excluded else fix
            if not excluded:
                reason = part if isinstance(part, Reason) else Reason.FIX_CONTRADICTED
                guess = _conditioned(ambiguities.states, problem, whitened)
                refusal = Refusal(reason, ratio(whole.second_norm, whole.best_norm), guess)
            if non_integer is None:
                break
            excluded.append(int(rows[non_integer]))
            rows = rows[rows != excluded[-1]]
        return refusal._replace(non_integers=tuple(excluded))

    def _search(self, problem: IntegerProblem, count: int) -> Candidates:
        """If the second best cannot be found in time, settle for showing that it is far enough away."""
        found = search(problem.decorrelation, problem.floats[:count])
        if found.complete:
            return found
        bound = certain_norm(found, self._validation)
        bounded = search(problem.decorrelation, problem.floats[:count], bound=bound)
        return bounded if bounded.complete else found

    def _validated_part(
        self, problem: IntegerProblem, whole: Candidates, fewest: int, margin: float, for_exclusions: float
    ) -> Candidates | Reason:
        limits = self._validation
        if not whole.complete or not passes_chi_square(whole.best_norm, len(whole.best), limits):
            return Reason.FIX_CONTRADICTED
        part = self._largest_sure_part(problem, whole, fewest, margin + for_exclusions)
        if part is None:
            return Reason.RATIO_TOO_LOW
        # Integers that are already held have passed part of this test.
        needed = limits.log_ratio_against_chance * fewest / self._limits.fewest_integers + for_exclusions
        if log_ratio_against_chance(whole, problem.decorrelation.variance, limits) < needed:
            return Reason.AMBIGUITIES_CONVERGING
        return part

    def _largest_sure_part(
        self, problem: IntegerProblem, whole: Candidates, fewest: int, margin: float
    ) -> Candidates | None:
        """Cut the combinations off where the two best candidates part, until the rest passes."""
        part = whole
        for _ in range(self._limits.most_cuts):
            if passes_ratio_test(part, whole, margin, self._validation):
                return part
            count = int((part.best != part.second).argmax())
            if count < fewest:
                break
            part = self._search(problem, count)
            # What was left out must not have favoured other values for what is kept.
            if not part.complete or (part.best != whole.best[:count]).any():
                break
        return None

    def _non_integer(self, whitened: Whitened) -> int | None:
        """A w-test on each ambiguity: the place in the problem's rows of the worst, if it fails."""
        worst, square = _largest_w_fast(*whitened)
        return worst if square > self._limits.non_integer_sigmas**2 else None

    def _fixed(
        self,
        states: Conditioned,
        problem: IntegerProblem,
        whole: Whitened,
        part: Candidates,
        log_ratio: float,
    ) -> Fix:
        count = len(part.best)
        whitened = Whitened(whole.combination[:count], whole.residual[:count])
        fixed, lacking = (
            _conditioned(states, problem, whitened),
            self._validation.certain_log_ratio - log_ratio,
        )
        doubt = Doubt.of(states, fixed, lacking) if lacking > 0 else None
        return Fix(
            fixed,
            problem.rows,
            count,
            ratio(part.second_norm, part.best_norm),
            log_ratio,
            doubt,
            combinations=whitened.combination,
        )


def _conditioned(states: Conditioned, problem: IntegerProblem, whitened: Whitened) -> Conditioned:
    gain = whitened.combination.dot(states.covariance_rows(problem.state_index))
    value = states.value - whitened.residual.dot(gain)
    return Conditioned(value, states.float_covariance, np.concatenate((states.gain, gain)))


def _largest_w(combination: FloatArray, residual: FloatArray) -> tuple[int, float]:
    """Its row, and its square. Of two rows that check only each other, the first."""
    squares = (residual @ combination) ** 2 / ((combination**2).sum(axis=0) + _LEAST_VARIANCE)
    return (worst := first_largest(squares)), squares[worst]


@kernel_of(_largest_w)
def _largest_w_fast(combination: FloatArray, residual: FloatArray) -> tuple[int, float]:
    worst, largest = 0, 0.0
    for row in range(combination.shape[1]):
        numerator, variance = 0.0, _LEAST_VARIANCE
        for line in range(len(residual)):
            numerator += residual[line] * combination[line, row]
            variance += combination[line, row] ** 2
        if numerator**2 / variance * (1 - ROUNDING) > largest:
            worst, largest = row, numerator**2 / variance
    return worst, largest
