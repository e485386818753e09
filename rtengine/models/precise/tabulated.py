"""Orbits and clocks between the epochs of SP3 and clock files."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITE_COUNT, SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from receivers.model.time import SECOND_NS
from receivers.products.tables import ClockTable, OrbitTable
from rtengine.geodesy.coordinates import EARTH_ROTATION_RAD_S
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.orbits import SatelliteStates

# Columns of a node. `_REACH` is how far past it the series may be carried on; `_ERROR` is a sigma in metres.
# A clock's node has its value in `_X`, and its wander in metres per root second in `_Y`.
_TIME, _STEP, _REACH, _ERROR, _X, _Y, _Z = range(7)
_POINTS = 10
# A signal left its satellite a little before the epoch at which it arrived.
EDGE_S = 1.0
_LONGEST_REACH_S = 900.0
_WIDEST_GAP_STEPS = 1.5
# One step past the end of a table at 15 minutes; it falls steeply with the step.
_EXTRAPOLATED_M, _USUAL_STEP_S = 0.5, 900.0
_PREDICTED_ORBIT_M, _PREDICTED_CLOCK_M = 0.05, 1.0


class _Nodes:
    """All satellites' series in one array. Where files overlap, the one given first counts."""

    def __init__(self, series: Iterator[tuple[int, FloatArray]]) -> None:
        parts: dict[int, list[FloatArray]] = defaultdict(list)
        for satellite, nodes in series:
            for earlier in parts[satellite]:
                margin_s = np.minimum(nodes[:, _STEP], earlier[0, _STEP]) / 2
                before, after = earlier[0, _TIME] - margin_s, earlier[-1, _TIME] + margin_s
                nodes = nodes[(nodes[:, _TIME] < before) | (nodes[:, _TIME] > after)]
            parts[satellite] += [nodes] if len(nodes) else []
        joined = [
            np.concatenate([np.empty((0, 7)), *parts[satellite]]) for satellite in range(SATELLITE_COUNT)
        ]
        self.table = np.concatenate([nodes[np.argsort(nodes[:, _TIME])] for nodes in joined])
        self.starts = np.cumsum([0, *map(len, joined)])


def _series(
    table: OrbitTable | ClockTable, origin_ns: int, values: FloatArray, predicted_m: float
) -> Iterator[tuple[int, FloatArray]]:
    time_s = (table.time_ns - origin_ns) / SECOND_NS
    for column, satellite in enumerate(table.satellite.tolist()):
        nodes = np.zeros((len(time_s), 7))
        nodes[:, _TIME], nodes[:, _X : _X + values.shape[2]] = time_s, values[:, column]
        nodes[:, _ERROR] = predicted_m * table.predicted[:, column] if isinstance(table, OrbitTable) else 0.0
        nodes = nodes[np.isfinite(nodes[:, _X])]
        if len(nodes) > 1:
            nodes[:, _STEP] = step_s = np.median(np.diff(nodes[:, _TIME]))
            # A daily file ends one step short of midnight. A satellite that drops out earlier has a reason.
            at_end = nodes[-1, _TIME] + step_s > time_s[-1]
            nodes[-1, _REACH] = min(step_s, _LONGEST_REACH_S) if at_end else 0.0
            yield satellite, nodes


