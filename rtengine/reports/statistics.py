"""The figures of a run: errors or scatter, status shares, and times to fix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from receivers.model.records import InputError
from rtengine.reports import places
from rtengine.reports.clock import brief_span_text, gps_to_utc_s
from rtengine.reports.track import FIXED, STATUSES, Column, Track, in_blocks

# A receiver's time tags stray from the whole second by some milliseconds.
_SAME_EPOCH_S = 0.0101
# A car that turns at 4 m/s2 leaves the chord by 2 cm in this time.
_LONGEST_INTERPOLATION_S = 0.201
WRONG_FIX_M = 0.10, 0.20  # horizontally, vertically


@dataclass(frozen=True, slots=True)
class Accuracy:
    """In metres; NaN where the file has no heights. Percentiles are of the epochs, not of a fitted law."""

    count: int
    mean_enu_m: FloatArray
    rms_enu_m: FloatArray
    cep_m: float
    horizontal_95_m: float
    horizontal_max_m: float
    vertical_95_m: float
    vertical_max_m: float
    spatial_95_m: float

    @property
    def drms_m(self) -> float:
        return math.hypot(*self.rms_enu_m[:2])

    @property
    def mrse_m(self) -> float:
        return math.hypot(*self.rms_enu_m)


def accuracy_of(offsets_m: FloatArray, among: BoolArray | bool = True) -> Accuracy | None:
    level = among & np.isfinite(offsets_m[:, 0])
    if not level.any():
        return None
    solid, horizontal_m = level & np.isfinite(offsets_m[:, 2]), np.hypot(*offsets_m.T[:2])

    def of(values_m: FloatArray, rows: BoolArray) -> FloatArray:
        return values_m[rows] if rows.any() else np.full(1, np.nan)

    axes_m = map(of, offsets_m.T, (level, level, solid))
    mean, rms = np.array([(each.mean(), math.sqrt(each @ each / len(each))) for each in axes_m]).T
    cep, horizontal_95, horizontal_max = np.percentile(horizontal_m[level], [50, 95, 100])
    vertical_95, vertical_max = np.percentile(abs(of(offsets_m[:, 2], solid)), [95, 100])
    spatial_95 = float(np.percentile(of(np.hypot(horizontal_m, offsets_m[:, 2]), solid), 95))
    return Accuracy(
        int(level.sum()), mean, rms, cep, horizontal_95, horizontal_max, vertical_95, vertical_max, spatial_95
    )


@dataclass(frozen=True, eq=False)
class Analysis:
    """Offsets are from the truth if there is one, else from the mean position."""

    track: Track
    truth: FloatArray | Track | None = None

    def utc_s(self, rows: list[int] | slice) -> FloatArray:
        return gps_to_utc_s(self.track.time_s[rows])

    @cached_property
    def origin_m(self) -> FloatArray:
        if isinstance(self.truth, np.ndarray):
            return self.truth
        rows = np.isfinite(self.track[Column.HEIGHT_M])
        rows = rows if rows.any() else self.track.has_position
        if not rows.any():
            return places.to_ecef(np.zeros(3))
        sums_m = [self.track.ecef_m(block)[rows[block]].sum(axis=0) for block in in_blocks(len(rows))]
        mean_m: FloatArray = np.sum(sums_m, axis=0) / rows.sum()
        return mean_m

    @cached_property
    def local_m(self) -> FloatArray:
        """East, north and up of the origin."""
        return self._offsets_from(self.origin_m)

    @cached_property
    def offsets_m(self) -> FloatArray:
        if isinstance(self.truth, Track):
            return self._offsets_from(_truth_at(self.truth, self.track))
        return self.local_m

    @cached_property
    def horizontal_m(self) -> FloatArray:
        return np.hypot(self.offsets_m[:, 0], self.offsets_m[:, 1], dtype=np.float32)

    @cached_property
    def horizontal_sigma_m(self) -> FloatArray:
        return np.hypot(self.track[Column.SIGMA_EAST_M], self.track[Column.SIGMA_NORTH_M])

    @cached_property
    def accuracy(self) -> Accuracy | None:
        return accuracy_of(self.offsets_m)

    @cached_property
    def status_counts(self) -> dict[int, int]:
        counts = np.bincount(self.track.status, minlength=len(STATUSES)).tolist()
        return {status: count for status, count in enumerate(counts) if count}

    @cached_property
    def has_moved(self) -> bool:
        """Whether the best positions spread much further than their kind of solution would at rest."""
        status = min(self.status_counts)
        axes_m = (axis_m[self.track.status == status] for axis_m in self.local_m.T[:2])
        spread_m = np.hypot(*(axis_m - np.median(axis_m) for axis_m in axes_m))
        return bool(np.percentile(spread_m, 95) > (0.3, 3, 3, 5, 10, 20, math.inf)[status])

    @cached_property
    def wrong_fixes(self) -> BoolArray:
        far = (self.horizontal_m > WRONG_FIX_M[0]) | (abs(self.offsets_m[:, 2]) > WRONG_FIX_M[1])
        wrong: BoolArray = far & (self.track.status == FIXED)
        return wrong

    def first_s(self, rows: BoolArray) -> float | None:
        """From the file's first epoch to the first of these."""
        return float(self.track.time_s[rows.argmax()] - self.track.time_s[0]) if rows.any() else None

    def fix_outages_s(self) -> tuple[int, FloatArray]:
        """How often the fix was lost, and for each time that it came back, how long that took."""
        change = np.diff((self.track.status == FIXED).astype(np.int8))
        lost, found = self.track.time_s[1:][change < 0], self.track.time_s[1:][change > 0]
        found = found[int(self.track.status[0] != FIXED) :]
        return len(lost), found - lost[: len(found)]

    def _offsets_from(self, origin_m: FloatArray) -> FloatArray:
        """One origin, or one for each epoch, whose room the offsets then take."""
        offsets_m = origin_m if origin_m.ndim > 1 else np.empty((len(self.track), 3))
        for rows in in_blocks(len(self.track)):
            offsets_m[rows] = places.offsets_enu_m(
                self.track.ecef_m(rows), origin_m[rows] if origin_m.ndim > 1 else origin_m
            )
        offsets_m[np.isnan(self.track[Column.HEIGHT_M]), 2] = np.nan
        return offsets_m


