"""The errors of obstructed signals that last: diffraction, steady reflections, and unflagged drift.

Counted as fresh noise at every epoch, they would make the float solution sure of a position metres off. A
signal's lasting obstruction has two sources: a share of what its C/N0 shows, and what its residuals show.
"""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.estimation.ambiguity.fixed_solution import Fix, Refusal
from rtengine.estimation.ambiguity.float_check import squared_separation
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.measurements.obstruction import severity, typical
from rtengine.estimation.measurements.prefit import Satellites
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.obstruction import Obstruction
from rtengine.estimation.signal_tables import signal_table


class LastingErrors:
    def __init__(self, parameters: Obstruction) -> None:
        self.obstruction = 0.0  # of the median signal: the part that lasts
        self._limits, self._negligible = parameters.lasting, parameters.negligible
        self._share = self._limits.first_share
        self._from_residuals = signal_table()
        self._phase_index: IntArray | None = None  # 0 for a row without such a state

    def add_to(
        self, design: Design, state: State, differences: SingleDifferences, satellites: Satellites
    ) -> None:
        """A slow error in each obstructed code and phase, and freedom for the ambiguity to drift."""
        limits = self._limits
        obstruction = self._share * differences.obstruction + self.from_residuals(differences)
        self.obstruction, self._phase_index = typical(obstruction), None
        ambiguities = state.find(Kind.AMBIGUITY, differences.signal)
        state.random_walk(ambiguities, limits.drift_cycles2_s * obstruction)
        if not len(rows := (obstruction > limits.least_obstruction).nonzero()[0]):
            return
        slowness = satellites.slowness[differences.satellite_index[rows]].clip(1, limits.most_slowness)
        index, signal = np.zeros(len(obstruction), np.int64), differences.signal[rows]
        for block, kind, sigma_m in (
            (CODE, Kind.LASTING_CODE, limits.code_m),
            (PHASE, Kind.LASTING_PHASE, limits.phase_m),
        ):
            index[rows] = state.require(kind, signal, sigma_m**2 * obstruction[rows], limits.process)
            state.correlate(index[rows], limits.process.correlation_time_s * slowness)
            design.add(block, index, (index > 0).astype(float))
        self._phase_index = index

    def phase_errors_m(self, value: FloatArray) -> FloatArray | float:
        return 0.0 if self._phase_index is None else value[self._phase_index] * (self._phase_index > 0)

    def position_drift_m2(self, step_s: float) -> float:
        return self._limits.position_drift_m2_s * self.obstruction * step_s

    def from_residuals(self, differences: SingleDifferences) -> FloatArray:
        obstruction: FloatArray = self._from_residuals[differences.slot]
        return obstruction

    def say(self, differences: SingleDifferences) -> FloatArray:
        """Each signal's in how active the ionosphere is: obstructed bands disagree too."""
        half = self._limits.half_say
        say: FloatArray = half / (half + differences.obstruction + self.from_residuals(differences))
        return say

    def note_residuals(self, step_s: float, differences: SingleDifferences, odd_m2: FloatArray) -> None:
        """`odd_m2` is the square of each phase's error, beyond what an open sky explains."""
        limits, slot = self._limits, differences.slot
        seen = np.minimum(odd_m2 * (limits.residual_share / limits.phase_m**2), limits.most_from_residuals)
        kept = self._from_residuals[slot] * math.exp(-step_s / limits.residual_memory_s)
        self._from_residuals[slot] = np.maximum(kept, seen)

    def learn_share(
        self, step_s: float, state: State, differences: SingleDifferences, fix: Fix | Refusal | None
    ) -> None:
        """It grows under obstruction, unless fixes show that the float solution is as good as it says."""
        if (seen := typical(differences.obstruction)) < self._negligible:
            return
        limits, growth = self._limits, 1.0
        if isinstance(fix, Fix) and fix.integer_count >= limits.fewest_integers:
            surplus = squared_separation(state, fix) - 1
            growth = min(max(surplus, -limits.fastest_decay), limits.fastest_growth)
        grown = math.log(self._share) + growth * severity(seen) * step_s / limits.growth_s
        self._share = max(math.exp(min(grown, 0.0)), limits.first_share)
