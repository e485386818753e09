"""The daemon: sources fill one bounded queue, one thread empties it, and solutions fan out to the sinks."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Coroutine, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from receivers.model.records import DecodeContext
from receivers.model.time import SECOND_NS
from rtengine.daemon import web
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.health.diagnosis import Evidence
from rtengine.daemon.health.monitor import Monitor
from rtengine.daemon.health.solution_state import SolutionState
from rtengine.daemon.health.station import StationStatus
from rtengine.daemon.host import systemd
from rtengine.daemon.inputs.inputs import Inputs
from rtengine.daemon.outputs.freshness import Freshness
from rtengine.daemon.outputs.outputs import Outputs
from rtengine.daemon.settings import DaemonSettings, Format
from rtengine.daemon.solver.pipeline import Arrival, Origin, Pipeline, Solver
from rtengine.daemon.solver.solver_thread import SolverThread
from rtengine.settings import EngineSettings
from rtengine.solution import Solution

if TYPE_CHECKING:
    from rtengine.daemon.recording.recorder import Recorder

LIVE_INBOX_READS = 1024
LOG_INBOX_READS = 2
BATCH_LIMIT_BYTES = 64 * 1024
# A log played at a set speed does not sit out a longer gap than this.
LONGEST_PAUSE_S = 60.0
# One step that takes longer counts as a hang, for the watchdog. It leaves room to compile a kernel.
LONGEST_STEP_S = 60.0

StationReport = Callable[[], StationStatus]

log = logging.getLogger(__name__)


class Daemon:
    def __init__(
        self,
        settings: DaemonSettings,
        solver: Solver,
        context: DecodeContext,
        recorder: "Recorder | None" = None,
        engine_settings: EngineSettings | None = None,
        station: StationReport | None = None,
    ) -> None:
        """`station` makes it a base's."""
        self._station = station
        self.solutions = SolutionState()
        self.web_url: str | None = None
        self._settings = settings
        self._engine_settings = engine_settings or EngineSettings()
        self._is_live = settings.receiver.is_live
        self._pipeline = Pipeline(solver, context, may_drop=self._is_live)
        self._inbox: asyncio.Queue[Arrival] = asyncio.Queue(
            LIVE_INBOX_READS if self._is_live else LOG_INBOX_READS
        )
        self._outputs = Outputs(settings.outputs)
        self._recorder = recorder
        self._freshness = Freshness()
        self._step_began_s: float | None = None
        self._inputs = Inputs(settings.receiver, settings.corrections, self._inbox, self._pipeline)
        self._pace = _Pace(settings.receiver.speed)
        self._started_s = time.monotonic()
        rover, base = self._pipeline.latest[Origin.ROVER], self._pipeline.latest[Origin.BASE]
        self.monitor = Monitor(self.solutions, rover, base, settings.receiver.silence_s)

    async def run(self) -> None:
        """Run until cancelled, or to the end of a log file."""
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(self._outputs.opened())
            if self._recorder:
                await stack.enter_async_context(self._recorder.opened(self._pipeline))
            if self._settings.web.enabled:
                self.web_url = await stack.enter_async_context(web.serve(self, self._settings.web))
            stack.callback(self._log_summary)
            thread = stack.enter_context(SolverThread())
            if self._is_live:
                stack.callback(lambda: self._outputs.say_no_fix(self._freshness.silence(), only=Format.NMEA))
            try:
                async with asyncio.TaskGroup() as tasks:
                    helpers = [tasks.create_task(work) for work in self._work_beside_solving()]
                    await self._solve(thread)
                    for helper in helpers:
                        helper.cancel()
            except* DaemonError as errors:
                raise errors.exceptions[0] from None
            await self._finish_log()

    def current_solution(self) -> Solution | None:
        return self.solutions.current(self._settings.receiver.silence_s)

    def status(self) -> dict[str, Any]:
        return self.monitor.explain(self._facts(), self.evidence())

    def evidence(self) -> Evidence:
        return Evidence(
            receiver=self._inputs.rover.status(),
            corrections=self._inputs.base.status() if self._inputs.base else None,
            solution=self.current_solution(),
            engine=self._engine_settings,
            waiting_epochs=self._pipeline.waiting_epochs,
            solution_age_s=self.solutions.age_s,
            latency_s=self.solutions.latency_s,
            obstruction=self.monitor.view.obstruction(),
            refusals=self._inputs.refusals,
            station=self._station() if self._station else None,
        )

    def _facts(self) -> dict[str, Any]:
        return {
            **self.solutions.describe(self._settings.receiver.silence_s),
            "uptime_s": round(time.monotonic() - self._started_s, 3),
            "epochs": {**asdict(self._pipeline.counts), "waiting": self._pipeline.waiting_epochs},
            **self._inputs.describe(),
            "outputs": self._outputs.describe(),
            "recording": self._recorder.describe() if self._recorder else None,
        }

    def _work_beside_solving(self) -> Iterator[Coroutine[None, None, None]]:
        yield self._inputs.run()
        yield systemd.attend(self._is_working, lambda: self.status()["diagnosis"]["sentence"])
        if self._is_live:
            yield self._freshness.watch(self._say_no_fix)

    def _is_working(self) -> bool:
        """A dead receiver or caster is no reason to be restarted; a solver that hangs is."""
        return self._step_began_s is None or time.monotonic() - self._step_began_s < LONGEST_STEP_S

    def _say_no_fix(self, silence: Solution | None) -> None:
        self._outputs.say_no_fix(silence)
        if silence is not None:
            self.solutions.announce_silence(silence)

    async def _solve(self, thread: SolverThread) -> None:
        """One step at a time, so that between steps the pipeline may be read without a lock."""
        ended = False
        while not ended or self._pipeline.has_work:
            arrivals = await self._take_arrivals()
            ended = ended or any(not arrival.data for arrival in arrivals)
            solution = await self._step(thread, arrivals)
            self._inputs.decoded(arrivals)
            if solution is not None:
                if not self._is_live:
                    await self._hold_back(solution)
                self._publish(solution)
            if self._recorder and self._recorder.after_step(solution):
                await thread.run(self._recorder.begin_file)

    async def _step(self, thread: SolverThread, arrivals: list[Arrival]) -> Solution | None:
        now_s = self._step_began_s = time.monotonic()
        if self._recorder:
            self._recorder.before_step(arrivals, now_s)
        solution = await thread.run(self._pipeline.step, arrivals, now_s)
        self._step_began_s = None
        return solution

    async def _take_arrivals(self) -> list[Arrival]:
        """Live data are decoded ahead, which shows whether an epoch has a successor; a log is not."""
        if self._pipeline.has_work and (self._inbox.empty() or not self._is_live):
            return []
        arrivals = [await self._inbox.get()]
        size = len(arrivals[0].data)
        while size < BATCH_LIMIT_BYTES and not self._inbox.empty():
            arrivals.append(self._inbox.get_nowait())
            size += len(arrivals[-1].data)
        return arrivals

    async def _hold_back(self, solution: Solution) -> None:
        if delay_s := self._pace.delay_s(solution.time_ns):
            await asyncio.sleep(delay_s)
        await self._outputs.catch_up()
        if self._recorder:
            await self._recorder.catch_up()

    def _publish(self, solution: Solution) -> None:
        is_fresh = not self._is_live or self._freshness.note(solution, self._pipeline.solved_arrival_s)
        self._outputs.publish(solution, is_fresh=is_fresh)
        self.solutions.publish(solution, self._pipeline.solved_arrival_s)
        if not is_fresh:
            self._say_no_fix(self._freshness.silence())
        self.solutions.note_drops(self._pipeline.counts)
        self._inputs.solved(solution)

    async def _finish_log(self) -> None:
        self._inputs.rover.ended()
        await self._outputs.finish()
        if not self._pipeline.counts.solved and not self._pipeline.counts.errors:
            raise DaemonError(
                f"{self._settings.receiver.port}: no raw observations (UBX RXM-RAWX or RTCM 3) could be"
                " read. An RTCM log may need `date` under [receiver]; RINEX and compressed files are for"
                " `rtengine solve`; `rtengine inspect` shows what a file holds."
            )

    def _log_summary(self) -> None:
        counts, diagnosis = self._pipeline.counts, self.status()["diagnosis"]
        if self._is_live and diagnosis["first_bad"]:
            log.info("at the end: %s", diagnosis["sentence"])
        log.info(
            "stopping: %d epochs solved, %d dropped, %d errors", counts.solved, counts.dropped, counts.errors
        )


class _Pace:
    """Spreads a log's epochs over the wall clock."""

    def __init__(self, speed: float | None) -> None:
        self._speed = speed
        self._last_ns: int | None = None
        self._due_s = 0.0

    def delay_s(self, time_ns: int) -> float:
        if self._speed is None:
            return 0.0
        now_s = time.monotonic()
        if self._last_ns is None:
            self._due_s = now_s
        else:
            step_s = (time_ns - self._last_ns) / SECOND_NS / self._speed
            self._due_s += min(max(step_s, 0.0), LONGEST_PAUSE_S)
        self._last_ns = time_ns
        return max(self._due_s - now_s, 0.0)
