"""The engine's answer to one rover epoch."""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np

from receivers.model.arrays import FloatArray, IntArray, Vector
from rtengine.geodesy.projection import Projected

FAR_BASE_M = 35e3  # beyond it, fixing slows down


class Status(StrEnum):
    NONE = "none"
    SPP = "spp"
    SBAS = "sbas"
    DGNSS = "dgnss"
    FLOAT = "float"
    FIXED = "fixed"
    PPP = "ppp"


class Reason(StrEnum):
    """Why the status is no better. The value goes into JSON; `EXPLANATIONS` has a sentence for each."""

    NO_OBSERVATIONS = "no_observations"
    RECEIVER_SILENT = "receiver_silent"
    NO_EPHEMERIDES = "no_ephemerides"
    TOO_FEW_SATELLITES = "too_few_satellites"
    INCONSISTENT_MEASUREMENTS = "inconsistent_measurements"
    TIME_TAGS_WRONG = "time_tags_wrong"
    MODE_CEILING = "mode_ceiling"
    NO_CORRECTIONS = "no_corrections"
    NO_BASE_POSITION = "no_base_position"
    BASE_POSITION_WRONG = "base_position_wrong"
    CORRECTIONS_TOO_OLD = "corrections_too_old"
    TOO_FEW_COMMON_SATELLITES = "too_few_common_satellites"
    TOO_FEW_PHASES = "too_few_phases"
    RANGE_CORRECTIONS_ONLY = "range_corrections_only"
    NO_PRECISE_ORBITS = "no_precise_orbits"
    TOO_FEW_PPP_PHASES = "too_few_ppp_phases"
    AMBIGUITIES_CONVERGING = "ambiguities_converging"
    RATIO_TOO_LOW = "ratio_too_low"
    FIX_CONTRADICTED = "fix_contradicted"
    FIX_IMPRECISE = "fix_imprecise"
    DIRECTIONS_DISAGREE = "directions_disagree"
    MOVING_BASE = "moving_base"
    BASE_NOT_IN_STEP = "base_not_in_step"
    LENGTH_CONTRADICTED = "length_contradicted"
    ANTENNAS_TOO_CLOSE = "antennas_too_close"
    NO_SBAS_MESSAGES = "no_sbas_messages"
    SBAS_DO_NOT_USE = "sbas_do_not_use"
    SBAS_INCOMPLETE = "sbas_incomplete"
    TOO_FEW_SBAS_SATELLITES = "too_few_sbas_satellites"
    NO_SBAS_IONOSPHERE = "no_sbas_ionosphere"


EXPLANATIONS = {
    Reason.NO_OBSERVATIONS: "the receiver sends no raw observations",
    Reason.RECEIVER_SILENT: "observations have stopped coming from the receiver",
    Reason.NO_EPHEMERIDES: "too few of the tracked satellites have a valid ephemeris",
    Reason.TOO_FEW_SATELLITES: "too few satellites are usable",
    Reason.INCONSISTENT_MEASUREMENTS: "the measurements contradict each other",
    Reason.TIME_TAGS_WRONG: "the time tags do not belong to the measurements",
    Reason.MODE_CEILING: "the chosen mode allows no better",
    Reason.NO_CORRECTIONS: "no observations have come from a base",
    Reason.NO_BASE_POSITION: "the base has not stated its position (RTCM 1005 or 1006)",
    Reason.BASE_POSITION_WRONG: "the base's observations do not fit its stated position",
    Reason.CORRECTIONS_TOO_OLD: "the newest base observations are too old",
    Reason.TOO_FEW_COMMON_SATELLITES: "rover and base share too few satellites",
    Reason.TOO_FEW_PHASES: "rover and base share too few carrier phases",
    Reason.NO_PRECISE_ORBITS: "too few satellites have precise orbits and clocks (SP3 files or SSR)",
    Reason.TOO_FEW_PPP_PHASES: "too few of the satellites with precise orbits have a carrier phase",
    Reason.RANGE_CORRECTIONS_ONLY: "the base gives range corrections (RTCM 2), but no usable carrier phases",
    Reason.AMBIGUITIES_CONVERGING: "the ambiguities are not yet precise enough to fix",
    Reason.RATIO_TOO_LOW: "a second set of integers fits almost as well as the best",
    Reason.FIX_CONTRADICTED: "the best integers do not fit the measurements",
    Reason.FIX_IMPRECISE: "the fixed ambiguities do not give centimetres",
    Reason.DIRECTIONS_DISAGREE: "the forward and the backward pass disagree",
    Reason.MOVING_BASE: "a moving base gives a heading, but no better position",
    Reason.BASE_NOT_IN_STEP: "the moving base's observations of the same instant have not come",
    Reason.LENGTH_CONTRADICTED: "the fixed baseline does not have the length that was given",
    Reason.ANTENNAS_TOO_CLOSE: "the antennas are too close, seen from above, to give a heading",
    Reason.NO_SBAS_MESSAGES: "no SBAS messages are coming",
    Reason.SBAS_DO_NOT_USE: "the SBAS satellites heard say that their signals must not be used",
    Reason.SBAS_INCOMPLETE: "the SBAS mask or degradation parameters have not come yet",
    Reason.TOO_FEW_SBAS_SATELLITES: "SBAS has valid corrections for too few of the GPS satellites in view",
    Reason.NO_SBAS_IONOSPHERE: "the SBAS ionospheric grid is still coming in, or does not cover this place",
}


