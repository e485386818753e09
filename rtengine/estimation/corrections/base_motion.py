"""Sees a base move before it says so, as a virtual station does when it is centred on the rover again.

A base stands still, so from one epoch to the next its phase residuals change only by its clock.
"""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.time import SECOND_NS
from rtengine.estimation.measurements.least_squares import fit_with_exclusion
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.parameters import Parameters


class BaseMotion:
    """For one base at one stated position."""

    def __init__(self, parameters: Parameters) -> None:
        self._limits, self._exclusion = parameters.base.jumps, parameters.outliers.exclusion
        self._last: Prefit | None = None
        # Lock times are rounded down, so a base that has just started seems to start again in its next epoch.
        self._has_continued = False

    def describe_jump(self, now: Prefit, is_virtual: bool) -> str | None:
        """Give it each epoch in turn. None as long as the base may be where it was."""
        before, self._last, limits = self._last, now, self._limits
        if before is None or now.time_ns <= before.time_ns:
            return None
        gap_s, old, new = (now.time_ns - before.time_ns) / SECOND_NS, before.signals, now.signals
        old_rows = old.names.signal[:-1].searchsorted(new.names.signal)
        change_m = new.phase_m - old.phase_m[old_rows]
        common = (old.names.signal[old_rows] == new.names.signal) & np.isfinite(change_m)
        unbroken = common & (old.arc[old_rows] == new.arc)
        if not np.count_nonzero(unbroken):
            # Nothing is left to compare. Only a real station after an outage has a good excuse.
            has_excuse = not is_virtual and gap_s > limits.no_outage_s
            is_suspect = not has_excuse and np.count_nonzero(common) >= limits.fewest_satellites
            return "all the base's phases started afresh" if is_suspect and self._has_continued else None
        self._has_continued = True
        rows = (unbroken & (_orbit_serials(before)[old_rows] == _orbit_serials(now))).nonzero()[0]
        changes_m = change_m[rows].tolist()
        if len(rows) < limits.fewest_satellites or max(changes_m) - min(changes_m) < limits.least_shift_m / 2:
            return None
        shift_m = self._shift_m(now, rows, change_m, gap_s)
        return f"the base's observations moved by {shift_m:.2f} m" if shift_m else None

    def _shift_m(self, now: Prefit, rows: IntArray, change_m: FloatArray, gap_s: float) -> float:
        """0 unless one shift explains the changes, well beyond its own error."""
        limits, satellites = self._limits, now.satellites
        index, first = np.unique(now.signals.names.satellite_index[rows], return_index=True)
        rows = rows[first]
        variance_m2 = limits.phase_change_m**2 * now.signals.variance_factor[rows]
        variance_m2 += (limits.drift_m_s * gap_s) ** 2
        centred_m = change_m[rows] - np.median(change_m[rows])
        fit = fit_with_exclusion(
            satellites.partials[index], centred_m, variance_m2, satellites.system[index], self._exclusion
        )
        if fit is None or fit.redundancy < 2:
            return 0.0
        shift_m = math.hypot(*fit.solution)
        return shift_m if shift_m > max(limits.least_shift_m, limits.threshold_sigmas * fit.sigma) else 0.0


def _orbit_serials(prefit: Prefit) -> IntArray:
    return prefit.satellites.orbit_serial[prefit.signals.names.satellite_index]
