"""Decide which integers to believe, and what the states are if they are true."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.ambiguity.lambda_method import (
    Candidates,
    Lattice,
    decorrelate,
    failure_rates,
    search,
)
from rtengine.estimation.kalman.state import States, submatrix
from rtengine.estimation.kalman.update import choose_pivots
from rtengine.solution import Reason

# The model alone must make the integers this likely before the data are asked.
_WORST_FAILURE_RATE = 0.3
# The natural logarithm of the odds on the best integers against the second best.
_ACCEPTED_ODDS = 7.0
CERTAIN_ODDS = 16.0
_ODDS_AGAINST_CHANCE = 5.0
_LOWEST_RATIO = 1.3
# How many ambiguities' worth of trust the stated noise has, against the misfit that is seen.
_MODEL_TRUST = 8.0
_FEWEST_INTEGERS = 4
_MOST_CUTS = 6
_MOST_EXCLUSIONS = 3
_SUSPICIOUS_SIGMAS = 3.0
_POSITION = np.arange(3)


class Conditioned(NamedTuple):
    """The states given some integers. Their covariance is `covariance - gain.T @ gain`."""

    value: FloatArray
    covariance: FloatArray
    gain: FloatArray

    @classmethod
    def on_nothing(cls, states: States) -> "Conditioned":
        return cls(states.value, states.covariance, np.empty((0, len(states.value))))

    @property
    def variance(self) -> FloatArray:
        return _diagonal(self.covariance, self.gain)

    def covariance_rows(self, places: IntArray) -> FloatArray:
        rows: FloatArray = self.covariance.take(places, axis=0)
        if len(self.gain):
            rows -= self.gain.take(places, axis=1).T @ self.gain
        return rows

    def covariance_of(self, places: IntArray) -> FloatArray:
        return _covariance_of(self.covariance, self.gain, places)


class Subject(NamedTuple):
    """The states, and for each link its ambiguity's place, its signal and its group."""

    states: Conditioned
    places: IntArray
    signal: IntArray
    group: IntArray


@dataclass(frozen=True, slots=True, eq=False)
class Fix:
    states: Conditioned
    links: IntArray  # those whose ambiguities took part
    count: int
    ratio: float | None
    odds: float = math.nan  # of the integers that this epoch added, if it added any
    rival_m: FloatArray | None = None

    @property
    def value(self) -> FloatArray:
        return self.states.value

    @property
    def position_covariance_m2(self) -> FloatArray:
        return self.states.covariance_of(_POSITION)


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: Reason
    ratio: float | None = None
    # The best integers, though unproven. The errors that they leave are the least there can be.
    best_guess: Fix | None = None


class _Problem(NamedTuple):
    links: IntArray
    places: IntArray
    lattice: Lattice
    combination: FloatArray  # decorrelated double differences, by link
    floats: FloatArray


class Fixer:
    """Keeps only the last decorrelation, as a head start."""

    def __init__(self) -> None:
        self.suspects: list[int] = []  # the links that the last call found to be no integers
        self._last_signals = b""
        self._last_transform: FloatArray | None = None

    def fix(
        self, subject: Subject, chosen: IntArray, doubt: float, fewest: int = _FEWEST_INTEGERS
    ) -> Fix | Refusal:
        """The largest sure part of the chosen ambiguities, without any that are plainly no integers.

        `doubt` is taken off the logarithm of the odds.
        """
        refusal, self.suspects = Refusal(Reason.TOO_FEW_PHASES), []
        for excluded in range(_MOST_EXCLUSIONS + 1):
            problem = self._pose(subject, chosen, fewest, remember=not excluded)
            if problem is None:
                break
            count = int(failure_rates(problem.lattice.variance).searchsorted(_WORST_FAILURE_RATE))
            if count < fewest:
                return refusal if excluded else Refusal(Reason.AMBIGUITIES_CONVERGING)
            widest = _search(problem, count)
            suspect = _suspect(problem, widest)
            # Choosing which of n to leave out is n more chances to be fooled.
            toll = doubt + excluded * math.log(len(chosen))
            outcome = _largest_sure_part(problem, widest, fewest, _ACCEPTED_ODDS + toll)
            # Integers that are already held have passed part of this test.
            needed = _ODDS_AGAINST_CHANCE * fewest / _FEWEST_INTEGERS + toll - doubt
            if isinstance(outcome, Candidates) and _log_odds_against_chance(problem, widest) < needed:
                outcome = Reason.AMBIGUITIES_CONVERGING
            if isinstance(outcome, Candidates) and (suspect is None or len(outcome.best) == count):
                return _condition(subject.states, problem, outcome, log_odds(outcome, widest) - toll)
            if not excluded:
                reason = outcome if isinstance(outcome, Reason) else Reason.FIX_CONTRADICTED
                refusal = Refusal(
                    reason, _ratio(widest), _condition(subject.states, problem, widest, math.nan)
                )
            if suspect is None:
                break
            self.suspects.append(int(chosen[suspect]))
            chosen = chosen[chosen != chosen[suspect]]
        return refusal

    def search_all(self, subject: Subject, chosen: IntArray) -> Candidates | None:
        problem = self._pose(subject, chosen, 1, remember=True)
        return None if problem is None else search(problem.lattice, problem.floats)

    def _pose(self, subject: Subject, chosen: IntArray, fewest: int, remember: bool) -> _Problem | None:
        # Any pivot spans the same integers; the first is the one that changes least often.
        level = np.zeros(len(chosen))
        rows, pivots = choose_pivots(subject.group[chosen], level, level)
        if len(rows) < fewest:
            return None
        states, places, signals = subject.states, subject.places[chosen], subject.signal[chosen].tobytes()
        floats, covariance = _double_differences(
            states.value[places], states.covariance_of(places), rows, pivots
        )
        start = self._last_transform if signals == self._last_signals else None
        lattice = decorrelate(covariance, start if start is not None and len(start) == len(rows) else None)
        if lattice is None:
            return None
        if remember:
            self._last_signals, self._last_transform = signals, lattice.transform
        combination = _by_link(lattice.transform, rows, pivots, len(chosen))
        return _Problem(chosen, places, lattice, combination, lattice.transform @ floats)


