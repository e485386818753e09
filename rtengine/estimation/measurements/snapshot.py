"""The snapshot position, from one epoch alone. It gives the filters their linearisation point."""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import SPEED_OF_LIGHT_M_S
from rtengine.estimation.measurements.least_squares import Fit, fit_with_exclusion
from rtengine.estimation.measurements.model import MeasurementModel
from rtengine.estimation.measurements.prefit import Prefit, first_finite_rows
from rtengine.estimation.parameters import Parameters
from rtengine.geodesy.site import Site
from rtengine.solution import Reason, Use

# Within this of the truth, the linear model is good to a fraction of a millimetre.
_NEAR_ENOUGH_M = 25.0
_MOST_ROUNDS = 10
_HEIGHT_LIMITS_M = -2_000.0, 100_000.0


class Snapshot(NamedTuple):
    epoch: Epoch
    prefit: Prefit
    # The offset from the linearisation point; None where this epoch alone gives no position.
    position: Fit | None
    velocity: Fit | None


class SnapshotSolver:
    """For the epochs of one receiver."""

    def __init__(self, model: MeasurementModel, parameters: Parameters) -> None:
        self.model = model
        self._noise = parameters.noise
        self._exclusion = parameters.outliers.exclusion

    def solve(self, epoch: Epoch, arc: IntArray, guess_m: FloatArray | None) -> Snapshot:
        """Gauss-Newton from the guess, and failing that from the Earth's centre."""
        from_guess = None if guess_m is None else self._iterate(epoch, arc, guess_m)
        if from_guess is not None and from_guess.position is not None:
            return from_guess
        from_centre = self._iterate(epoch, arc, np.zeros(3))
        return from_centre if from_guess is None or from_centre.position is not None else from_guess

    def fit_position(self, prefit: Prefit) -> Fit | None:
        """From each satellite's first code, with a clock for each system."""
        satellites, (code_m, variance_m2) = prefit.satellites, self.first_codes(prefit)
        return fit_with_exclusion(
            satellites.partials, code_m, variance_m2, satellites.system, self._exclusion
        )

    def first_codes(self, prefit: Prefit) -> tuple[FloatArray, FloatArray]:
        """By satellite, with their variances."""
        code_m, variance_m2 = _first_of_each(prefit, prefit.signals.code_m, self._noise.snapshot_code_m)
        return code_m, variance_m2 + prefit.satellites.orbit_variance_m2

    def _fit_velocity(self, prefit: Prefit) -> Fit | None:
        """From each satellite's first Doppler, with one clock drift."""
        if math.isnan(np.fmax.reduce(prefit.signals.rate_m_s)):
            return None
        rate_m_s, variance = _first_of_each(prefit, prefit.signals.rate_m_s, self._noise.snapshot_doppler_m_s)
        group = np.zeros(len(rate_m_s), np.int64)
        return fit_with_exclusion(prefit.satellites.partials, rate_m_s, variance, group, self._exclusion)

    def _iterate(self, epoch: Epoch, arc: IntArray, start_m: FloatArray) -> Snapshot:
        first = prefit = self.model.prefit(epoch, arc, Site.at(start_m), epoch.time_ns)
        for _ in range(_MOST_ROUNDS):
            position, site = self.fit_position(prefit), prefit.site
            if position is None:
                break
            if math.hypot(*position.solution.tolist()) < _NEAR_ENOUGH_M:
                if not _HEIGHT_LIMITS_M[0] < site.height_m < _HEIGHT_LIMITS_M[1]:
                    break
                return Snapshot(epoch, prefit, position, self._fit_velocity(prefit))
            prefit = self.model.prefit(epoch, arc, Site.at(site.ecef_m + position.solution), epoch.time_ns)
        return Snapshot(epoch, first, None, None)


def clock_offset_s(prefit: Prefit) -> float | None:
    """Of a receiver at the linearisation point, to a microsecond: by how much its clock is fast."""
    codes_m = sorted(code_m for code_m in prefit.signals.code_m.tolist() if code_m == code_m)
    return codes_m[len(codes_m) // 2] / SPEED_OF_LIGHT_M_S if codes_m else None


def why_no_position(prefit: Prefit) -> Reason:
    use = prefit.satellites.use
    if not len(use):
        return Reason.NO_OBSERVATIONS
    # Seven satellites give a position whatever their systems, if they agree.
    if np.count_nonzero(use == Use.USED.value) >= 7:
        return Reason.INCONSISTENT_MEASUREMENTS
    lacking = np.count_nonzero(use == Use.NO_EPHEMERIS.value)
    return Reason.NO_EPHEMERIDES if lacking and len(use) >= 4 else Reason.TOO_FEW_SATELLITES


def _first_of_each(prefit: Prefit, values: FloatArray, sigma: float) -> tuple[FloatArray, FloatArray]:
    own, first_signal = prefit.signals.names.satellite_index, prefit.satellites.first_signal
    return _pick_fast(values, prefit.signals.variance_factor, sigma, own, first_signal)


def _pick(
    values: FloatArray,
    variance_factor: FloatArray,
    sigma: float,
    satellite_index: IntArray,
    first_signal: IntArray,
) -> tuple[FloatArray, FloatArray]:
    """Each satellite's first finite value, and its variance."""
    rows = first_finite_rows(values, satellite_index, first_signal)
    return values[rows], sigma * sigma * variance_factor[rows]


@kernel_of(_pick)
def _pick_fast(
    values: FloatArray,
    variance_factor: FloatArray,
    sigma: float,
    satellite_index: IntArray,
    first_signal: IntArray,
) -> tuple[FloatArray, FloatArray]:
    first, variance = np.empty(len(first_signal)), np.empty(len(first_signal))
    first[:] = np.nan
    for row in range(len(values)):
        own = satellite_index[row]
        if row == first_signal[own] or (np.isfinite(values[row]) and not np.isfinite(first[own])):
            first[own], variance[own] = values[row], sigma * sigma * variance_factor[row]
    return first, variance
