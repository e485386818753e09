"""The automatic fall-back: the stages in order of merit, and the first that can answer."""

import math

from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.snapshot import Located, why_no_position
from rtengine.estimation.modes.range_corrections import RangeCorrectionStage
from rtengine.estimation.modes.rtk import DgnssStage, RtkStage, SppStage, Stage
from rtengine.estimation.modes.sbas import HeedingAlarms, SbasStage
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Event, EventKind, Reason

_CEILING_REASON = {Mode.AUTO: None, Mode.RTK: None, Mode.PPP: Reason.NO_PRECISE_ORBITS}


class Ladder:
    def __init__(
        self,
        settings: EngineSettings,
        base: BaseStation,
        ranges: RangeCorrectionStage,
        sbas: SbasStage,
        spp: SppStage,
        events: list[Event],
    ) -> None:
        mode = settings.mode
        self._relative: list[Stage] = []
        if mode in (Mode.AUTO, Mode.RTK, Mode.DGNSS) and not settings.moving_base:
            carrier = [] if mode is Mode.DGNSS else [RtkStage(settings, base)]
            self._relative = [*carrier, DgnssStage(settings, base), ranges]
        alone: list[Stage] = [spp] if mode is Mode.SPP else [sbas, HeedingAlarms(spp, sbas)]
        self._stages = [*self._relative, *alone]
        self._ranges = ranges
        self._top_reason = _CEILING_REASON.get(mode, Reason.MODE_CEILING)
        self._events = events

    def add_ppp(self, stage: Stage) -> None:
        self._stages.insert(len(self._relative), stage)
        if self._top_reason is Reason.NO_PRECISE_ORBITS:
            self._top_reason = Reason.MODE_CEILING

    def restart(self, only_relative: bool = False) -> None:
        for stage in self._relative if only_relative else self._stages:
            stage.restart()

    def best_estimate(self, located: Located) -> tuple[Estimate | None, Reason | None]:
        """The first stage that gives an estimate, and why there is no better."""
        reason, refused = self._top_reason, False
        for stage in self._stages:
            outcome = self.attempt(stage, located)
            if isinstance(outcome, Estimate):
                return outcome, outcome.reason or reason
            says_more = stage is self._ranges and reason is Reason.NO_CORRECTIONS
            if not refused or says_more or outcome is Reason.TOO_FEW_COMMON_SATELLITES:
                reason, refused = outcome, True
        return None, why_no_position(located.residuals)

    def attempt(self, stage: Stage, located: Located) -> Estimate | Reason:
        """A stage that has lost its way starts afresh, and gets one more try."""
        for _ in range(2):
            try:
                return _checked(stage.estimate(located))
            except NumericalError as error:
                stage.restart()
                self._events.append(Event(EventKind.FILTER_RESTARTED, str(error)))
        return Reason.INCONSISTENT_MEASUREMENTS


def _checked(outcome: Estimate | Reason) -> Estimate | Reason:
    if isinstance(outcome, Estimate):
        variances = outcome.covariance_m2.diagonal().tolist()
        total = sum(outcome.offset_m.tolist()) + sum(outcome.velocity_m_s.tolist()) + sum(variances)
        if not math.isfinite(total) or min(variances) < 0:
            raise NumericalError("the filter's numbers have overflowed")
    return outcome
