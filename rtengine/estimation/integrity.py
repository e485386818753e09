"""Protection levels by solution separation: a bound that holds even if any one satellite is faulty."""

import math

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.data_snooping import DOUBTFUL_SIGMAS
from rtengine.estimation.measurements.least_squares import without_clocks
from rtengine.estimation.measurements.model import Residuals

# For a risk of 1e-7 an epoch: without a fault, and given a fault that has a chance of 1e-4.
_FAULT_FREE_SIGMAS = 5.7
_FAULTED_SIGMAS = 3.3


def protection_levels_m(
    estimate: Estimate, residuals: Residuals, covariance_enu_m2: FloatArray
) -> tuple[float | None, float | None]:
    """Horizontal and vertical; None where some satellite's fault could not be seen at all."""
    satellites, rotation = residuals.satellites, residuals.site.rotation
    growth = _worst_growth(
        satellites.gradient, rotation, satellites.satellite, estimate.links.owner, estimate.weight
    )
    if not math.isfinite(growth[0] + growth[1]):
        return None, None
    (east, both, _), (_, north, _), (_, _, up) = covariance_enu_m2.tolist()
    major = (east + north) / 2 + math.hypot((east - north) / 2, both)
    horizontal_m, vertical_m = _level_m(major, growth[0]), _level_m(up, growth[1])
    if estimate.rival_m is not None:
        east_m, north_m, up_m = (rotation @ estimate.rival_m).tolist()
        horizontal_m = max(horizontal_m, math.hypot(east_m, north_m) + _FAULTED_SIGMAS * math.sqrt(major))
        vertical_m = max(vertical_m, abs(up_m) + _FAULTED_SIGMAS * math.sqrt(up))
    return horizontal_m, vertical_m


def _level_m(variance_m2: float, growth: float) -> float:
    """The solution without the faulty satellite has its own error, and ours may lie an unseen way from it."""
    faulted = DOUBTFUL_SIGMAS * math.sqrt(growth) + _FAULTED_SIGMAS * math.sqrt(1 + growth)
    return max(_FAULT_FREE_SIGMAS, faulted) * math.sqrt(variance_m2)


@subkernel
def _local_sky(
    gradient: FloatArray, rotation: FloatArray, satellite: IntArray
) -> tuple[FloatArray, IntArray]:
    """The gradients east, north and up, and the systems."""
    local, system = np.zeros((len(satellite), 3)), np.empty(len(satellite), np.int64)
    for row in range(len(satellite)):
        system[row] = satellite[row] // SATELLITES_A_SYSTEM
        for axis in range(3):
            for other in range(3):
                local[row, axis] += rotation[axis, other] * gradient[row, other]
    return local, system


@kernel
def _worst_growth(
    gradient: FloatArray, rotation: FloatArray, satellite: IntArray, owner: IntArray, link_weight: FloatArray
) -> tuple[float, float]:
    """The most by which leaving out one satellite raises the horizontal and vertical variance, as a share."""
    weight = np.zeros(len(satellite))
    local, system = _local_sky(gradient, rotation, satellite)
    for link in range(len(owner)):
        weight[owner[link]] += link_weight[link]
    centred, system_weight, covariance, redundancy = without_clocks(local, weight, system)
    if redundancy < 1:
        return np.inf, np.inf
    horizontal, vertical, effect = 0.0, 0.0, np.zeros(3)
    for row in range(len(system)):
        if 0 < weight[row] < system_weight[system[row]]:
            unexplained = 1 / weight[row] - 1 / system_weight[system[row]]
            for axis in range(3):
                effect[axis] = 0.0
                for other in range(3):
                    effect[axis] += covariance[axis, other] * centred[row, other]
                unexplained -= effect[axis] * centred[row, axis]
            if unexplained <= 0:
                return np.inf, np.inf
            horizontal = max(horizontal, (effect[0] ** 2 + effect[1] ** 2) / unexplained)
            vertical = max(vertical, effect[2] ** 2 / unexplained)
    east, north, both = covariance[0, 0], covariance[1, 1], covariance[0, 1]
    major = (east + north) / 2 + math.hypot((east - north) / 2, both)
    return horizontal / major, vertical / covariance[2, 2]
