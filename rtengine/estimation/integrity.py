"""Protection levels (HPL and VPL) by solution separation, as in ARAIM: any one satellite may be faulty."""

import math

import numpy as np

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.filters.estimate import Estimate, Levels
from rtengine.estimation.measurements.least_squares import geometry_fast, geometry_of
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.parameters import Parameters
from rtengine.geodesy.ellipse import horizontal_variances_m2


def protection_levels(
    estimate: Estimate, rover: Prefit, covariance_enu_m2: FloatArray, parameters: Parameters
) -> Levels | None:
    """Each is the largest of these. None where some satellite's fault could not be seen at all.

    - Fault-free: 5.7 sigmas of the filter, along the ellipse's major axis or up.
    - One satellite faulty: the separation that the w-test could miss, plus the error without that satellite.
    - The second-best integers, if they cannot be ruled out: their offset, plus the error.
    - With SBAS, the service's own bound.
    """
    satellites, rotation, sbas = rover.satellites, rover.site.rotation, estimate.sbas_levels
    weight = np.bincount(estimate.differences.satellite_index, estimate.weight, len(satellites.system))
    inflation = _inflation_fast(
        satellites.partials.dot(rotation.T), np.asarray(weight, float), satellites.system
    )
    if not math.isfinite(sum(inflation)):
        return sbas
    limits, missed_sigmas = parameters.integrity, parameters.outliers.snooping.doubtful_sigmas
    sigmas_m = (
        math.sqrt(horizontal_variances_m2(covariance_enu_m2)[0]),
        math.sqrt(covariance_enu_m2.item(2, 2)),
    )
    levels_m = []
    for sigma_m, growth, offset_m in zip(sigmas_m, inflation, _second_best_m(estimate, rover), strict=True):
        faulted_sigmas = missed_sigmas * math.sqrt(growth) + limits.faulted_sigmas * math.sqrt(1 + growth)
        level_m = max(limits.fault_free_sigmas, faulted_sigmas) * sigma_m
        levels_m.append(max(level_m, offset_m + limits.faulted_sigmas * sigma_m))
    return Levels(*levels_m) if sbas is None else Levels(*map(max, levels_m, sbas))


def _second_best_m(estimate: Estimate, rover: Prefit) -> tuple[float, float]:
    if estimate.second_best_offset_m is None:
        return 0.0, 0.0
    east_m, north_m, up_m = (rover.site.rotation @ estimate.second_best_offset_m).tolist()
    return math.hypot(east_m, north_m), abs(up_m)


def _inflation(partials_enu: FloatArray, weight: FloatArray, system: IntArray) -> tuple[float, float]:
    """Solve again without each satellite: the most by which the horizontal and the vertical variance rise.

    The rise is the variance of that solution's separation from the whole. It is given as a share.
    """
    used = np.flatnonzero(weight > 0)
    subsets = [used, *(used[used != each] for each in used)]
    whole, *parts = (geometry_of(partials_enu[rows], weight[rows], system[rows]) for rows in subsets)
    if whole.redundancy < 1 or any(part.redundancy < 0 for part in parts):
        return math.inf, math.inf
    east, north, up = np.array([(part.covariance - whole.covariance).diagonal() for part in parts]).T
    major, vertical = horizontal_variances_m2(whole.covariance)[0], whole.covariance[2, 2]
    return (east + north).max() / major, up.max() / vertical


@kernel_of(_inflation)
def _inflation_fast(partials_enu: FloatArray, weight: FloatArray, system: IntArray) -> tuple[float, float]:
    """Leaving out one row is a change of rank one."""
    whole = geometry_fast(partials_enu, weight, system)
    if whole.redundancy < 1:
        return math.inf, math.inf
    horizontal, vertical, effect = 0.0, 0.0, np.zeros(3)
    for row in range(len(system)):
        for axis in range(3):
            effect[axis] = 0.0
            for other in range(3):
                effect[axis] += whole.covariance[axis, other] * whole.centred[row, other]
        if whole.residual_variance[row] < 0:
            return math.inf, math.inf
        if whole.residual_variance[row] > 0:
            horizontal = max(horizontal, (effect[0] ** 2 + effect[1] ** 2) / whole.residual_variance[row])
            vertical = max(vertical, effect[2] ** 2 / whole.residual_variance[row])
    return horizontal / horizontal_variances_m2(whole.covariance)[0], vertical / whole.covariance[2, 2]
