"""A run's solutions as columns, whichever program wrote them."""

from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.reports.places import to_ecef
from rtengine.solution import Status

# From the best to the worst. A track stores a status as its place here.
STATUSES = (Status.FIXED, Status.FLOAT, Status.PPP, Status.DGNSS, Status.SBAS, Status.SPP, Status.NONE)
FIXED, FLOAT, PPP, DGNSS, SBAS, SPP, NONE = range(len(STATUSES))
LAST_TIME_S = 220 * 365 * 86_400
MOST_EVENTS = 200
BLOCK_ROWS = 4096  # a long run is read and converted in blocks, or it would need its memory several times


class Column(IntEnum):
    """Readers give a row in this order, with NaN for what the file does not state."""

    TIME_S = 0  # GPS time
    STATUS = 1
    LATITUDE_DEG = 2
    LONGITUDE_DEG = 3
    HEIGHT_M = 4  # ellipsoidal
    SIGMA_EAST_M = 5
    SIGMA_NORTH_M = 6
    SIGMA_UP_M = 7
    SATELLITES = 8
    AGE_S = 9
    RATIO = 10
    SEPARATION_M = 11
    HDOP = 12
    VDOP = 13
    PDOP = 14
    HPL_M = 15
    VPL_M = 16
    INVALID = 17  # 1 where the position is marked as not to be used
    REASON = 18  # a place in `Findings.labels`
    FRAME = 19  # likewise


GEODETIC = slice(Column.LATITUDE_DEG, Column.HEIGHT_M + 1)
_FIRST_DETAIL = Column.SIGMA_EAST_M
SIGMAS = slice(Column.SIGMA_EAST_M, Column.SIGMA_UP_M + 1)


@dataclass(slots=True)
class Findings:
    """What a reader learns besides the rows."""

    damaged: int = 0
    first_damage: str = ""
    is_dated: bool = True
    warnings: dict[str, None] = field(default_factory=dict)
    labels: dict[str, int] = field(default_factory=lambda: {"": 0})
    events: list[tuple[float, str, str]] = field(default_factory=list)  # the first: time, kind, text
    # For each epoch that has map coordinates: the time, the easting, the northing and the EPSG code.
    projected: "array[float]" = field(default_factory=lambda: array("d"))
    event_counts: Counter[str] = field(default_factory=Counter)

    def skip(self, record: str, cause: object, count: int = 1) -> None:
        self.damaged += count
        start = f' in "{record.strip()[:60]}"' if record else ""
        self.first_damage = self.first_damage or f"{str(cause)[:100]}{start}"

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    def label(self, text: str | None) -> int:
        return self.labels.setdefault(text or "", len(self.labels))


def as_table(values: "array[float]", width: int = len(Column)) -> FloatArray:
    return np.frombuffer(values, values.typecode).reshape(-1, width)


def in_blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK_ROWS) for start in range(0, count, BLOCK_ROWS))


@dataclass(frozen=True, eq=False)
class Track:
    """At least one epoch, in order of time. Exactly the epochs of status `NONE` have no position."""

    name: str
    format: str
    places: FloatArray  # the columns up to the height
    details: FloatArray  # the others, in single precision
    findings: Findings

    @classmethod
    def of(cls, name: str, format: str, tables: Iterable[FloatArray], findings: Findings) -> "Track":
        doubles, singles = array("d"), array("f")
        for table in tables:
            doubles.frombytes(table[:, :_FIRST_DETAIL].tobytes())
            singles.frombytes(table[:, _FIRST_DETAIL:].astype(np.float32).tobytes())
        places, details = as_table(doubles, _FIRST_DETAIL), as_table(singles, len(Column) - _FIRST_DETAIL)
        if (np.diff(places[:, Column.TIME_S]) < 0).any():
            order = np.argsort(places[:, Column.TIME_S], kind="stable")
            for column in (*places.T, *details.T):
                column[:] = column[order]
        return cls(name, format, places, details, findings)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, column: Column) -> FloatArray:
        return self.places[:, column] if column < _FIRST_DETAIL else self.details[:, column - _FIRST_DETAIL]

    def table(self, rows: IntArray | slice) -> FloatArray:
        """With every `Column`."""
        return np.hstack((self.places[rows], self.details[rows]))

    @property
    def sigma_enu_m(self) -> FloatArray:
        return self.details[:, :3]

    @property
    def time_s(self) -> FloatArray:
        return self[Column.TIME_S]

    @cached_property
    def status(self) -> IntArray:
        return self[Column.STATUS].astype(np.int8)

    @cached_property
    def has_position(self) -> BoolArray:
        return np.not_equal(self.status, NONE)

    @cached_property
    def is_valid(self) -> BoolArray:
        return self.has_position & np.not_equal(self[Column.INVALID], 1)

    def ecef_m(self, rows: slice = slice(None)) -> FloatArray:
        ecef_m = to_ecef(np.nan_to_num(self.places[rows, GEODETIC]))
        return np.where(self.has_position[rows, None], ecef_m, np.nan)

    @cached_property
    def interval_s(self) -> float:
        """The usual step; zero for a single instant."""
        steps_s = np.diff(self.time_s)
        return round(float(np.median(steps_s[steps_s > 0])), 3) if steps_s.any() else 0.0

    @cached_property
    def after_gap(self) -> BoolArray:
        return np.diff(self.time_s, prepend=self.time_s[0]) > 1.5 * self.interval_s

    def label_counts(self, column: Column) -> Counter[str]:
        counts = np.bincount(np.nan_to_num(self[column]).astype(np.int64)).tolist()
        return +Counter({name: n for name, n in zip(self.findings.labels, counts, strict=False) if name})