class Use(IntEnum):
    """What became of a satellite or a signal."""

    USED = 0
    NO_EPHEMERIS = 1
    UNHEALTHY = 2
    BELOW_MASK = 3
    SYSTEM_OFF = 4
    NO_PSEUDORANGE = 5
    NOT_AT_BASE = 6
    OUTLIER = 7
    WEAK_SIGNAL = 8
    SPARE_SIGNAL = 9
    NO_CORRECTION = 10


@dataclass(frozen=True, slots=True)
class Dops:
    geometric: float
    position: float
    horizontal: float
    vertical: float
    time: float


@dataclass(frozen=True, slots=True, eq=False)
class SkyView:
    """One row a tracked satellite. Angles are NaN where the orbit or the position is unknown."""

    satellite: IntArray = field(default_factory=lambda: np.empty(0, np.int64))
    azimuth_rad: FloatArray = field(default_factory=lambda: np.empty(0))
    elevation_rad: FloatArray = field(default_factory=lambda: np.empty(0))
    cn0_dbhz: FloatArray = field(default_factory=lambda: np.empty(0))  # of its strongest signal
    use: IntArray = field(default_factory=lambda: np.empty(0, np.int64))  # values of `Use`
    # What the rover's surroundings add to its signals' variance, in units of a strong one's from the zenith.
    obstruction: FloatArray = field(default_factory=lambda: np.empty(0))

    @property
    def used_count(self) -> int:
        return int(np.count_nonzero(self.use == Use.USED.value))


class DatumRefusal(StrEnum):
    NO_TRANSFORMATION = "no_transformation"
    SEVERAL_SYSTEMS = "several_systems"
    OUTSIDE_AREA = "outside_area"
    NO_GRID = "no_grid"
    OUTSIDE_GRID = "outside_grid"
    NO_PROJECTION = "no_projection"
    UNSUPPORTED = "unsupported"
    OTHER_FRAME = "other_frame"


@dataclass(frozen=True, slots=True, kw_only=True)
class DatumPosition:
    """In the network's own datum. With a reason, there are no coordinates."""

    reason: DatumRefusal | None = None
    system_id: int | None = None
    source: str | None = None
    target: str | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    ellipsoidal_height_m: float | None = None
    physical_height_m: float | None = None
    easting_m: float | None = None
    northing_m: float | None = None


class EventKind(StrEnum):
    SLIP = "slip"
    BASE_CHANGED = "base_changed"
    FILTER_RESTARTED = "filter_restarted"
    FIX_RELEASED = "fix_released"
    WARNING = "warning"


@dataclass(frozen=True, slots=True)
class Event:
    kind: EventKind
    text: str


@dataclass(frozen=True, slots=True)
class Suspect:
    """The satellite most likely to be faulty, for NMEA GBS."""

    satellite: int
    bias_m: float
    sigma_m: float


@dataclass(frozen=True, slots=True, kw_only=True)
class SignalTrace:
    """What happened to one signal in one epoch."""

    signal: str
    use: Use
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    cn0_dbhz: float | None = None
    code_residual_m: float | None = None
    phase_residual_m: float | None = None
    slip: str | None = None  # the test that found it
    ambiguity: str | None = None  # "float" or "fixed"
    ambiguity_cycles: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Attitude:
    """The vector from a moving base to the rover. The angles are None unless it is fixed."""

    status: Status  # of the vector: none, float or fixed
    reason: Reason | None = None  # why there are no angles
    baseline_enu_m: Vector | None = None
    covariance_enu_m2: FloatArray | None = None
    ratio: float | None = None
    heading_deg: float | None = None  # of the bow, clockwise from true north
    heading_sigma_deg: float | None = None
    pitch_deg: float | None = None  # positive when the rover's antenna is the higher
    pitch_sigma_deg: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Solution:
    """With status `NONE`, everything about the position is None."""

    time_ns: int  # GPS time: the receiver's tag, less its clock's offset
    leap_seconds: int
    status: Status
    reason: Reason | None = None
    ecef_m: Vector | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    ellipsoidal_height_m: float | None = None
    geoid_separation_m: float | None = None
    covariance_enu_m2: FloatArray | None = None
    velocity_enu_m_s: Vector | None = None
    hpl_m: float | None = None
    vpl_m: float | None = None
    valid: bool = True  # False once the protection level passes the alert limit
    frame: str | None = None  # None if it is the base's, and the settings do not name that
    geoid: str | None = None
    projected: Projected | None = None
    network_datum: DatumPosition | None = None
    dops: Dops | None = None
    sky: SkyView = field(default_factory=SkyView)
    correction_age_s: float | None = None
    baseline_m: float | None = None
    base_station_id: int | None = None
    ratio: float | None = None
    fixed_ambiguities: int = 0
    suspect: Suspect | None = None
    attitude: Attitude | None = None  # only with a moving base
    events: tuple[Event, ...] = ()
    trace: tuple[SignalTrace, ...] = ()

    @property
    def sigma_enu_m(self) -> Vector | None:
        if self.covariance_enu_m2 is None:
            return None
        east, north, up = np.sqrt(self.covariance_enu_m2.diagonal()).tolist()
        return east, north, up
