"""What goes into ambiguity resolution, and what comes out: the fixed solution, or a refusal."""

import math
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.ambiguity.integer_problem import Ambiguities
from rtengine.estimation.dynamics import POSITION, POSITION_INDEX
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.solution_separation import Separation
from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.solution import Reason


class FloatSolution(NamedTuple):
    """The filter after its update. The arrays after `differences` have one entry for each of its rows."""

    value: FloatArray
    covariance: FloatArray
    origin_m: FloatArray  # from which the position states count
    differences: SingleDifferences
    state_index: IntArray  # of the ambiguity
    restart_count: IntArray
    rejected: BoolArray  # the phases that this epoch left out
    disturbance: float  # the share of the phases that slipped or were left out
    obstruction: float  # the part that lasts, of the median signal's

    @property
    def eligible(self) -> BoolArray:
        """The rows whose ambiguities should be integers."""
        return np.isfinite(self.differences.phase_m) & ~(self.differences.half_cycle | self.rejected)

    @property
    def ambiguities(self) -> Ambiguities:
        states, differences = Conditioned.on_nothing(self.value, self.covariance), self.differences
        return Ambiguities(states, self.state_index, differences.signal, differences.group)


class Doubt(NamedTuple):
    """Of integers that are not yet certain: the position without them."""

    offset_m: FloatArray  # from the fixed position
    covariance_m2: FloatArray
    sigmas: float  # so many of these make up for the certainty that the integers lack

    @classmethod
    def of(cls, without: Conditioned, fixed: Conditioned, lacking_log_ratio: float) -> "Doubt":
        offset_m = without.value[POSITION] - fixed.value[POSITION]
        return cls(offset_m, without.covariance_of(POSITION_INDEX), math.sqrt(2 * lacking_log_ratio))


class Fix(NamedTuple):
    states: Conditioned
    rows: IntArray  # the single differences whose ambiguities took part
    integer_count: int
    ratio: float | None
    log_ratio: float = math.nan  # of the integers that this epoch added, if it added any
    doubt: Doubt | None = None
    non_integers: tuple[int, ...] = ()  # the rows whose ambiguities were plainly no integers
    combinations: FloatArray | None = None  # of the rows' ambiguities: those fixed, if by one search


class Refusal(NamedTuple):
    reason: Reason
    ratio: float | None = None
    # Given the best integers, though unproven. The errors that they leave are the least there can be.
    best_guess: Conditioned | None = None
    non_integers: tuple[int, ...] = ()


def gives_centimetres(
    fix: Fix, covariance_m2: FloatArray, up: FloatArray, seen: Separation, limits: Ambiguity
) -> bool:
    """What the status `fixed` promises. A fix whose satellites do not check each other has infinite bias."""
    vertical_m2 = float(up.dot(covariance_m2).dot(up))
    return (
        sum(covariance_m2.diagonal().tolist()) - vertical_m2 <= limits.loosest_horizontal_m**2
        and vertical_m2 <= limits.loosest_vertical_m**2
        and seen.horizontal_bias_m <= limits.largest_bias_factor * limits.loosest_horizontal_m
        and seen.vertical_bias_m <= limits.largest_bias_factor * limits.loosest_vertical_m
        and (fix.ratio is None or fix.ratio >= limits.lowest_ratio_held)
    )