def log_odds(part: Candidates, whole: Candidates) -> float:
    """A ratio test whose threshold falls as the integers grow in number, and rises as they fit worse.

    It is Student's t, for noise of uncertain scale. The scale comes from all that was searched, so a small
    part cannot pass by fitting well while the rest does not.
    """
    gap = (part.second_misfit - part.best_misfit) / (_MODEL_TRUST + whole.best_misfit)
    return (_MODEL_TRUST + len(whole.best)) / 2 * math.log1p(gap)


def _search(problem: _Problem, count: int) -> Candidates:
    """If the second best cannot be found in time, settle for showing that it is far enough away."""
    found = search(problem.lattice, problem.floats[:count])
    if found.complete:
        return found
    bound = (_MODEL_TRUST + found.best_misfit) * math.exp(2 * CERTAIN_ODDS / (_MODEL_TRUST + count))
    bounded = search(
        problem.lattice, problem.floats[:count], bound=max(bound, _LOWEST_RATIO * found.best_misfit + 1)
    )
    return bounded if bounded.complete else found


def _ratio(candidates: Candidates) -> float:
    return min(candidates.second_misfit / max(candidates.best_misfit, 1e-9), 999.9)


def _log_odds_against_chance(problem: _Problem, candidates: Candidates) -> float:
    """How much likelier the floats are as noisy integers than as numbers that fall anywhere.

    Reflected signals give such numbers, and some integers always fit them best. By Markov's inequality,
    they reach odds of K less than once in K tries.
    """
    count, half = len(candidates.best), (_MODEL_TRUST + len(candidates.best)) / 2
    peak = math.lgamma(half) - math.lgamma(_MODEL_TRUST / 2) - count / 2 * math.log(_MODEL_TRUST * math.pi)
    spread = float(np.log(problem.lattice.variance[:count]).sum()) / 2
    return peak - spread - half * math.log1p(candidates.best_misfit / _MODEL_TRUST)


def fits(misfit: float, count: int) -> bool:
    """Chi-square, with room for noise half again as large as stated."""
    return misfit < 2.25 * (count + 3 * math.sqrt(2 * count))


def _largest_sure_part(
    problem: _Problem, widest: Candidates, fewest: int, odds: float
) -> Candidates | Reason:
    """Leave out combinations from the one in which the two best candidates part, until the rest is sure."""
    if not widest.complete or not fits(widest.best_misfit, len(widest.best)):
        return Reason.FIX_CONTRADICTED
    part = widest
    for _ in range(_MOST_CUTS):
        if (
            log_odds(part, widest) >= odds
            and _ratio(part) >= _LOWEST_RATIO
            and fits(part.best_misfit, len(part.best))
        ):
            return part
        count = int((part.best != part.second).argmax())
        if count < fewest:
            break
        part = _search(problem, count)
        # What was left out must not have favoured other values for what is kept.
        if not part.complete or (part.best != widest.best[:count]).any():
            break
    return Reason.RATIO_TOO_LOW


