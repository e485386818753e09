"""Where the rover was last, which is where its next epoch is linearised."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.time import SECOND_NS
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.snapshot import Snapshot, SnapshotSolver
from rtengine.estimation.measurements.time_tags import TimeTags
from rtengine.estimation.parameters.dynamics import Dynamics
from rtengine.models.precise.library import Library
from rtengine.solution import Reason


class _Track(NamedTuple):
    time_ns: int
    position_m: FloatArray
    velocity_m_s: FloatArray


class Tracker:
    def __init__(self, solver: SnapshotSolver, library: Library, dynamics: Dynamics, tags: TimeTags) -> None:
        self._solver, self._library, self._dynamics, self._tags = solver, library, dynamics, tags
        self._track: _Track | None = None

    def snapshot(self, epoch: Epoch, arc: IntArray) -> tuple[Snapshot, Reason | None]:
        """At the true time tag, if the data settle one. With a reason, the epoch must give no position."""
        snapshot, known_ns = self._solve(self._tags.mended(epoch), arc), self._tags.error_ns
        refusal = self._tags.judge(snapshot.epoch, arc, snapshot.prefit, snapshot.position)
        if self._tags.error_ns != known_ns:
            snapshot = self._solve(self._tags.mended(epoch), arc)
        return snapshot, refusal

    def _solve(self, epoch: Epoch, arc: IntArray) -> Snapshot:
        guess_m = self._guess_m(epoch.time_ns)
        if not self._library.is_empty:
            # The products that serve depend on the place, and the place's model on them.
            self._library.advance(epoch.time_ns, np.unique(epoch.satellite))
            if guess_m is None:
                rough = self._solver.solve(epoch, arc, None)
                if rough.position is None:
                    return rough
                guess_m = rough.prefit.site.ecef_m
            self._library.settle(guess_m)
        return self._solver.solve(epoch, arc, guess_m)

    def follow(self, snapshot: Snapshot, estimate: Estimate) -> None:
        prefit = snapshot.prefit
        self._track = _Track(prefit.time_ns, prefit.site.ecef_m + estimate.offset_m, estimate.velocity_m_s)

    def forget(self) -> None:
        self._track = None

    def can_coast(self, time_ns: int) -> bool:
        """Whether the last position is fresh enough to linearise an epoch that cannot stand on its own."""
        longest_ns = self._dynamics.longest_coasting_s * SECOND_NS
        return self._track is not None and abs(time_ns - self._track.time_ns) <= longest_ns

    def _guess_m(self, time_ns: int) -> FloatArray | None:
        if self._track is None:
            return None
        last_ns, position_m, velocity_m_s = self._track
        step_s = (time_ns - last_ns) / SECOND_NS
        is_recent = abs(step_s) <= self._dynamics.longest_extrapolation_s
        return position_m + velocity_m_s * step_s if is_recent else position_m
