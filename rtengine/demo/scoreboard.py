"""The daemon's solutions against the simulated truth."""

from collections import Counter
from dataclasses import dataclass
from math import hypot, sqrt
from typing import Any

import numpy as np

from receivers.model.time import SECOND_NS, from_week
from rtengine.demo.script import Cue
from rtengine.geodesy.coordinates import ecef_to_geodetic, enu_rotation
from rtengine.solution import Status

_MOST_UNANSWERED = 1000


@dataclass(frozen=True, slots=True)
class Reading:
    """One solution. The errors are None where it has no position."""

    elapsed_s: float
    status: Status
    horizontal_error_m: float | None
    vertical_error_m: float | None
    fields: dict[str, Any]  # as the daemon wrote them


def _tenths(time_ns: int) -> int:
    """Of a second. A solution's time differs from its epoch's tag by the receiver's clock."""
    return (10 * time_ns + SECOND_NS // 2) // SECOND_NS


class Scoreboard:
    def __init__(self) -> None:
        self.counts: Counter[Status] = Counter()
        self.first_s: dict[Status, float] = {}
        self.worst_m: dict[Status, float] = {}
        self._squares_m2: dict[Status, float] = {}
        self._unanswered: dict[int, Cue] = {}

    def expect(self, cue: Cue) -> None:
        self._unanswered[_tenths(cue.time_ns)] = cue
        if len(self._unanswered) > _MOST_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]

    def score(self, fields: dict[str, Any]) -> Reading | None:
        """None for a solution that answers no epoch, as when the daemon reports a silent receiver."""
        if fields["gps_week"] is None:
            return None
        cue = self._unanswered.pop(_tenths(from_week(fields["gps_week"], fields["gps_tow_s"])), None)
        if cue is None:
            return None
        status = Status(fields["status"])
        self.counts[status] += 1
        self.first_s.setdefault(status, cue.elapsed_s)
        if fields["ecef_m"] is None:
            return Reading(cue.elapsed_s, status, None, None, fields)
        rotation = enu_rotation(*ecef_to_geodetic(cue.true_position_m)[:2])
        east_m, north_m, up_m = (rotation @ (np.array(fields["ecef_m"]) - cue.true_position_m)).tolist()
        error_m = hypot(east_m, north_m, up_m)
        self._squares_m2[status] = self._squares_m2.get(status, 0.0) + error_m**2
        self.worst_m[status] = max(self.worst_m.get(status, 0.0), error_m)
        return Reading(cue.elapsed_s, status, hypot(east_m, north_m), up_m, fields)

    def rms_m(self, status: Status) -> float:
        return sqrt(self._squares_m2[status] / self.counts[status])
