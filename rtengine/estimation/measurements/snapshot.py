"""Find roughly where the rover is, from one epoch alone, so that the filters can work on a linear model."""

import math
from dataclasses import dataclass

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.measurements.least_squares import Fit, fit_without_blunders
from rtengine.estimation.measurements.model import Observer, Residuals
from rtengine.geodesy.site import Site
from rtengine.solution import Reason, Use

# Within this of the truth, the linear model is good to a fraction of a millimetre.
_NEAR_ENOUGH_M = 25.0
_MOST_ROUNDS = 10
_HEIGHT_LIMITS_M = -2_000.0, 100_000.0
CODE_SIGMA_M = 2.0
DOPPLER_SIGMA_M_S = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Located:
    epoch: Epoch
    residuals: Residuals
    # Offset from the residuals' site; None where this epoch alone gives no position.
    position: Fit | None
    velocity: Fit | None


def locate(observer: Observer, epoch: Epoch, arc: IntArray, guess_m: FloatArray | None) -> Located:
    """Gauss-Newton from the guess, and failing that from the Earth's centre."""
    from_guess = None if guess_m is None else _iterate(observer, epoch, arc, guess_m)
    if from_guess is not None and from_guess.position is not None:
        return from_guess
    from_centre = _iterate(observer, epoch, arc, np.zeros(3))
    return from_centre if from_guess is None or from_centre.position is not None else from_guess


def _iterate(observer: Observer, epoch: Epoch, arc: IntArray, start_m: FloatArray) -> Located:
    first = residuals = observer.model(epoch, arc, Site.at(start_m), epoch.time_ns)
    for _ in range(_MOST_ROUNDS):
        position = fit_position(residuals)
        if position is None:
            break
        site = residuals.site
        if math.hypot(*position.solution.tolist()) < _NEAR_ENOUGH_M:
            if not _HEIGHT_LIMITS_M[0] < site.height_m < _HEIGHT_LIMITS_M[1]:
                break
            return Located(epoch, residuals, position, _fit_velocity(residuals))
        residuals = observer.model(epoch, arc, Site.at(site.ecef_m + position.solution), epoch.time_ns)
    return Located(epoch, first, None, None)


def fit_position(residuals: Residuals) -> Fit | None:
    """From each satellite's first code, with a clock for each system."""
    return _fit(residuals, residuals.signals.code_m, is_code=True)


def why_no_position(residuals: Residuals) -> Reason:
    use = residuals.satellites.use
    if not len(use):
        return Reason.NO_OBSERVATIONS
    # Seven satellites give a position whatever their systems, if they agree.
    if np.count_nonzero(use == Use.USED.value) >= 7:
        return Reason.INCONSISTENT_MEASUREMENTS
    lacking = np.count_nonzero(use == Use.NO_EPHEMERIS.value)
    return Reason.NO_EPHEMERIDES if lacking and len(use) >= 4 else Reason.TOO_FEW_SATELLITES


def _fit_velocity(residuals: Residuals) -> Fit | None:
    return _fit(residuals, residuals.signals.rate_m_s, is_code=False)


def _fit(residuals: Residuals, values: FloatArray, is_code: bool) -> Fit | None:
    satellites, signals = residuals.satellites, residuals.signals
    sky = satellites.satellite, satellites.gradient, satellites.orbit_variance_m2
    fit = Fit(*_fit_first_of_each(sky, signals.owner, values, signals.noise, is_code))
    return fit if fit.redundancy >= 0 else None


@kernel
def _fit_first_of_each(
    sky: tuple[IntArray, FloatArray, FloatArray],
    owner: IntArray,
    values: FloatArray,
    noise: FloatArray,
    is_code: bool,
) -> tuple[FloatArray, FloatArray, int, float]:
    """Codes have the orbit's error and a clock for each system; rates have neither."""
    satellite, gradient, orbit_variance_m2 = sky
    count, sigma = len(satellite), CODE_SIGMA_M if is_code else DOPPLER_SIGMA_M_S
    first, variance, group = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, np.int64)
    for row in range(len(owner) - 1, -1, -1):
        own = owner[row]
        if np.isfinite(values[row]):
            first[own], variance[own] = values[row], sigma * sigma * noise[row]
            if is_code:
                variance[own] += orbit_variance_m2[own]
                group[own] = satellite[own] // SATELLITES_A_SYSTEM
    return fit_without_blunders(gradient, first, variance, group)
