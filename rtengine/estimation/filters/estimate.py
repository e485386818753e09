"""What a filter makes of one epoch."""

from dataclasses import dataclass

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.measurements.single_differences import Links
from rtengine.solution import Event, Reason, Status, Suspect


@dataclass(frozen=True, slots=True, eq=False)
class PhaseDetail:
    residual_m: FloatArray
    slip: IntArray
    ambiguity_cycles: FloatArray
    fixed: BoolArray


@dataclass(frozen=True, slots=True, eq=False)
class LinkDetail:
    """For the trace: one row a link."""

    code_residual_m: FloatArray
    phases: PhaseDetail | None = None


@dataclass(frozen=True, slots=True)
class Monitoring:
    """The SBAS satellite in use, the age of its last message, and the bounds that its variances give."""

    prn: int
    age_s: float
    horizontal_m: float
    vertical_m: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Estimate:
    status: Status
    reason: Reason | None = None
    offset_m: FloatArray  # from the site at which the epoch was modelled
    covariance_m2: FloatArray
    velocity_m_s: FloatArray
    links: Links
    rejected: BoolArray
    # What each link weighs in the position; zero if nothing. The fault hypotheses are built on it.
    weight: FloatArray
    ratio: float | None = None
    fixed_count: int = 0
    # Where other integers would put the position, if they cannot be ruled out.
    rival_m: FloatArray | None = None
    suspect: Suspect | None = None
    monitoring: Monitoring | None = None
    events: tuple[Event, ...] = ()
    detail: LinkDetail | None = None
