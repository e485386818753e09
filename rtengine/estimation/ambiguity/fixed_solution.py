"""What goes into ambiguity resolution, and what comes out: the fixed solution, or a refusal."""

import math
from typing import NamedTuple

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.measurements.single_differences import SingleDifferences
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


class Fix(NamedTuple):
    states: Conditioned
    rows: IntArray  # the single differences whose ambiguities took part
    integer_count: int
    ratio: float | None
    log_ratio: float = math.nan  # of the integers that this epoch added, if it added any
    # Where the second-best integers would put the position, if they cannot be ruled out.
    second_best_offset_m: FloatArray | None = None
    non_integers: tuple[int, ...] = ()  # the rows whose ambiguities were plainly no integers


class Refusal(NamedTuple):
    reason: Reason
    ratio: float | None = None
    # Given the best integers, though unproven. The errors that they leave are the least there can be.
    best_guess: Conditioned | None = None
    non_integers: tuple[int, ...] = ()
