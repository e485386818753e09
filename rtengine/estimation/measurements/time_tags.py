"""The sanity of a receiver's time: a tag that does not belong to its measurements, and a clock far off.

A tag that is wrong by t puts each satellite off by its range rate times t, which no clock takes up. So t is
estimated as one more unknown. Whole seconds, as from UTC or a time zone, are settled and corrected. Any other
error is known too roughly for the phases, and leaves no position.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch, with_clock_moved
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from receivers.model.time import MILLISECOND_NS, SECOND_NS, leap_seconds
from rtengine.estimation.measurements.least_squares import Fit
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.snapshot import SnapshotSolver
from rtengine.estimation.parameters.outliers import Sanity
from rtengine.events import EventLog
from rtengine.geodesy.site import Site
from rtengine.solution import EventKind, Reason

_USUAL_RANGE_M = 2.3e7
_CLOCK_STEP_NS = 10 * MILLISECOND_NS
_FARTHEST_CLOCK_NS = 30 * MILLISECOND_NS  # the measurement model has room for 40
_MOST_ROUNDS = 12
_NEAR_ENOUGH_M, _ON_THE_WAY_M = 25.0, 3e5
# Gauss-Newton finds an error of up to an hour from each of these: all the time zones.
_STARTS_S = sorted(range(-14 * 3600, 14 * 3600 + 1, 3600), key=abs)


class _Misfit(NamedTuple):
    """A weighted fit of position, clocks and the tag's error."""

    offset_m: FloatArray
    error_s: float
    squares: float
    squares_without: float  # the tag's error
    redundancy: int


