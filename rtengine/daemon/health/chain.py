"""The chain from receiver to fix: which link is the first bad one, and what to do about it."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from ntrip.errors import Failure
from rtengine.daemon.health import advice, diagnosis
from rtengine.daemon.health.advice import Advice, Link
from rtengine.daemon.health.diagnosis import Evidence
from rtengine.daemon.health.station import StationStatus, position_fault, push_fault
from rtengine.daemon.inputs.stream_status import Phase
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EXPLANATIONS, Attitude, Reason, Solution, Status

_REFUSALS = Failure.LOGIN_REFUSED, Failure.UNKNOWN_MOUNT
_UNCORRECTED = Status.NONE, Status.SPP, Status.SBAS, Status.PPP


class State(StrEnum):
    GOOD = "good"
    BAD = "bad"
    WAITING = "waiting"  # for an earlier link
    UNUSED = "unused"  # the chosen mode does without it


@dataclass(frozen=True, slots=True)
class _Verdict:
    state: State
    summary: str
    sentence: str = ""


_WAITING = _Verdict(State.WAITING, "waiting")
_UNUSED = _Verdict(State.UNUSED, "not needed")


def describe_chain(evidence: Evidence) -> dict[str, Any]:
    """The `diagnosis` of /api/status."""
    chain = _of_base(evidence, evidence.station) if evidence.station else _of_rover(evidence)
    first_bad = next((link for link, verdict in chain.items() if verdict.state is State.BAD), None)
    return {
        "sentence": chain[first_bad or [*chain][-1]].sentence,
        "first_bad": first_bad,
        "chain": [
            {"link": link, "state": verdict.state, "summary": verdict.summary}
            for link, verdict in chain.items()
        ],
    }


def _of_base(evidence: Evidence, station: StationStatus) -> dict[Link, _Verdict]:
    fault = position_fault(station.position)
    return {
        Link.RECEIVER: _receiver(evidence),
        Link.SATELLITES: _satellites(evidence.solution),
        Link.POSITION: _bad(fault) if fault else _Verdict(State.GOOD, station.position.source),
        Link.ROVERS: _outlets(station),
    }


def _outlets(station: StationStatus) -> _Verdict:
    if fault := next(filter(None, map(push_fault, station.pushes)), None):
        return _bad(fault)
    if waiting := next((push for push in station.pushes if not push.connected), None):
        return _Verdict(State.WAITING, "connecting", _sentence(f"{waiting.address} is being called"))
    counts = [(len(station.caster.rovers), "rover")] if station.caster else []
    counts += [(len(station.pushes), "other caster")] * bool(station.pushes)
    served = " and ".join(f"{count} {name}{'s' * (count != 1)}" for count, name in counts)
    return _Verdict(State.GOOD, served, f"All is well: the base serves {served}.")


def _of_rover(evidence: Evidence) -> dict[Link, _Verdict]:
    solution, engine = evidence.solution, evidence.engine
    if solution and solution.attitude and solution.ecef_m:
        solution = _as_baseline(solution, solution.attitude)
    elif solution and _is_ppp_by_choice(solution, engine):
        solution, engine = replace(solution, reason=None), replace(engine, mode=Mode.PPP)
    # PPP needs no base, but a stream that is set up for it brings its orbits.
    needs_caster = engine.uses_base or (engine.mode is Mode.PPP and evidence.corrections)
    is_refused = evidence.corrections and evidence.corrections.failure in _REFUSALS
    caster = _caster(evidence) if needs_caster or is_refused else _UNUSED
    chain = {
        Link.RECEIVER: _receiver(evidence),
        Link.SATELLITES: _satellites(solution),
        Link.CASTER: caster,
        Link.BASE: _base(evidence, solution, caster) if engine.uses_base else _UNUSED,
        Link.FIX: _fix(solution),
    }
    if solution and (view := diagnosis.view_fault(solution, evidence.obstruction)):
        chain |= _obstructed(chain, solution, view)
    return chain


def _as_baseline(solution: Solution, attitude: Attitude) -> Solution:
    """With a moving base, the chain ends in the heading."""
    length_m = attitude.baseline_enu_m and math.hypot(*attitude.baseline_enu_m)
    return replace(solution, status=attitude.status, reason=attitude.reason, baseline_m=length_m)


def _is_ppp_by_choice(solution: Solution, engine: EngineSettings) -> bool:
    """Left to choose, and given precise orbits but never a base, the engine lacks nothing."""
    return engine.mode is Mode.AUTO and (solution.status, solution.reason) == (
        Status.PPP,
        Reason.NO_CORRECTIONS,
    )


def _receiver(evidence: Evidence) -> _Verdict:
    if evidence.solution is None or evidence.receiver.state is not Phase.STREAMING:
        return _bad(diagnosis.receiver_fault(evidence))
    return _blamed(Link.RECEIVER, evidence.solution) or _Verdict(State.GOOD, "raw data")


def _satellites(solution: Solution | None) -> _Verdict:
    if solution is None:
        return _WAITING
    counts = f"{solution.sky.used_count} of {len(solution.sky.satellite)} used"
    return _blamed(Link.SATELLITES, solution) or _Verdict(State.GOOD, counts)


def _caster(evidence: Evidence) -> _Verdict:
    stream = evidence.corrections
    if stream is None:
        return _bad(advice.CASTER["none"])
    if stream.state is Phase.STREAMING and evidence.refusals:
        return _bad(Advice("on a fall-back", f"a fall-back serves, since {evidence.refusals[0]}"))
    if stream.state is Phase.STREAMING:
        return _Verdict(State.GOOD, "streaming")
    trouble = diagnosis.link_trouble(stream)
    is_mute = stream.state is Phase.WAITING or trouble == "no_position"
    if is_mute and diagnosis.is_caster(stream) and not evidence.has_position:
        return _WAITING  # a mount may be mute by right until it is told the position
    return _bad(diagnosis.corrections_fault(stream, trouble))


def _base(evidence: Evidence, solution: Solution | None, caster: _Verdict) -> _Verdict:
    if solution is None or caster.state is not State.GOOD:
        return _WAITING
    if blamed := _blamed(Link.BASE, solution):
        return blamed
    if stale := diagnosis.staleness(evidence):
        return _bad(stale)
    if solution.status in _UNCORRECTED:
        return _WAITING
    return _Verdict(
        State.GOOD, "in use" if solution.baseline_m is None else diagnosis.away(solution.baseline_m)
    )


def _fix(solution: Solution | None) -> _Verdict:
    if solution is None:
        return _WAITING
    if blamed := _blamed(Link.FIX, solution):
        return blamed
    if solution.reason and solution.reason not in advice.NO_FAULT:
        return _Verdict(State.WAITING, "waiting", _sentence(EXPLANATIONS[solution.reason]))
    if not solution.valid:
        return _bad(advice.OVER_ALERT_LIMIT)
    if solution.attitude:
        sentence = "All is well: the heading is fixed. A moving base does not correct the position."
        return _Verdict(State.GOOD, "heading", sentence)
    best = "" if solution.status is Status.FIXED else ", the best that the mode and the data allow,"
    sentence = (
        f"All is well: the solution is {solution.status}{best} on {solution.sky.used_count} satellites."
    )
    return _Verdict(State.GOOD, solution.status, sentence)


def _obstructed(chain: dict[Link, _Verdict], solution: Solution, view: Advice) -> dict[Link, _Verdict]:
    """The view takes the place of the general advice. It makes no link bad that was good."""
    if fault := diagnosis.solution_fault(solution):
        link, cause = fault[0], fault[1].symptom
    elif not solution.valid:
        link, cause = Link.FIX, f"do not rely on the position: {advice.OVER_ALERT_LIMIT.symptom}"
    else:
        link, cause = Link.FIX, f"the solution is {solution.status}, but loose"
    summary = view.summary if chain[link].state is State.BAD else chain[link].summary
    return {link: _Verdict(chain[link].state, summary, _sentence(f"{cause}, because {view.text}"))}


def _blamed(link: Link, solution: Solution) -> _Verdict | None:
    """The verdict on a link, if the engine's reason lies there."""
    fault = diagnosis.solution_fault(solution)
    return _bad(fault[1]) if fault and fault[0] is link else None


def _bad(fault: Advice) -> _Verdict:
    return _Verdict(State.BAD, fault.summary, _sentence(fault.text))


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
