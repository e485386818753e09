"""What goes out on the two WebSockets: every solution for programs, and all that the page shows."""

import asyncio
import logging
import time
from math import degrees
from typing import Any, Protocol

from rtengine.daemon.health.monitor import Monitor
from rtengine.daemon.health.solution_state import SolutionState
from rtengine.daemon.web.channel import Channel
from rtengine.geodesy.ellipse import error_ellipse
from rtengine.outputs.json_lines import solution_to_dict
from rtengine.solution import Solution

SAMPLE_INTERVAL_S = 1.0
# A page gets about five solutions a second at most; the eye follows no more.
PAGE_INTERVAL_S = 0.18
# Of a two-dimensional normal distribution: the square root of -2 ln 0.05.
_SIGMAS_FOR_95_PERCENT = 2.4477

log = logging.getLogger(__name__)


class Observed(Protocol):
    solutions: SolutionState
    monitor: Monitor

    def current_solution(self) -> Solution | None: ...

    def status(self) -> dict[str, Any]: ...


class Feeds:
    def __init__(self, daemon: Observed) -> None:
        self.solutions = Channel()
        self.pages = Channel()
        self._daemon = daemon
        self._second = 0  # numbered, so that a page can tell that it has missed one
        self._journal_revision = 0
        self._page_due_s = 0.0
        self._page_verdict: object = None
        self._has_failed = False
        daemon.solutions.listeners += [self._to_programs, self._to_pages]
        daemon.solutions.silence_listeners.append(self._to_programs)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(SAMPLE_INTERVAL_S)
            self._guarded_second()

    def newest_solution(self) -> dict[str, Any] | None:
        solution = self._daemon.current_solution()
        return solution_to_dict(solution) if solution else None

    def page_greeting(self) -> dict[str, Any]:
        monitor = self._daemon.monitor
        past = {"history": list(monitor.history.samples), "events": monitor.journal.newest_first()}
        return self._present() | past

    def _to_programs(self, solution: Solution) -> None:
        if self.solutions.clients:
            self.solutions.send(solution_to_dict(solution))

    def _to_pages(self, solution: Solution) -> None:
        if self.pages.clients and time.monotonic() >= self._page_due_s:
            self._page_due_s = time.monotonic() + PAGE_INTERVAL_S
            # The sentence must not lag behind the status that it explains.
            verdict = solution.status, solution.reason, solution.valid
            is_news, self._page_verdict = verdict != self._page_verdict, verdict
            status = {"status": self._daemon.status()} if is_news else {}
            self.pages.send({"solution": _for_page(solution, sky=is_news), **status})

    def _guarded_second(self) -> None:
        try:
            self._close_second()
        except Exception:
            if not self._has_failed:
                log.exception("web: an internal error cost the page one second")
            self._has_failed = True

    def _close_second(self) -> None:
        monitor = self._daemon.monitor
        monitor.close_second(self._daemon.status())
        self._second += 1
        if not self.pages.clients:
            return
        message = self._present() | {"sample": monitor.history.samples[-1]}
        if monitor.journal.revision != self._journal_revision:
            self._journal_revision = monitor.journal.revision
            message["events"] = monitor.journal.newest_first()
        self.pages.send(message)

    def _present(self) -> dict[str, Any]:
        solution = self._daemon.monitor.fresh_solution()
        return {
            "second": self._second,
            "status": self._daemon.status(),
            "solution": _for_page(solution, sky=True) if solution else None,
            "signals": self._daemon.monitor.signals(),
        }


def _for_page(solution: Solution, sky: bool) -> dict[str, Any]:
    return solution_to_dict(solution, sky=sky) | {"ellipse": ellipse_95(solution)}


def ellipse_95(solution: Solution) -> dict[str, float] | None:
    """The semi-axes of the 95 % ellipse, and the bearing of the longer one."""
    if solution.covariance_enu_m2 is None:
        return None
    major_m, minor_m, azimuth_rad = error_ellipse(solution.covariance_enu_m2)
    return {
        "major_m": _SIGMAS_FOR_95_PERCENT * major_m,
        "minor_m": _SIGMAS_FOR_95_PERCENT * minor_m,
        "bearing_deg": degrees(azimuth_rad) % 180,
    }