def _whitened(problem: _Problem, integers: FloatArray) -> tuple[FloatArray, FloatArray]:
    lattice = problem.lattice
    return _whiten(lattice.lower, lattice.variance, problem.combination, problem.floats, integers)


def _suspect(problem: _Problem, candidates: Candidates) -> int | None:
    """The ambiguity that is plainly no integer, if there is one."""
    if not math.isfinite(candidates.best_misfit):
        return None
    worst, sigmas = _worst_link(*_whitened(problem, candidates.best))
    return worst if sigmas > _SUSPICIOUS_SIGMAS else None


def _condition(states: Conditioned, problem: _Problem, accepted: Candidates, odds: float) -> Fix:
    combination, misfit = _whitened(problem, accepted.best)
    gain = combination @ states.covariance_rows(problem.places)
    rival_m = None
    if odds < CERTAIN_ODDS and not math.isnan(accepted.second[0]):
        rival_m = (misfit - _whitened(problem, accepted.second)[1]) @ gain[:, :3]
    given = Conditioned(states.value - misfit @ gain, states.covariance, np.concatenate((states.gain, gain)))
    return Fix(given, problem.links, len(misfit), _ratio(accepted), odds, rival_m)


@kernel
def _worst_link(combination: FloatArray, misfit: FloatArray) -> tuple[int, float]:
    worst, worst_sigmas = 0, 0.0
    for link in range(combination.shape[1]):
        pull, weight = 0.0, 1e-9
        for line in range(len(misfit)):
            pull += misfit[line] * combination[line, link]
            weight += combination[line, link] ** 2
        sigmas = abs(pull) / math.sqrt(weight)
        if sigmas > worst_sigmas:
            worst, worst_sigmas = link, sigmas
    return worst, worst_sigmas


@kernel
def _covariance_of(covariance: FloatArray, gain: FloatArray, places: IntArray) -> FloatArray:
    result, taken = submatrix(covariance, places), np.empty(len(places))
    for line in range(len(gain)):
        for row in range(len(places)):
            taken[row] = gain[line, places[row]]
        for row in range(len(places)):
            own = taken[row]
            for column in range(len(places)):
                result[row, column] -= own * taken[column]
    return result


@kernel
def _diagonal(covariance: FloatArray, gain: FloatArray) -> FloatArray:
    variance = np.empty(len(covariance))
    for column in range(len(variance)):
        variance[column] = covariance[column, column]
    for row in range(len(gain)):
        line = gain[row]
        for column in range(len(variance)):
            variance[column] -= line[column] * line[column]
    return variance


@kernel
def _double_differences(
    value: FloatArray, covariance: FloatArray, places: IntArray, pivots: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Only the fractions matter, and small numbers keep their precision through the transform."""
    count = len(places)
    floats, result = np.empty(count), np.empty((count, count))
    for row in range(count):
        cycles = value[places[row]] - value[pivots[row]]
        floats[row] = cycles - np.rint(cycles)
        own, pivot = covariance[places[row]], covariance[pivots[row]]
        for column in range(row + 1):
            first, second = places[column], pivots[column]
            result[row, column] = result[column, row] = (own[first] - pivot[first]) - (
                own[second] - pivot[second]
            )
    return floats, result


@kernel
def _by_link(transform: FloatArray, rows: IntArray, pivots: IntArray, link_count: int) -> FloatArray:
    combination = np.zeros((len(transform), link_count))
    for line in range(len(transform)):
        for pair in range(len(rows)):
            combination[line, rows[pair]] = transform[line, pair]
            combination[line, pivots[pair]] -= transform[line, pair]
    return combination


@kernel
def _whiten(
    lower: FloatArray, variance: FloatArray, combination: FloatArray, floats: FloatArray, integers: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The leading combinations and their misfits, made independent and of unit variance."""
    count = len(integers)
    whitened, misfit = combination[:count].copy(), np.empty(count)
    for line in range(count):
        misfit[line], target = floats[line] - integers[line], whitened[line]
        for earlier in range(line):
            factor, source = lower[line, earlier] * np.sqrt(variance[earlier]), whitened[earlier]
            misfit[line] -= factor * misfit[earlier]
            for column in range(len(target)):
                target[column] -= factor * source[column]
        scale = 1 / np.sqrt(variance[line])
        misfit[line] *= scale
        for column in range(len(target)):
            target[column] *= scale
    return whitened, misfit
