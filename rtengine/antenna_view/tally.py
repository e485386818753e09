"""Samples the sky of the epochs that fall short for no other known cause."""

from dataclasses import dataclass, field

from receivers.model.time import SECOND_NS
from rtengine.antenna_view.sectors import Obstruction, find_obstruction
from rtengine.antenna_view.sky_map import SkyMap, merged
from rtengine.solution import FAR_BASE_M, Reason, Solution, Status

_SAMPLE_NS = 5 * SECOND_NS
_MINUTE_NS = 60 * SECOND_NS
_FEWEST_SAMPLES = 4
_LEAST_SHARE = 0.1  # of the samples; below it, the fixes are good on the whole
_OLD_CORRECTIONS_S = 10.0
_VIEW_REASONS = frozenset({
    Reason.TOO_FEW_SATELLITES,
    Reason.INCONSISTENT_MEASUREMENTS,
    Reason.TOO_FEW_PPP_PHASES,
    Reason.AMBIGUITIES_CONVERGING,
    Reason.RATIO_TOO_LOW,
    Reason.FIX_CONTRADICTED,
    Reason.FIX_IMPRECISE,
    Reason.DIRECTIONS_DISAGREE,
})  # fmt: skip
# The horizontal protection level that each kind of solution keeps within, once settled under an open sky.
_LOOSE_M = {Status.FIXED: 0.3, Status.PPP: 1.5, Status.DGNSS: 5.0, Status.SBAS: 15.0, Status.SPP: 15.0}


def view_may_explain(solution: Solution) -> bool:
    """Whether the fix is missing or loose, and neither the base nor its link accounts for that."""
    if (solution.baseline_m or 0.0) >= FAR_BASE_M or (solution.correction_age_s or 0.0) > _OLD_CORRECTIONS_S:
        return False
    if solution.attitude and solution.ecef_m:
        return solution.attitude.reason in _VIEW_REASONS
    if solution.reason not in (None, Reason.MODE_CEILING):
        return solution.reason in _VIEW_REASONS
    return not solution.valid or (solution.hpl_m or 0.0) > _LOOSE_M.get(solution.status, float("inf"))


@dataclass(slots=True)
class _Period:
    minute: int
    samples: int = 0
    poor: SkyMap = field(default_factory=SkyMap)


class ViewTally:
    """Over the last `minutes` of the solutions' own time, or over all of them. Its memory is bounded."""

    def __init__(self, minutes: int | None = None) -> None:
        self._minutes = minutes
        self._periods: list[_Period] = []
        self._slot: int | None = None
        self._latitude_deg = 0.0

    def note(self, solution: Solution) -> None:
        if (slot := solution.time_ns // _SAMPLE_NS) == self._slot:
            return
        self._slot = slot
        period = self._period_at(solution.time_ns)
        period.samples += 1
        if solution.latitude_deg is not None:
            self._latitude_deg = solution.latitude_deg
        if view_may_explain(solution):
            period.poor.add(solution.sky)

    def obstruction(self) -> Obstruction | None:
        """None unless it costs fixes."""
        poor = merged([period.poor for period in self._periods])
        if poor.samples < max(_FEWEST_SAMPLES, _LEAST_SHARE * sum(each.samples for each in self._periods)):
            return None
        return find_obstruction(poor, self._latitude_deg)

    def _period_at(self, time_ns: int) -> _Period:
        minute = time_ns // _MINUTE_NS if self._minutes else 0
        if not self._periods or self._periods[-1].minute != minute:
            # Time may also step back, when a log starts again.
            kept = (each for each in self._periods if 0 < minute - each.minute < (self._minutes or 0))
            self._periods = [*kept, _Period(minute)]
        return self._periods[-1]
