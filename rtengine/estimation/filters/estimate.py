"""What a filter makes of one epoch."""

from typing import NamedTuple

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.ambiguity.fixed_solution import Doubt
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.solution_separation import Separation
from rtengine.geodesy.site import Site
from rtengine.solution import Reason, Status, Suspect


class PhaseDetail(NamedTuple):
    residual_m: FloatArray
    slip: IntArray
    ambiguity_cycles: FloatArray
    fixed: BoolArray


class Detail(NamedTuple):
    """For the trace: one row a single difference."""

    code_residual_m: FloatArray
    phases: PhaseDetail | None = None


class Source(NamedTuple):
    """Where the corrections came from: a base, an SBAS satellite or a stream of orbits."""

    age_s: float
    station_id: int | None = None
    site: Site | None = None
    misplaced_m: float = 0.0  # how far it may be from where it says, if its own codes doubt that


class Levels(NamedTuple):
    horizontal_m: float
    vertical_m: float


class Estimate(NamedTuple):
    status: Status
    offset_m: FloatArray  # from the linearisation point
    covariance_m2: FloatArray
    velocity_m_s: FloatArray
    differences: SingleDifferences
    rejected: BoolArray
    separation: Separation
    reason: Reason | None = None
    ratio: float | None = None
    fixed_count: int = 0
    doubt: Doubt | None = None
    suspect: Suspect | None = None
    detail: Detail | None = None
    source: Source | None = None
    sbas_levels: Levels | None = None  # the bounds that the service's variances give
