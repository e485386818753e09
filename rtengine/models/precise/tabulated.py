"""Orbits and clocks between the epochs of SP3 and clock files."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from receivers.model.arrays import FloatArray, IntArray, RecordArray
from receivers.model.signals import SATELLITE_COUNT, SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from receivers.model.time import SECOND_NS
from receivers.products.tables import ClockTable, OrbitTable
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.orbits import SatelliteStates
from rtengine.models.precise.series import (
    CLOCK_POINTS,
    NODE,
    ORBIT_POINTS,
    Series,
    clocks_at,
    orbits_at,
    quality_at,
)

_LONGEST_REACH_S = 900.0
_FEWEST_BENDS = 10
_PREDICTED_ORBIT_M, _PREDICTED_CLOCK_M = 0.05, 1.0


def _merged(series: Iterator[tuple[int, RecordArray]]) -> Series:
    """Where files overlap, the one given first counts."""
    parts: dict[int, list[RecordArray]] = defaultdict(list)
    for satellite, nodes in series:
        for earlier in parts[satellite]:
            margin_s = np.minimum(nodes["step_s"], earlier["step_s"][0]) / 2
            before, after = earlier["time_s"][0] - margin_s, earlier["time_s"][-1] + margin_s
            nodes = nodes[(nodes["time_s"] < before) | (nodes["time_s"] > after)]
        parts[satellite] += [nodes] if len(nodes) else []
    joined = [np.concatenate([np.empty(0, NODE), *parts[satellite]]) for satellite in range(SATELLITE_COUNT)]
    in_order = np.concatenate([nodes[np.argsort(nodes["time_s"])] for nodes in joined])
    return Series(in_order, np.cumsum([0, *map(len, joined)]))


def _series(
    table: OrbitTable | ClockTable, origin_ns: int, field: str, values: FloatArray, predicted_m: float
) -> Iterator[tuple[int, RecordArray]]:
    time_s = (table.time_ns - origin_ns) / SECOND_NS
    for column, satellite in enumerate(table.satellite.tolist()):
        nodes = np.zeros(len(time_s), NODE)
        nodes["time_s"], nodes[field] = time_s, values[:, column]
        nodes["sigma_m"] = predicted_m * table.predicted[:, column] if isinstance(table, OrbitTable) else 0.0
        nodes = nodes[np.isfinite(nodes["position_m"][:, 0] + nodes["clock_s"])]
        if len(nodes) > 1:
            nodes["step_s"] = step_s = np.median(np.diff(nodes["time_s"]))
            # A daily file ends one step short of midnight. A satellite that drops out earlier has a reason.
            at_end = nodes["time_s"][-1] + step_s > time_s[-1]
            nodes["reach_s"][-1] = min(step_s, _LONGEST_REACH_S) if at_end else 0.0
            yield satellite, nodes


def _clock_series(table: OrbitTable | ClockTable, origin_ns: int) -> Iterator[tuple[int, RecordArray]]:
    """Each clock's wander comes from its own second differences."""
    for satellite, nodes in _series(table, origin_ns, "clock_s", table.clock_s, _PREDICTED_CLOCK_M):
        bends_m = np.abs(np.diff(nodes["clock_s"][nodes["sigma_m"] == 0], 2)) * SPEED_OF_LIGHT_M_S
        nodes["wander_m"] = CLOCK_WANDER_M[satellite // SATELLITES_A_SYSTEM]
        if len(bends_m) >= _FEWEST_BENDS:
            nodes["wander_m"] = 1.48 * np.median(bends_m) / math.sqrt(2 * nodes["step_s"][0])
        yield satellite, nodes


class TabulatedOrbits:
    def __init__(self, orbits: list[OrbitTable], clocks: list[ClockTable]) -> None:
        self._origin_ns = origin_ns = int(orbits[0].time_ns[0])
        self._orbits = _merged(
            each
            for table in orbits
            for each in _series(table, origin_ns, "position_m", table.position_m, _PREDICTED_ORBIT_M)
        )
        self._coarse = _merged(each for table in orbits for each in _clock_series(table, origin_ns))
        self._fine = _merged(each for table in clocks for each in _clock_series(table, origin_ns))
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
        orbit = quality_at(self._orbits, time_s, ORBIT_POINTS)
        coarse, fine = (quality_at(series, time_s, CLOCK_POINTS) for series in (self._coarse, self._fine))
        has_fine = np.isfinite(fine.sigma_m).reshape(len(System), -1).any(axis=1)
        self._uses_fine = np.repeat(has_fine, SATELLITES_A_SYSTEM)
        self.sigma_m = np.hypot(orbit.sigma_m, np.where(self._uses_fine, fine.sigma_m, coarse.sigma_m))
        clock_overrun_s = np.where(self._uses_fine, fine.overrun_s, coarse.overrun_s)
        self.overrun_s = np.maximum(orbit.overrun_s, clock_overrun_s)

    def states(self, satellites: IntArray, time_ns: int, offset_s: FloatArray) -> SatelliteStates:
        """Of the centres of mass; the clocks include relativity."""
        time_s = (time_ns - self._origin_ns) / SECOND_NS + offset_s
        position_m, velocity_m_s = orbits_at(self._orbits, satellites, time_s)
        clock_s, drift_s_s = np.where(
            self._uses_fine[satellites],
            clocks_at(self._fine, satellites, time_s),
            clocks_at(self._coarse, satellites, time_s),
        )
        return SatelliteStates(
            position_m, velocity_m_s, clock_s + relativity_s(position_m, velocity_m_s), drift_s_s
        )


def relativity_s(position_m: FloatArray, velocity_m_s: FloatArray) -> FloatArray:
    periodic_s: FloatArray = np.einsum("ij,ij->i", position_m, velocity_m_s) * (-2 / SPEED_OF_LIGHT_M_S**2)
    return periodic_s
