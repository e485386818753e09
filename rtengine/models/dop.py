"""Dilution of precision, for equal weights and one receiver clock."""

import math

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray
from rtengine.solution import Dops

_SMALLEST_PIVOT = 1e-9


def dops(azimuth_rad: FloatArray, elevation_rad: FloatArray) -> Dops | None:
    """None where the directions do not fix a position. Rows with NaN are left out."""
    horizontal, vertical, time = _cofactors_fast(azimuth_rad, elevation_rad)
    if math.isnan(time):
        return None
    position = horizontal + vertical
    root = math.sqrt
    return Dops(root(position + time), root(position), root(horizontal), root(vertical), root(time))


def _cofactors(azimuth_rad: FloatArray, elevation_rad: FloatArray) -> tuple[float, float, float]:
    """Horizontal, vertical and time, from the inverse of the normal matrix; NaN where that is singular."""
    east, north = np.cos(elevation_rad) * (np.sin(azimuth_rad), np.cos(azimuth_rad))
    design = np.column_stack([east, north, np.sin(elevation_rad), np.ones(len(east))])[np.isfinite(east)]
    pivots = np.linalg.qr(design).R.diagonal() ** 2
    if len(pivots) < 4 or pivots.min() < _SMALLEST_PIVOT:
        return math.nan, math.nan, math.nan
    east, north, up, time = np.linalg.inv(design.T @ design).diagonal()
    return east + north, up, time


@kernel_of(_cofactors)
def _cofactors_fast(azimuth_rad: FloatArray, elevation_rad: FloatArray) -> tuple[float, float, float]:
    normal = np.zeros((4, 4))
    for row in range(len(azimuth_rad)):
        azimuth, elevation = azimuth_rad[row], elevation_rad[row]
        if math.isfinite(azimuth + elevation):
            level = math.cos(elevation)
            design = level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation), 1.0
            for i in range(4):
                for j in range(4):
                    normal[i, j] += design[i] * design[j]
    if not _invert_in_place(normal):
        return math.nan, math.nan, math.nan
    return normal[0, 0] + normal[1, 1], normal[2, 2], normal[3, 3]


@subkernel
def _invert_in_place(matrix: FloatArray) -> bool:
    """Gauss-Jordan; a positive definite matrix needs no pivoting."""
    size = len(matrix)
    for k in range(size):
        pivot = matrix[k, k]
        if pivot < _SMALLEST_PIVOT:
            return False
        matrix[k, k] = 1.0
        for j in range(size):
            matrix[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
    return True
