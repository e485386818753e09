"""A short run of the inputs and the engine, with each source of corrections in turn, and without outputs."""

import asyncio
import contextlib
import time
from dataclasses import replace

from receivers.model.records import DecodeContext
from rtengine.daemon.errors import DaemonError
from rtengine.daemon.health.diagnosis import Evidence
from rtengine.daemon.health.findings import Finding, is_complete, of_corrections, of_receiver
from rtengine.daemon.input_settings import CorrectionSettings
from rtengine.daemon.service import Daemon
from rtengine.daemon.settings import DaemonSettings, WebSettings
from rtengine.daemon.solver.preload import first_context, preload
from rtengine.engine import Engine

_LOOK_INTERVAL_S = 0.1


async def try_inputs(settings: DaemonSettings, engine: Engine, wait_s: float) -> list[Finding]:
    preload(settings.preload, settings.receiver.date, engine)
    context = first_context(settings.receiver.date)
    if settings.corrections is None:
        evidence = await try_source(settings, None, engine, context, wait_s)
        return of_receiver(evidence) + of_corrections(evidence)
    findings: list[Finding] = []
    for number, source in enumerate(settings.corrections.in_order, 1):
        engine.change_base("another source is tried")
        evidence = await try_source(settings, replace(source, fallbacks=()), engine, context, wait_s)
        findings += of_receiver(evidence) if number == 1 else []
        suffix = f" {number}" if settings.corrections.fallbacks else ""
        own = of_corrections(evidence, is_nearest=bool(source.nearest))
        findings += [each._replace(subject=each.subject + suffix) for each in own]
    return findings


async def try_source(
    settings: DaemonSettings,
    source: CorrectionSettings | None,
    engine: Engine,
    context: DecodeContext,
    wait_s: float,
) -> Evidence:
    bare = DaemonSettings(receiver=settings.receiver, corrections=source, web=WebSettings(enabled=False))
    daemon = Daemon(bare, engine, context, engine_settings=engine.settings)
    deadline_s = time.monotonic() + wait_s
    running = asyncio.create_task(daemon.run())
    try:
        while True:
            await asyncio.wait([running], timeout=_LOOK_INTERVAL_S)
            evidence = daemon.evidence()
            if running.done() or time.monotonic() > deadline_s or is_complete(evidence):
                return evidence
    finally:
        running.cancel()
        with contextlib.suppress(asyncio.CancelledError, DaemonError):  # the findings say it too
            await running
