"""The newest solution, for the web API, and a log line whenever its kind changes."""

import logging
import time
from collections.abc import Callable
from typing import Any

from rtengine.daemon.solver.pipeline import Counts
from rtengine.solution import EXPLANATIONS, EventKind, Reason, Solution, Status

DROP_WARNING_INTERVAL_S = 60.0
EVENT_REPEAT_INTERVAL_S = 60.0

log = logging.getLogger(__name__)


class SolutionState:
    def __init__(self) -> None:
        self.listeners: list[Callable[[Solution], None]] = []
        self.silence_listeners: list[Callable[[Solution], None]] = []
        self._is_withdrawn = False
        self._listener_has_failed = False
        self._newest: Solution | None = None
        self._newest_s = 0.0
        self._latency_s = 0.0
        self._status: Status | None = None
        self._reasons_said: set[Reason | None] = set()
        self._events_said_s: dict[str, float] = {}
        self._drops_said = 0
        self._drops_said_s = -DROP_WARNING_INTERVAL_S

    @property
    def age_s(self) -> float | None:
        return round(time.monotonic() - self._newest_s, 3) if self._newest else None

    @property
    def latency_s(self) -> float | None:
        return round(self._latency_s, 6) if self._newest else None

    def publish(self, solution: Solution, arrived_s: float) -> None:
        self._newest = solution
        self._is_withdrawn = False
        self._newest_s = time.monotonic()
        self._latency_s = self._newest_s - arrived_s
        self._tell(self.listeners, solution)
        self._log_events(solution)
        self._log_change(solution)

    def announce_silence(self, no_fix: Solution) -> None:
        """Withdraw the newest solution. `no_fix` answers no epoch, so it is passed on but not kept."""
        self._is_withdrawn = True
        self._status = None  # so that the return is logged
        self._tell(self.silence_listeners, no_fix)

    def current(self, oldest_s: float) -> Solution | None:
        """A position from a receiver that has since gone quiet is not passed off as the present one."""
        too_old = self._is_withdrawn or time.monotonic() - self._newest_s > oldest_s
        return None if too_old else self._newest

    def note_drops(self, counts: Counts) -> None:
        now_s = time.monotonic()
        if counts.dropped > self._drops_said and now_s - self._drops_said_s >= DROP_WARNING_INTERVAL_S:
            self._drops_said, self._drops_said_s = counts.dropped, now_s
            log.warning("solver: slower than the receiver; %d epochs dropped so far", counts.dropped)

    def describe(self, oldest_s: float) -> dict[str, Any]:
        solution = self.current(oldest_s)
        lack = Reason.RECEIVER_SILENT if self._newest else Reason.NO_OBSERVATIONS
        reason = solution.reason if solution else lack
        return {
            "status": solution.status if solution else Status.NONE,
            "reason": reason,
            "explanation": EXPLANATIONS[reason] if reason else None,
            "solution_age_s": self.age_s,
            "latency_s": self.latency_s,
        }

    def _tell(self, listeners: list[Callable[[Solution], None]], solution: Solution) -> None:
        for listener in listeners:
            try:
                listener(solution)
            except Exception:
                if not self._listener_has_failed:
                    log.exception("web: an internal error cost one epoch")
                self._listener_has_failed = True

    def _log_change(self, solution: Solution) -> None:
        """Within one status the reason can flicker at every epoch, so each is said once."""
        if solution.status is not self._status:
            self._status = solution.status
            self._reasons_said.clear()
        if solution.reason not in self._reasons_said:
            self._reasons_said.add(solution.reason)
            log.info("solution: %s: %s", solution.status, _why(solution))

    def _log_events(self, solution: Solution) -> None:
        for event in solution.events:
            if event.kind is EventKind.SLIP:
                log.debug("engine: %s", event.text)
                continue
            since_s = self._newest_s - EVENT_REPEAT_INTERVAL_S
            self._events_said_s = {text: at for text, at in self._events_said_s.items() if at > since_s}
            if event.text not in self._events_said_s:
                self._events_said_s[event.text] = self._newest_s
                level = logging.WARNING if event.kind is EventKind.WARNING else logging.INFO
                log.log(level, "engine: %s", event.text)


def _why(solution: Solution) -> str:
    if solution.reason:
        return EXPLANATIONS[solution.reason]
    ratio = "" if solution.ratio is None else f", ratio {solution.ratio:.1f}"
    return f"{solution.sky.used_count} satellites, {solution.fixed_ambiguities} ambiguities fixed{ratio}"