class TimeTags:
    """For the epochs of one receiver. `whose` is "rover" or "base"."""

    def __init__(self, solver: SnapshotSolver, limits: Sanity, events: EventLog, whose: str) -> None:
        self._solver, self._limits, self._events, self._whose = solver, limits, events, whose
        self.error_ns = 0  # by which the tags are late
        self._clock_ns = 0
        self._unsettled_s = 0  # the last error that could not be corrected
        self._told: set[int | None] = set()
        self._rest_epochs = 0

    def mended(self, epoch: Epoch) -> Epoch:
        """Without the tags' known error, and with a clock near GPS time."""
        if len(epoch) and (off_ns := _rough_clock_ns(epoch)) is not None:
            if abs(off_ns) < _FARTHEST_CLOCK_NS - _CLOCK_STEP_NS:
                self._clock_ns = 0
            elif abs(off_ns - self._clock_ns) > _FARTHEST_CLOCK_NS:
                self._clock_ns = round(off_ns / _CLOCK_STEP_NS) * _CLOCK_STEP_NS
        epoch = with_clock_moved(epoch, -self._clock_ns) if self._clock_ns else epoch
        return replace(epoch, time_ns=epoch.time_ns - self.error_ns) if self.error_ns else epoch

    def judge(self, epoch: Epoch, arc: IntArray, prefit: Prefit, fit: Fit | None) -> Reason | None:
        """Of a mended epoch. If it changes `error_ns`, the epoch must be mended and modelled anew."""
        limits = self._limits
        if fit is not None and fit.unit_weight_sigma < limits.suspect_sigma:
            return None
        is_gross = fit is None or fit.unit_weight_sigma > limits.gross_sigma
        if is_gross and (error_s := self._search(epoch, arc)) is not None:
            return self._settle(epoch, error_s)
        if fit is None:
            return None
        if (misfit := self._misfit(prefit)) and self._is_significant(misfit):
            return self._settle(epoch, misfit.error_s)
        return Reason.INCONSISTENT_MEASUREMENTS if fit.unit_weight_sigma > limits.hopeless_sigma else None

    def _settle(self, epoch: Epoch, error_s: float) -> Reason | None:
        seconds, whose = round(error_s), self._whose
        if not seconds or abs(error_s - seconds) > self._limits.whole_second_s:
            total_s, self._unsettled_s = error_s + self.error_ns / SECOND_NS, seconds
            self._tell(None, f"the {whose}'s time tags are about {_words(total_s, 3)} for its measurements")
            return Reason.TIME_TAGS_WRONG
        self.error_ns += seconds * SECOND_NS
        if total_s := self.error_ns // SECOND_NS:
            cause = ", as UTC would be" * (total_s == -leap_seconds(epoch.time_ns))
            text = f"the {whose}'s time tags are {_words(total_s, 0)}{cause}; they were corrected"
            self._tell(total_s, text)
        return None

    def _tell(self, what: int | None, text: str) -> None:
        if what not in self._told and len(self._told) < self._limits.most_warnings:
            self._told.add(what)
            self._events.emit(EventKind.WARNING, text)

    def _search(self, epoch: Epoch, arc: IntArray) -> float | None:
        """The error with which the codes fit. The likely ones are tried at once, time zones seldom."""
        if len(set(epoch.satellite.tolist())) < self._limits.fewest_satellites:
            return None
        starts_s = list(dict.fromkeys((self._unsettled_s, 0, -self.error_ns // SECOND_NS)))
        if not self._rest_epochs:
            starts_s += _STARTS_S[1:]
        found = (self._iterate(epoch, arc, start_s) for start_s in starts_s)
        error_s = next((each for each in found if each is not None), None)
        self._rest_epochs = (self._rest_epochs - 1) % self._limits.zones_every_epochs
        return error_s

    def _iterate(self, epoch: Epoch, arc: IntArray, error_s: float) -> float | None:
        """From the Earth's centre, where the range rates are too small to tell of the time."""
        position_m, frees_tag = np.zeros(3), False
        for _ in range(_MOST_ROUNDS):
            tried = replace(epoch, time_ns=epoch.time_ns - round(error_s * SECOND_NS))
            prefit = self._solver.model.prefit(tried, arc, Site.at(position_m), tried.time_ns)
            if (misfit := self._misfit(prefit, frees_tag)) is None or abs(misfit.error_s) > 2 * 3600:
                return None
            position_m, error_s = position_m + misfit.offset_m, error_s + misfit.error_s
            step_m = math.hypot(*misfit.offset_m)
            if frees_tag and step_m < _NEAR_ENOUGH_M and abs(misfit.error_s) < 0.05:
                fits = misfit.squares < self._limits.fitting_sigma**2 * misfit.redundancy
                return error_s if fits and abs(error_s) > 0.5 else None
            frees_tag |= step_m < _ON_THE_WAY_M
        return None

    def _is_significant(self, misfit: _Misfit) -> bool:
        """An F-test: reflections leave large residuals too, but not of this pattern."""
        gain: float = self._limits.false_alarm_rate ** (-2 / misfit.redundancy)
        return misfit.squares_without > gain * misfit.squares

    def _misfit(self, prefit: Prefit, frees_tag: bool = True) -> _Misfit | None:
        """None without a satellite to spare."""
        satellites, (code_m, variance_m2) = prefit.satellites, self._solver.first_codes(prefit)
        rows = np.flatnonzero(np.isfinite(code_m + variance_m2 + satellites.range_rate_m_s))
        clocks = satellites.system[rows, None] == np.unique(satellites.system[rows])
        design = np.column_stack((-satellites.range_rate_m_s[rows], satellites.partials[rows], clocks))
        if (redundancy := len(rows) - design.shape[1]) < 1:
            return None
        weight = variance_m2[rows] ** -0.5
        design, observed = design * weight[:, None], code_m[rows] * weight
        without = np.r_[0.0, np.linalg.lstsq(design[:, 1:], observed)[0]]
        best = np.linalg.lstsq(design, observed)[0] if frees_tag else without
        squares = (float(((observed - design @ each) ** 2).sum()) for each in (best, without))
        return _Misfit(best[1:4], float(best[0]), next(squares), next(squares), redundancy)


def _rough_clock_ns(epoch: Epoch) -> int | None:
    """To 20 ms: an orbit's height is the rest. The first, middle and last signal vote."""
    ranges_m = epoch.pseudorange_m
    votes_m = ranges_m.item(0), ranges_m.item(len(ranges_m) // 2), ranges_m.item(-1)
    if all(abs(each - _USUAL_RANGE_M) < 5e6 for each in votes_m):
        return 0
    if not len(ranges_m := ranges_m[np.abs(ranges_m) < 1e10]):
        return None
    # Geosynchronous satellites are 50 ms farther, and may be the most.
    nearest_m = float(np.sort(ranges_m)[len(ranges_m) // 8])
    if 1.5e7 < nearest_m < 4.5e7:
        return 0
    return round((nearest_m - _USUAL_RANGE_M) / SPEED_OF_LIGHT_M_S * SECOND_NS)


def _words(error_s: float, decimals: int) -> str:
    return f"{abs(error_s):.{decimals}f} s {'late' if error_s > 0 else 'early'}"