def _clock_series(table: OrbitTable | ClockTable, origin_ns: int) -> Iterator[tuple[int, FloatArray]]:
    """Each clock's wander comes from its own second differences."""
    for satellite, nodes in _series(table, origin_ns, table.clock_s[..., None], _PREDICTED_CLOCK_M):
        bends_m = np.abs(np.diff(nodes[nodes[:, _ERROR] == 0, _X], 2)) * SPEED_OF_LIGHT_M_S
        nodes[:, _Y] = CLOCK_WANDER_M[satellite // SATELLITES_A_SYSTEM]
        if len(bends_m) >= _POINTS:
            nodes[:, _Y] = 1.48 * np.median(bends_m) / math.sqrt(2 * nodes[0, _STEP])
        yield satellite, nodes


class TabulatedOrbits:
    def __init__(self, orbits: list[OrbitTable], clocks: list[ClockTable]) -> None:
        self._origin_ns = origin_ns = int(orbits[0].time_ns[0])
        self._orbits = _Nodes(
            each
            for table in orbits
            for each in _series(table, origin_ns, table.position_m, _PREDICTED_ORBIT_M)
        )
        self._coarse = _Nodes(each for table in orbits for each in _clock_series(table, origin_ns))
        self._fine = _Nodes(each for table in clocks for each in _clock_series(table, origin_ns))
        self._uses_fine = np.zeros(SATELLITE_COUNT, np.bool_)
        # By satellite, at the time last given to `advance`: the sigma that the tables' spacing and ends add
        # to a range (NaN where they do not serve), and how long ago they ended.
        self.sigma_m: FloatArray = np.full(SATELLITE_COUNT, np.nan)
        self.overrun_s: FloatArray = np.zeros(SATELLITE_COUNT)

    @property
    def systems_with_clock_file(self) -> bytes:
        return self._uses_fine[::SATELLITES_A_SYSTEM].tobytes()

    def advance(self, time_ns: int) -> None:
        """A system takes all its clocks from clock files or all from SP3: their zeros may differ."""
        time_s = (time_ns - self._origin_ns) / SECOND_NS
        orbit, coarse, fine = (
            _survey(nodes.table, nodes.starts, time_s, points)
            for nodes, points in ((self._orbits, _POINTS), (self._coarse, 2), (self._fine, 2))
        )
        has_fine = np.isfinite(fine[0]).reshape(len(System), -1).any(axis=1)
        self._uses_fine = np.repeat(has_fine, SATELLITES_A_SYSTEM)
        clock = np.where(self._uses_fine, fine, coarse)
        self.sigma_m, self.overrun_s = np.hypot(orbit[0], clock[0]), np.maximum(orbit[1], clock[1])

    def states(self, satellites: IntArray, time_ns: int, offset_s: FloatArray) -> SatelliteStates:
        """Of the centres of mass; the clocks include relativity."""
        time_s = (time_ns - self._origin_ns) / SECOND_NS + offset_s
        position_m, velocity_m_s = _orbits(self._orbits.table, self._orbits.starts, satellites, time_s)
        clock_s, drift_s_s = np.where(
            self._uses_fine[satellites],
            _clocks(self._fine.table, self._fine.starts, satellites, time_s),
            _clocks(self._coarse.table, self._coarse.starts, satellites, time_s),
        )
        return SatelliteStates(
            position_m, velocity_m_s, clock_s + relativity_s(position_m, velocity_m_s), drift_s_s
        )


def relativity_s(position_m: FloatArray, velocity_m_s: FloatArray) -> FloatArray:
    periodic_s: FloatArray = np.einsum("ij,ij->i", position_m, velocity_m_s) * (-2 / SPEED_OF_LIGHT_M_S**2)
    return periodic_s


@subkernel
def _joined(table: FloatArray, node: int) -> bool:
    """Whether no epoch is missing between this node and the next."""
    step_s = max(table[node, _STEP], table[node + 1, _STEP])
    return bool(table[node + 1, _TIME] - table[node, _TIME] <= _WIDEST_GAP_STEPS * step_s)


@subkernel
def _window(table: FloatArray, start: int, end: int, time_s: float, points: int, edge_s: float) -> int:
    """The first of `points` unbroken nodes, as evenly about the time as may be; -1 if there are none."""
    if end - start < points or not time_s >= table[start, _TIME] - edge_s:
        return -1
    low, high = start, end
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, _TIME] <= time_s else (low, middle)
    if not (high < end and _joined(table, low)):
        if high < end and table[high, _TIME] - time_s <= edge_s:
            low = high
        elif time_s - table[low, _TIME] > table[low, _REACH] + edge_s:
            return -1
    high = low
    while high - low + 1 < points:
        may_fall, may_rise = low > start and _joined(table, low - 1), high + 1 < end and _joined(table, high)
        if may_rise and (not may_fall or table[high, _TIME] - time_s <= time_s - table[low, _TIME]):
            high += 1
        elif may_fall:
            low -= 1
        else:
            return -1
    return low


