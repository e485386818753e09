"""Protection levels (HPL and VPL) by solution separation, as in ARAIM, and by the residuals seen."""

import math

from receivers.model.arrays import FloatArray
from rtengine.estimation.ambiguity.fixed_solution import Doubt
from rtengine.estimation.filters.estimate import Estimate, Levels
from rtengine.estimation.measurements.obstruction import severity, typical
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.integrity import Integrity
from rtengine.geodesy.ellipse import horizontal_variances_m2


def protection_levels(
    estimate: Estimate, rover: Prefit, covariance_enu_m2: FloatArray, parameters: Parameters
) -> Levels | None:
    """Each is the largest of these. None where some satellite's fault could not be seen at all.

    - Fault-free: 5.7 sigmas of the filter, along the ellipse's major axis or up.
    - One satellite faulty: the separation that the w-test could miss, plus the error without that satellite.
    - Many faulty at once: the bias that their residuals could mean, plus the error.
    - Integers that are not yet certain: the position without them, as its offset plus its own error.
    - With SBAS, the service's own bound.

    A base that is not where it says adds that distance.
    """
    seen, sbas = estimate.separation, estimate.sbas_levels
    if not math.isfinite(sum(seen)):
        return sbas
    limits, missed_sigmas = parameters.integrity, parameters.outliers.snooping.doubtful_sigmas
    doubts_m, levels_m = _doubt_m(estimate.doubt, rover.site.rotation), []
    for sigma_m, growth, bias_m, doubt_m in zip(
        _sigmas_m(covariance_enu_m2), seen[:2], seen[2:], doubts_m, strict=True
    ):
        faulted_sigmas = missed_sigmas * math.sqrt(growth) + limits.faulted_sigmas * math.sqrt(1 + growth)
        one_m = max(limits.fault_free_sigmas, faulted_sigmas) * sigma_m
        many_m = _many_faults_m(estimate, bias_m, sigma_m, limits)
        levels_m.append(max(one_m, many_m + limits.faulted_sigmas * sigma_m, doubt_m))
    if estimate.source and estimate.source.misplaced_m:
        levels_m = [level_m + estimate.source.misplaced_m for level_m in levels_m]
    return Levels(*levels_m) if sbas is None else Levels(*map(max, levels_m, sbas))


def _many_faults_m(estimate: Estimate, bias_m: float, sigma_m: float, limits: Integrity) -> float:
    """The errors behind an edge agree, so the position takes up more of them than the residuals show."""
    unusual_m = bias_m - limits.usual_bias_sigmas * sigma_m
    if unusual_m <= 0 or not estimate.fixed_count:
        return limits.bias_factor * bias_m
    unseen = 1 - severity(typical(estimate.differences.obstruction))
    return limits.bias_factor * bias_m + limits.unusual_bias_factor * unseen * unusual_m


def _sigmas_m(covariance_enu_m2: FloatArray) -> Levels:
    major_m2, vertical_m2 = horizontal_variances_m2(covariance_enu_m2)[0], covariance_enu_m2.item(2, 2)
    return Levels(math.sqrt(major_m2), math.sqrt(vertical_m2))


def _doubt_m(doubt: Doubt | None, rotation: FloatArray) -> Levels:
    if doubt is None:
        return Levels(0.0, 0.0)
    east_m, north_m, up_m = (rotation @ doubt.offset_m).tolist()
    across_m, vertical_m = _sigmas_m(rotation @ doubt.covariance_m2 @ rotation.T)
    return Levels(
        math.hypot(east_m, north_m) + doubt.sigmas * across_m, abs(up_m) + doubt.sigmas * vertical_m
    )
