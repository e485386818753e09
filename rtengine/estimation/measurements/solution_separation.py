"""What faulty satellites could do to a position, from one epoch's geometry alone."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of
from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.measurements.least_squares import geometry_fast, geometry_of
from rtengine.estimation.parameters.integrity import Integrity
from rtengine.geodesy.ellipse import horizontal_variances_m2


class Support(NamedTuple):
    """The satellites on which a position rests."""

    partials: FloatArray
    weight: NDArray[Any]  # zero for none
    system: IntArray
    weighted_m: NDArray[Any]  # the weight times the slow error that the filter has found


class Separation(NamedTuple):
    """Infinite where some satellite's fault could not be seen at all."""

    # Without one satellite: the most by which the variance rises, as a share. That is the separation's own.
    horizontal_growth: float
    vertical_growth: float
    # If every satellite were as wrong as its residual suggests, and all of them pulled the same way.
    horizontal_bias_m: float
    vertical_bias_m: float


def separation(support: Support, rotation: FloatArray, limits: Integrity) -> Separation:
    return Separation(
        *_separate_fast(support.partials.dot(rotation.T), *support[1:], limits.least_redundancy)
    )


def _separate(
    partials_enu: FloatArray,
    weight: FloatArray,
    system: IntArray,
    weighted_m: FloatArray,
    least_redundancy: float,
) -> tuple[float, float, float, float]:
    used = np.flatnonzero(weight > 0)
    subsets = [used, *(used[used != each] for each in used)]
    whole, *parts = (geometry_of(partials_enu[rows], weight[rows], system[rows]) for rows in subsets)
    if whole.redundancy < 1 or any(part.redundancy < 0 for part in parts):
        return math.inf, math.inf, math.inf, math.inf
    east, north, up = np.array([(part.covariance - whole.covariance).diagonal() for part in parts]).T
    major, vertical = horizontal_variances_m2(whole.covariance)[0], whole.covariance[2, 2]
    pull_m = np.abs(weighted_m[used]) / np.maximum(whole.residual_variance * weight[used], least_redundancy)
    east_m, north_m, up_m = np.abs(whole.covariance @ whole.centred.T) @ pull_m
    return (east + north).max() / major, up.max() / vertical, math.hypot(east_m, north_m), up_m


@kernel_of(_separate)
def _separate_fast(
    partials_enu: FloatArray,
    weight: FloatArray,
    system: IntArray,
    weighted_m: FloatArray,
    least_redundancy: float,
) -> tuple[float, float, float, float]:
    """Leaving out one row is a change of rank one."""
    whole = geometry_fast(partials_enu, weight, system)
    if whole.redundancy < 1 or whole.residual_variance.min() < 0:
        return math.inf, math.inf, math.inf, math.inf
    horizontal, vertical, effect, bias_m = 0.0, 0.0, np.zeros(3), np.zeros(3)
    for row in range(len(system)):
        own_variance = whole.residual_variance[row]
        pull_m = abs(weighted_m[row]) / max(own_variance * weight[row], least_redundancy)
        for axis in range(3):
            effect[axis] = 0.0
            for other in range(3):
                effect[axis] += whole.covariance[axis, other] * whole.centred[row, other]
            bias_m[axis] += abs(effect[axis]) * pull_m
        if own_variance > 0:
            horizontal = max(horizontal, (effect[0] ** 2 + effect[1] ** 2) / own_variance)
            vertical = max(vertical, effect[2] ** 2 / own_variance)
    major, up = horizontal_variances_m2(whole.covariance)[0], whole.covariance[2, 2]
    return horizontal / major, vertical / up, math.hypot(bias_m[0], bias_m[1]), bias_m[2]
