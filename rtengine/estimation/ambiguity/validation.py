"""Ambiguity validation: the ratio test, and the two tests of fit that go with it."""

import math

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.estimation.ambiguity.lambda_method import Candidates
from rtengine.estimation.parameters.ambiguity import Validation

_LARGEST_RATIO = 999.9


def passes_ratio_test(part: Candidates, whole: Candidates, margin: float, limits: Validation) -> bool:
    """A ratio test with a moving threshold, on a part of the ambiguities that were searched.

    The best integers must be far likelier than the second best. In terms of the classic ratio, that threshold
    falls as the integers grow in number, and rises as they fit worse; `lowest_ratio` is its floor. `margin`
    raises it while phases keep breaking, and for each ambiguity that was left out to get this far.
    """
    return (
        log_likelihood_ratio(part, whole, limits) >= limits.accepted_log_ratio + margin
        and ratio(part.second_norm, part.best_norm) >= limits.lowest_ratio
        and passes_chi_square(part.best_norm, len(part.best), limits)
    )


def log_likelihood_ratio(part: Candidates, whole: Candidates, limits: Validation) -> float:
    """Of the best integers to the second best, under Student's t, since the noise's scale is uncertain.

    The scale comes from all that was searched, so a small part cannot pass by fitting well while the rest
    does not.
    """
    gap = (part.second_norm - part.best_norm) / (limits.prior_weight + whole.best_norm)
    return (limits.prior_weight + len(whole.best)) / 2 * math.log1p(gap)


def ratio(second_norm: float, best_norm: float) -> float:
    """The classic ratio of the squared norms, which the outputs show."""
    return min(second_norm / max(best_norm, 1e-9), _LARGEST_RATIO)


def passes_chi_square(squared_norm: float, count: int, limits: Validation) -> bool:
    threshold = count + limits.chi_square_sigmas * math.sqrt(2 * count)
    return squared_norm < limits.chi_square_noise_factor**2 * threshold


def log_ratio_against_chance(found: Candidates, variance: FloatArray, limits: Validation) -> float:
    """How much likelier the floats are as noisy integers than as numbers that fall anywhere.

    Reflected signals give such numbers, and some integers always fit them best. By Markov's inequality they
    reach a ratio of K less than once in K tries. `variance` is the decorrelation's D.
    """
    count, weight = len(found.best), limits.prior_weight
    half = (weight + count) / 2
    peak = math.lgamma(half) - math.lgamma(weight / 2) - count / 2 * math.log(weight * math.pi)
    spread = float(np.log(variance[:count]).sum()) / 2
    return peak - spread - half * math.log1p(found.best_norm / weight)


def certain_norm(found: Candidates, limits: Validation) -> float:
    """A squared norm beyond which a second best no longer matters."""
    exponent = 2 * limits.certain_log_ratio / (limits.prior_weight + len(found.best))
    by_likelihood = (limits.prior_weight + found.best_norm) * math.exp(exponent)
    return max(by_likelihood, limits.lowest_ratio * found.best_norm + 1)
