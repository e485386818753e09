"""Gathers what the page and the API show. An epoch costs it a few comparisons; the rest is once a second."""

import time
from dataclasses import asdict
from typing import Any

from rtengine.antenna_view.tally import ViewTally
from rtengine.daemon.health.chain import describe_chain
from rtengine.daemon.health.diagnosis import Evidence
from rtengine.daemon.health.history import History
from rtengine.daemon.health.journal import Journal
from rtengine.daemon.health.rates import StreamRates
from rtengine.daemon.health.signals import compare_signals
from rtengine.daemon.health.solution_state import SolutionState
from rtengine.daemon.solver.latest import Latest
from rtengine.solution import Solution

# A base that sends every 30 s is slow, but still there.
BASE_SHOWN_S = 35.0
VIEW_MINUTES = 4


class Monitor:
    def __init__(self, solutions: SolutionState, rover: Latest, base: Latest, silence_s: float) -> None:
        self.history = History()
        self.journal = Journal()
        self.view = ViewTally(VIEW_MINUTES)
        self._solutions = solutions
        self._latest = {"receiver": rover, "corrections": base}
        self._rates = {name: StreamRates() for name in self._latest}
        self._silence_s = silence_s
        self._started_s = time.monotonic()
        solutions.listeners.append(self._note)

    def fresh_solution(self) -> Solution | None:
        return self._solutions.current(self._silence_s)

    def explain(self, status: dict[str, Any], evidence: Evidence) -> dict[str, Any]:
        """Add the diagnosis to the daemon's status, and rates and equipment to its streams."""
        for name, latest in self._latest.items():
            if status[name]:
                equipment = {"antenna": latest.equipment.antenna, "receiver": latest.equipment.receiver}
                status[name] |= {**self._rates[name].newest, "equipment": equipment}
        station = {"station": asdict(evidence.station)} if evidence.station else {}
        return {
            **status,
            **station,
            "stale": evidence.solution is None,
            "diagnosis": describe_chain(evidence),
        }

    def close_second(self, status: dict[str, Any]) -> None:
        uptime_s = self._uptime_s()
        self.history.close_second(uptime_s, self.fresh_solution())
        for name, rates in self._rates.items():
            if status[name]:
                rates.read(uptime_s, status[name])
                self.journal.note_stream(uptime_s, name, status[name])

    def signals(self) -> list[dict[str, Any]]:
        rover = self._latest["receiver"].epochs_since(0.0)[-1:] if self.fresh_solution() else []
        base = self._latest["corrections"].epochs_since(time.monotonic() - BASE_SHOWN_S)
        return compare_signals(rover, base)

    def _note(self, solution: Solution) -> None:
        self.history.note(solution)
        self.view.note(solution)
        self.journal.note_solution(self._uptime_s(), solution)

    def _uptime_s(self) -> float:
        return time.monotonic() - self._started_s
