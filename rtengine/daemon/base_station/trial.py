"""`rtengine check` for a base: its receiver, its position, its caster's port and its pushes' logins."""

import math
from dataclasses import replace

import numpy as np

from ntrip.caster import Caster
from ntrip.endpoint import Endpoint
from ntrip.errors import NtripError
from ntrip.server import Server
from receivers.links.link import cause
from receivers.model.records import DecodeContext
from rtengine.daemon.base_station.position import BasePosition
from rtengine.daemon.base_station.settings import BaseSettings, CasterSettings
from rtengine.daemon.health.findings import Finding, Verdict, of_receiver
from rtengine.daemon.health.station import PushStatus, push_fault
from rtengine.daemon.solver.preload import first_context
from rtengine.daemon.trial import try_source
from rtengine.engine import Engine
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Solution


async def try_base(settings: BaseSettings, wait_s: float) -> list[Finding]:
    position = BasePosition(settings.station)
    context: DecodeContext = first_context(settings.daemon.receiver.date)
    evidence = await try_source(settings.daemon, None, Engine(EngineSettings(mode=Mode.SPP)), context, wait_s)
    findings = [*of_receiver(evidence), _of_position(position, evidence.solution)]
    findings += [await _of_caster(settings.caster)] if settings.caster else []
    return findings + [await _of_push(endpoint) for endpoint in settings.pushes]


def _of_position(position: BasePosition, solution: Solution | None) -> Finding:
    if position.site is None:
        return Finding(Verdict.OK, "station", f"it will survey itself for {position.status().survey_s:g} s")
    if solution is None or solution.ecef_m is None or solution.hpl_m is None or solution.vpl_m is None:
        return Finding(Verdict.UNTRIED, "station", "its position can be checked once the receiver gives one")
    east_m, north_m, up_m = (
        position.site.rotation @ (np.array(solution.ecef_m) - position.site.ecef_m)
    ).tolist()
    if (across_m := math.hypot(east_m, north_m)) <= solution.hpl_m and abs(up_m) <= solution.vpl_m:
        return Finding(Verdict.OK, "station", "its position fits its observations, as far as one epoch shows")
    text = position.disagreement(across_m, up_m, solution.geoid_separation_m or 0.0)
    return Finding(Verdict.PROBLEM, "station", text)


async def _of_caster(settings: CasterSettings) -> Finding:
    listen = settings.listen
    try:
        async with Caster([], login=settings.login, host=listen.host, port=listen.port):
            return Finding(Verdict.OK, "caster", f"it can listen on {listen.authority}")
    except OSError as error:
        return Finding(Verdict.PROBLEM, "caster", f"cannot listen on {listen.authority}: {cause(error)}")


async def _of_push(endpoint: Endpoint) -> Finding:
    server, status = Server(endpoint), PushStatus(address=str(endpoint))
    for _ in range(1 if endpoint.version else 2):  # the second attempt is in the other version
        try:
            (await server.connect()).close()
            return Finding(Verdict.OK, "push", f"{endpoint} accepts the login")
        except NtripError as error:
            status = status if status.failure else replace(status, failure=error.failure, detail=str(error))
    fault = push_fault(status)
    return Finding(Verdict.PROBLEM, "push", fault.text if fault else "")
