"""Interpolation in a series of orbits or clocks, which may have gaps and ends."""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray, RecordArray
from rtengine.geodesy.coordinates import EARTH_ROTATION_RAD_S

ORBIT_POINTS, CLOCK_POINTS = 10, 2
# A signal left its satellite a little before the epoch at which it arrived.
EDGE_S = 1.0
_WIDEST_GAP_STEPS = 1.5
# One step past the end of a table at 15 minutes; it falls steeply with the step.
_EXTRAPOLATED_M, _USUAL_STEP_S = 0.5, 900.0
_LEAST_STEP_FACTOR = 0.3

# A node has either a position, or a clock and its wander.
NODE = np.dtype(
    [
        ("time_s", float),
        ("step_s", float),
        ("reach_s", float),  # how far past it the series may be carried on
        ("sigma_m", float),
        ("position_m", float, 3),
        ("clock_s", float),
        ("wander_m", float),  # in one second; it grows with the root of time
    ]
)


class Series(NamedTuple):
    nodes: RecordArray  # by satellite, then time
    starts: IntArray  # of each satellite's nodes, and then the end of the last


class Quality(NamedTuple):
    """By satellite."""

    sigma_m: FloatArray  # of the interpolation; NaN where the series does not serve
    overrun_s: FloatArray  # past the last node


def _quality_at(series: Series, time_s: float, points: int) -> Quality:
    count = len(series.starts) - 1
    served, window = _windows(series, np.arange(count), np.full(count, time_s), points, EDGE_S / 2)
    since_s, last = time_s - window["time_s"], window[:, -1]
    product = np.abs(since_s).prod(axis=1)
    if points == CLOCK_POINTS:  # a random walk that is tied down at both nodes
        sigma_m = last["wander_m"] * np.sqrt(product / (since_s[:, 0] - since_s[:, 1]))
    else:  # the remainder term of the polynomial
        factor = np.maximum((last["step_s"] / _USUAL_STEP_S) ** points, _LEAST_STEP_FACTOR)
        sigma_m = _EXTRAPOLATED_M * factor * product / (last["step_s"] ** points * math.factorial(points))
    quality = Quality(np.full(count, np.nan), np.zeros(count))
    quality.sigma_m[served] = np.hypot(sigma_m, last["sigma_m"])
    quality.overrun_s[served] = np.maximum(since_s[:, -1], 0.0)
    return quality


def _clocks_at(series: Series, satellites: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Clock and drift, on the straight line through two nodes."""
    served, window = _windows(series, satellites, time_s, CLOCK_POINTS, EDGE_S)
    before, after = window.T
    clock_s, drift_s_s = np.full((2, len(satellites)), np.nan)
    drift_s_s[served] = (after["clock_s"] - before["clock_s"]) / (after["time_s"] - before["time_s"])
    clock_s[served] = before["clock_s"] + drift_s_s[served] * (time_s[served] - before["time_s"])
    return clock_s, drift_s_s


def _orbits_at(series: Series, satellites: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Position and velocity, by Lagrange's polynomial in inertial axes, where an orbit is smoother."""
    position_m, inertial_m_s = np.full((2, len(satellites), 3), np.nan)
    for row, window in zip(*_windows(series, satellites, time_s, ORBIT_POINTS, EDGE_S), strict=True):
        ahead_s, (x, y, z) = window["time_s"] - time_s[row], window["position_m"].T
        sine, cosine = np.sin(EARTH_ROTATION_RAD_S * ahead_s), np.cos(EARTH_ROTATION_RAD_S * ahead_s)
        for axis, values_m in enumerate((x * cosine - y * sine, x * sine + y * cosine, z)):
            polynomial = np.polynomial.Chebyshev.fit(ahead_s, values_m, ORBIT_POINTS - 1)
            position_m[row, axis], inertial_m_s[row, axis] = polynomial(0.0), polynomial.deriv()(0.0)
    return position_m, inertial_m_s - np.cross([0.0, 0.0, EARTH_ROTATION_RAD_S], position_m)


def _windows(
    series: Series, satellites: IntArray, time_s: FloatArray, points: int, edge_s: float
) -> tuple[IntArray, RecordArray]:
    """The rows that the series serves, and for each its nodes."""
    asked = zip(satellites, time_s, strict=True)
    first = np.array([_first_node(series, *each, points, edge_s) for each in asked], np.int64)
    served = np.flatnonzero(first >= 0)
    return served, series.nodes[first[served, None] + np.arange(points)]


@subkernel
def _first_node(series: Series, satellite: int, time_s: float, points: int, edge_s: float) -> int:
    """The first of `points` unbroken nodes, as evenly about the time as may be; -1 if there are none."""
    nodes, start, end = series.nodes, int(series.starts[satellite]), int(series.starts[satellite + 1])
    if end - start < points or not time_s >= nodes[start]["time_s"] - edge_s:
        return -1
    low, high = start, end
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle]["time_s"] <= time_s else (low, middle)
    if not (high < end and _joined(nodes, low)):
        if high < end and nodes[high]["time_s"] - time_s <= edge_s:
            low = high
        elif time_s - nodes[low]["time_s"] > nodes[low]["reach_s"] + edge_s:
            return -1
    high = low
    while high - low + 1 < points:
        may_fall, may_rise = low > start and _joined(nodes, low - 1), high + 1 < end and _joined(nodes, high)
        if may_rise and (not may_fall or nodes[high]["time_s"] - time_s <= time_s - nodes[low]["time_s"]):
            high += 1
        elif may_fall:
            low -= 1
        else:
            return -1
    return low


