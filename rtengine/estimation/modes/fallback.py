"""The automatic fall-back: the modes in order of merit, and the first that can answer."""

import math
from typing import NamedTuple

from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.snapshot import Snapshot, why_no_position
from rtengine.estimation.modes.mode import PositioningMode, Setup
from rtengine.estimation.modes.ppp import PppMode
from rtengine.events import EventLog
from rtengine.settings import Mode
from rtengine.solution import EventKind, Reason


class Modes(NamedTuple):
    """Those that the settings allow, best first."""

    relative: list[PositioningMode]
    ppp: PppMode | None
    alone: list[PositioningMode]


class Fallback:
    def __init__(self, setup: Setup, modes: Modes, events: EventLog) -> None:
        """`events` takes the restarts, which are told even if the estimate is not."""
        self._relative, self._ppp = modes.relative, modes.ppp
        self._modes = [*modes.relative, *filter(None, [modes.ppp]), *modes.alone]
        self._ceiling = None if setup.settings.mode in (Mode.AUTO, Mode.RTK) else Reason.MODE_CEILING
        self._events, self._estimate_events = events, setup.events

    def best_estimate(self, snapshot: Snapshot) -> tuple[Estimate | None, Reason | None]:
        """The first mode that gives an estimate, and why there is no better."""
        refusal: Reason | None = None
        for mode in self._modes:
            outcome = self._attempt(mode, snapshot)
            if isinstance(outcome, Estimate):
                if mode in self._relative:
                    self._keep_ppp_ready(snapshot)
                return outcome, outcome.reason or refusal or self._ceiling
            says_more = refusal is Reason.NO_CORRECTIONS and mode in self._relative
            if refusal is None or says_more or outcome is Reason.TOO_FEW_COMMON_SATELLITES:
                refusal = outcome
        return None, why_no_position(snapshot.prefit)

    def restart(self, only_relative: bool = False) -> None:
        for mode in self._relative if only_relative else self._modes:
            mode.restart()

    def _keep_ppp_ready(self, snapshot: Snapshot) -> None:
        if self._ppp is not None and self._ppp.stands_by(snapshot.prefit.time_ns):
            mark = self._estimate_events.mark()
            self._attempt(self._ppp, snapshot)
            self._estimate_events.retract(mark)

    def _attempt(self, mode: PositioningMode, snapshot: Snapshot) -> Estimate | Reason:
        """A mode that has diverged starts afresh, and gets one more try."""
        mark = self._estimate_events.mark()
        for _ in range(2):
            try:
                return _checked(mode.estimate(snapshot))
            except NumericalError as error:
                mode.restart()
                self._estimate_events.retract(mark)
                self._events.emit(EventKind.FILTER_RESTARTED, str(error))
        return Reason.INCONSISTENT_MEASUREMENTS


def _checked(outcome: Estimate | Reason) -> Estimate | Reason:
    if isinstance(outcome, Estimate):
        variances = outcome.covariance_m2.diagonal().tolist()
        total = sum(outcome.offset_m.tolist()) + sum(outcome.velocity_m_s.tolist()) + sum(variances)
        if not math.isfinite(total) or min(variances) < 0:
            raise NumericalError("the filter's numbers have overflowed")
    return outcome
