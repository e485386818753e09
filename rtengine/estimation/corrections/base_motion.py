"""Sees a base move before it says so, as a virtual station does when it is centred on the rover again.

A base stands still, so from one epoch to the next its phase residuals change only by its clock.
"""

import math

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.least_squares import robust_fit
from rtengine.estimation.measurements.model import Residuals, Signals

_LEAST_SHIFT_M = 0.05
_LEAST_SIGMAS = 5.0
_PHASE_SIGMA_M = 0.005
# What the ionosphere and the satellites' clocks add.
_DRIFT_SIGMA_M_S = 0.002
_FEWEST_SATELLITES = 6
_NO_OUTAGE_S = 5.0


class BaseMotion:
    """For one base at one stated position."""

    def __init__(self) -> None:
        self._last: Residuals | None = None
        # Lock times are rounded down, so a base that has just started seems to start again in its next epoch.
        self._has_continued = False

    def describe_jump(self, now: Residuals, is_virtual: bool) -> str | None:
        """Give it each epoch in turn. None as long as the base may be where it was."""
        before, self._last = self._last, now
        if before is None or now.time_ns <= before.time_ns:
            return None
        gap_s = (now.time_ns - before.time_ns) / SECOND_NS
        serials = before.satellites.orbit_serial, now.satellites.orbit_serial
        rows, change_m, common, unbroken = _changes(before.signals, now.signals, *serials)
        if not unbroken:
            # Nothing is left to compare. Only a real station after an outage has a good excuse.
            suspect = (is_virtual or gap_s <= _NO_OUTAGE_S) and common >= _FEWEST_SATELLITES
            return "all the base's phases started afresh" if suspect and self._has_continued else None
        self._has_continued = True
        changes_m = change_m.tolist()
        if len(rows) < _FEWEST_SATELLITES or max(changes_m) - min(changes_m) < _LEAST_SHIFT_M / 2:
            return None
        shift_m = _shift_m(now, rows, change_m, gap_s)
        return f"the base's observations moved by {shift_m:.2f} m" if shift_m else None


@kernel
def _changes(
    old: Signals, new: Signals, old_serial: IntArray, new_serial: IntArray
) -> tuple[IntArray, FloatArray, int, int]:
    """The new rows whose phase and orbit go on, and their changes; the counts of common and unbroken."""
    rows, change_m = np.empty(len(new.signal), np.int64), np.empty(len(new.signal))
    match = count = common = unbroken = 0
    for row in range(len(new.signal)):
        while match < len(old.signal) and old.signal[match] < new.signal[row]:
            match += 1
        if match < len(old.signal) and old.signal[match] == new.signal[row]:
            rows[count], change_m[count] = row, new.phase_m[row] - old.phase_m[match]
            if np.isfinite(change_m[count]):
                common += 1
                if old.arc[match] == new.arc[row]:
                    unbroken += 1
                    count += old_serial[old.owner[match]] == new_serial[new.owner[row]]
    return rows[:count], change_m[:count], common, unbroken


def _shift_m(now: Residuals, rows: IntArray, change_m: FloatArray, gap_s: float) -> float:
    """0 unless one shift explains the changes, well beyond its own error."""
    owners, firsts = np.unique(now.signals.owner[rows], return_index=True)
    rows, change_m = rows[firsts], change_m[firsts]
    variance_m2 = _PHASE_SIGMA_M**2 * now.signals.noise[rows] + (_DRIFT_SIGMA_M_S * gap_s) ** 2
    systems = now.satellites.satellite[owners] // SATELLITES_A_SYSTEM
    centred_m = change_m - np.median(change_m)
    fit = robust_fit(now.satellites.gradient[owners], centred_m, variance_m2, systems)
    if fit is None or fit.redundancy < 2:
        return 0.0
    shift_m = math.hypot(*fit.solution)
    sigma_m = max(fit.scatter, 1.0) * math.sqrt(fit.covariance.trace())
    return shift_m if shift_m > max(_LEAST_SHIFT_M, _LEAST_SIGMAS * sigma_m) else 0.0