@subkernel
def _joined(nodes: RecordArray, node: int) -> bool:
    """Whether no epoch is missing between this node and the next."""
    this, following = nodes[node], nodes[node + 1]
    step_s = max(this["step_s"], following["step_s"])
    return bool(following["time_s"] - this["time_s"] <= _WIDEST_GAP_STEPS * step_s)


@kernel_of(_quality_at)
def quality_at(series: Series, time_s: float, points: int) -> Quality:
    nodes, count = series.nodes, len(series.starts) - 1
    quality = Quality(np.full(count, np.nan), np.zeros(count))
    for satellite in range(count):
        first = _first_node(series, satellite, time_s, points, EDGE_S / 2)
        if first < 0:
            continue
        last = nodes[first + points - 1]
        step_s, past_s = last["step_s"], time_s - last["time_s"]
        if points == CLOCK_POINTS:
            span_s = last["time_s"] - nodes[first]["time_s"]
            sigma_m = last["wander_m"] * math.sqrt(abs(past_s * (past_s + span_s)) / span_s)
        else:
            sigma_m = _EXTRAPOLATED_M * max((step_s / _USUAL_STEP_S) ** ORBIT_POINTS, _LEAST_STEP_FACTOR)
            for node in range(points):
                sigma_m *= abs(time_s - nodes[first + node]["time_s"]) / (step_s * (node + 1))
        quality.sigma_m[satellite] = math.hypot(sigma_m, last["sigma_m"])
        quality.overrun_s[satellite] = max(past_s, 0.0)
    return quality


@kernel_of(_clocks_at)
def clocks_at(series: Series, satellites: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    clock_s, drift_s_s = np.full(len(satellites), np.nan), np.full(len(satellites), np.nan)
    for row in range(len(satellites)):
        first = _first_node(series, satellites[row], time_s[row], CLOCK_POINTS, EDGE_S)
        if first >= 0:
            before, after = series.nodes[first], series.nodes[first + 1]
            drift_s_s[row] = (after["clock_s"] - before["clock_s"]) / (after["time_s"] - before["time_s"])
            clock_s[row] = before["clock_s"] + drift_s_s[row] * (time_s[row] - before["time_s"])
    return clock_s, drift_s_s


@kernel_of(_orbits_at)
def orbits_at(series: Series, satellites: IntArray, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    nodes = series.nodes
    position_m, velocity_m_s = np.zeros((len(satellites), 3)), np.zeros((len(satellites), 3))
    for row in range(len(satellites)):
        first = _first_node(series, satellites[row], time_s[row], ORBIT_POINTS, EDGE_S)
        if first < 0:
            for axis in range(3):
                position_m[row, axis] = velocity_m_s[row, axis] = np.nan
            continue
        for node in range(first, first + ORBIT_POINTS):
            weight, rate = _lagrange_basis(nodes, first, node, time_s[row])
            angle_rad = EARTH_ROTATION_RAD_S * (nodes[node]["time_s"] - time_s[row])
            sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
            x, y, z = nodes[node]["position_m"]
            turned_m = x * cosine - y * sine, x * sine + y * cosine, z
            for axis in range(3):
                position_m[row, axis] += weight * turned_m[axis]
                velocity_m_s[row, axis] += rate * turned_m[axis]
        velocity_m_s[row, 0] += EARTH_ROTATION_RAD_S * position_m[row, 1]
        velocity_m_s[row, 1] -= EARTH_ROTATION_RAD_S * position_m[row, 0]
    return position_m, velocity_m_s


@subkernel
def _lagrange_basis(nodes: RecordArray, first: int, node: int, time_s: float) -> tuple[float, float]:
    """One node's weight, and its rate."""
    weight, rate, scale = 1.0, 0.0, 1.0
    for other in range(first, first + ORBIT_POINTS):
        if other != node:
            since_s = time_s - nodes[other]["time_s"]
            weight, rate = weight * since_s, rate * since_s + weight
            scale *= nodes[node]["time_s"] - nodes[other]["time_s"]
    return weight / scale, rate / scale