def truth_rows(truth: Track) -> BoolArray:
    """A solution that has fixed epochs is a reference only there."""
    rows = truth.is_valid & np.isfinite(truth[Column.HEIGHT_M])
    fixed: BoolArray = rows & (truth.status == FIXED)
    return fixed if fixed.any() else rows


def _truth_at(truth: Track, track: Track) -> FloatArray:
    """One row an epoch of the track; NaN where the truth says nothing."""
    if not (rows := truth_rows(truth)).any():
        raise InputError(f"the truth {truth.name} holds no position with a height")
    if truth.findings.is_dated != track.findings.is_dated:
        raise InputError("only one of the solution and the truth states a date; give the other's with --date")
    known_s, known_m, time_s = truth.time_s[rows], truth.ecef_m()[rows], track.time_s
    after = np.minimum(np.searchsorted(known_s, time_s), len(known_s) - 1)
    before = np.maximum(after - 1, 0)
    nearest = np.where(abs(known_s[before] - time_s) < abs(known_s[after] - time_s), before, after)
    same = abs(known_s[nearest] - time_s) <= _SAME_EPOCH_S
    between = (known_s[after] - known_s[before] <= _LONGEST_INTERPOLATION_S) & (time_s >= known_s[0])
    between &= time_s <= known_s[-1]
    if not (same | between).any():
        raise InputError(
            f"no epoch meets the truth in time: "
            f"{track.name} covers {brief_span_text(time_s[0], time_s[-1])}, "
            f"{truth.name} covers {brief_span_text(known_s[0], known_s[-1])} (GPS time)"
        )
    interpolated_m = np.array([np.interp(time_s, known_s, axis) for axis in known_m.T]).T
    return np.where(between[:, None], interpolated_m, np.where(same[:, None], known_m[nearest], np.nan))