@kernel
def _survey(table: FloatArray, starts: IntArray, time_s: float, points: int) -> FloatArray:
    """For every satellite, the sigma of the interpolation and the seconds past the last node."""
    found = np.zeros((2, len(starts) - 1))
    for satellite in range(len(starts) - 1):
        first = _window(table, starts[satellite], starts[satellite + 1], time_s, points, EDGE_S / 2)
        if first < 0:
            found[0, satellite] = np.nan
            continue
        last = first + points - 1
        step_s, past_s = table[last, _STEP], time_s - table[last, _TIME]
        if points == 2:  # a random walk that is tied down at both nodes
            span_s = table[last, _TIME] - table[first, _TIME]
            sigma_m = table[last, _Y] * math.sqrt(abs(past_s * (past_s + span_s)) / span_s)
        else:  # the remainder term of the polynomial
            sigma_m = _EXTRAPOLATED_M * max((step_s / _USUAL_STEP_S) ** _POINTS, 0.3)
            for node in range(points):
                sigma_m *= abs(time_s - table[first + node, _TIME]) / (step_s * (node + 1))
        found[0, satellite], found[1, satellite] = math.hypot(sigma_m, table[last, _ERROR]), max(past_s, 0.0)
    return found


@kernel
def _clocks(table: FloatArray, starts: IntArray, satellites: IntArray, time_s: FloatArray) -> FloatArray:
    found = np.full((2, len(satellites)), np.nan)
    for row in range(len(satellites)):
        node = _window(table, starts[satellites[row]], starts[satellites[row] + 1], time_s[row], 2, EDGE_S)
        if node >= 0:
            drift = (table[node + 1, _X] - table[node, _X]) / (table[node + 1, _TIME] - table[node, _TIME])
            found[0, row], found[1, row] = table[node, _X] + drift * (time_s[row] - table[node, _TIME]), drift
    return found


@kernel
def _orbits(
    table: FloatArray, starts: IntArray, satellites: IntArray, time_s: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Lagrange's polynomial in axes that do not turn, where an orbit is smoother."""
    position_m, velocity_m_s = np.zeros((len(satellites), 3)), np.zeros((len(satellites), 3))
    for row in range(len(satellites)):
        now_s, own = time_s[row], satellites[row]
        first = _window(table, starts[own], starts[own + 1], now_s, _POINTS, EDGE_S)
        if first < 0:
            for axis in range(3):
                position_m[row, axis] = velocity_m_s[row, axis] = np.nan
            continue
        for node in range(first, first + _POINTS):
            weight, rate = _basis(table, first, node, now_s)
            angle_rad = EARTH_ROTATION_RAD_S * (table[node, _TIME] - now_s)
            sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
            x, y = table[node, _X], table[node, _Y]
            turned_m = x * cosine - y * sine, x * sine + y * cosine, table[node, _Z]
            for axis in range(3):
                position_m[row, axis] += weight * turned_m[axis]
                velocity_m_s[row, axis] += rate * turned_m[axis]
        velocity_m_s[row, 0] += EARTH_ROTATION_RAD_S * position_m[row, 1]
        velocity_m_s[row, 1] -= EARTH_ROTATION_RAD_S * position_m[row, 0]
    return position_m, velocity_m_s


@subkernel
def _basis(table: FloatArray, first: int, node: int, time_s: float) -> tuple[float, float]:
    """One node's weight, and its rate."""
    weight, rate, scale = 1.0, 0.0, 1.0
    for other in range(first, first + _POINTS):
        if other != node:
            since_s = time_s - table[other, _TIME]
            weight, rate = weight * since_s, rate * since_s + weight
            scale *= table[node, _TIME] - table[other, _TIME]
    return weight / scale, rate / scale
