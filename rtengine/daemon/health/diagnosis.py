"""The chain from receiver to fix: which link is the first bad one, and what to do about it."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from rtengine.daemon.health import advice
from rtengine.daemon.health.advice import Advice, Link
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EXPLANATIONS, Attitude, Reason, Solution, Status

FAR_BASE_M = 30_000.0
# A receiver that sends anything at all sends it at least once a second.
_SILENT_AFTER_S = 1.2
_LATE_S = 1.0
_UNCORRECTED = Status.NONE, Status.SPP, Status.SBAS, Status.PPP
_Stream = dict[str, Any]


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


def diagnose(status: dict[str, Any], solution: Solution | None, engine: EngineSettings) -> dict[str, Any]:
    """`status` is the daemon's; `solution` is the newest, or None if the receiver's next is overdue."""
    if solution and solution.attitude and solution.ecef_m:
        solution = _as_baseline(solution, solution.attitude)
    elif solution and _is_ppp_by_choice(solution, engine):
        solution, engine = replace(solution, reason=None), replace(engine, mode=Mode.PPP)
    # PPP needs no base, but a stream that is set up for it brings its orbits.
    needs_caster = engine.uses_base or (engine.mode is Mode.PPP and status["corrections"])
    caster = _caster(status["corrections"], solution) if needs_caster else _UNUSED
    chain = {
        Link.RECEIVER: _receiver(status["receiver"], solution, _is_behind(status)),
        Link.SATELLITES: _satellites(solution),
        Link.CASTER: caster,
        Link.BASE: _base(solution, caster) if engine.uses_base else _UNUSED,
        Link.FIX: _fix(solution),
    }
    first_bad = next((link for link, verdict in chain.items() if verdict.state is State.BAD), None)
    return {
        "sentence": chain[first_bad or Link.FIX].sentence,
        "first_bad": first_bad,
        "chain": [
            {"link": link, "state": verdict.state, "summary": verdict.summary}
            for link, verdict in chain.items()
        ],
    }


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


def _is_behind(status: dict[str, Any]) -> bool:
    """Epochs wait, or the one that has just been solved was already old."""
    was_late = (status["latency_s"] or 0.0) > _LATE_S and status["solution_age_s"] < status["latency_s"]
    return bool(was_late or status["epochs"]["waiting"])


def _receiver(stream: _Stream, solution: Solution | None, is_behind: bool) -> _Verdict:
    if stream["state"] != "streaming":
        trouble = _trouble(stream)
    elif solution:
        return _blamed(Link.RECEIVER, solution) or _Verdict(State.GOOD, "raw data")
    elif is_behind:
        trouble = "behind"
    elif stream["last_frame_age_s"] > _SILENT_AFTER_S:
        trouble = "silent"
    elif stream.get("advice"):  # the source knows what it has tried on this receiver
        return _Verdict(
            State.BAD, advice.RECEIVER["no_observations"].summary, f"{_capitalised(stream['advice'])}."
        )
    else:
        only_nmea = not stream["used"] and all(name.startswith("NMEA") for name in stream["unused"])
        trouble = "nmea_only" if only_nmea and stream["unused"] else "no_observations"
    key = "silent" if trouble == "waiting" else trouble
    return _bad_stream(advice.RECEIVER.get(key, advice.OTHER_RECEIVER), stream)


def _satellites(solution: Solution | None) -> _Verdict:
    if solution is None:
        return _WAITING
    counts = f"{solution.sky.used_count} of {len(solution.sky.satellite)} used"
    return _blamed(Link.SATELLITES, solution) or _Verdict(State.GOOD, counts)


def _caster(stream: _Stream | None, solution: Solution | None) -> _Verdict:
    if stream is None:
        return _Verdict(State.BAD, *advice.CASTER["none"])
    if stream["state"] == "streaming":
        return _Verdict(State.GOOD, "streaming")
    table = advice.CASTER if stream["address"].startswith("ntrip") else advice.RADIO
    trouble = _trouble(stream)
    may_need_position = table is advice.CASTER and (stream["state"] == "waiting" or trouble == "no_position")
    if may_need_position and not (solution and solution.ecef_m):
        return _WAITING  # a mount may be mute by right until it is told the position
    return _bad_stream(table.get(trouble, advice.OTHER_CORRECTIONS), stream)


def _base(solution: Solution | None, caster: _Verdict) -> _Verdict:
    if solution is None or caster.state is not State.GOOD:
        return _WAITING
    if blamed := _blamed(Link.BASE, solution):
        return blamed
    if solution.status in _UNCORRECTED:
        return _WAITING
    return _Verdict(State.GOOD, "in use" if solution.baseline_m is None else _away(solution.baseline_m))


def _fix(solution: Solution | None) -> _Verdict:
    if solution is None:
        return _WAITING
    if blamed := _blamed(Link.FIX, solution):
        return blamed
    if solution.reason and solution.reason not in advice.NO_FAULT:
        return _Verdict(State.WAITING, "waiting", f"{_cause(solution.reason)}.")
    if not solution.valid:
        return _Verdict(State.BAD, *advice.OVER_ALERT_LIMIT)
    if solution.attitude:
        sentence = "All is well: the heading is fixed. A moving base does not correct the position."
        return _Verdict(State.GOOD, "heading", sentence)
    best = "" if solution.status is Status.FIXED else ", the best that the mode and the data allow,"
    sentence = (
        f"All is well: the solution is {solution.status}{best} on {solution.sky.used_count} satellites."
    )
    return _Verdict(State.GOOD, solution.status, sentence)


def _trouble(stream: _Stream) -> str:
    """The last failure stands while a link is tried again, unless opening it has disproved that failure."""
    failure: str | None = stream["failure"]
    if stream["state"] == "waiting" and failure not in ("silent", "unknown_format"):
        return "waiting"
    return failure or stream["state"]


def _bad_stream(what: Advice, stream: _Stream) -> _Verdict:
    sentence = what.sentence.format(address=stream["address"], detail=stream["detail"])
    return _Verdict(State.BAD, what.summary, sentence)


def _blamed(link: Link, solution: Solution) -> _Verdict | None:
    """The verdict on a link, if the engine's reason lies there."""
    if solution.reason is None or solution.reason in advice.NO_FAULT:
        return None
    at_fault, (summary, remedy) = advice.REMEDIES[solution.reason]
    if at_fault is not link:
        return None
    if link is Link.FIX and solution.baseline_m is not None and solution.baseline_m > FAR_BASE_M:
        remedy = f"the base is {_away(solution.baseline_m)}, so wait, or choose a nearer one or a VRS mount"
    return _Verdict(State.BAD, summary, f"{_cause(solution.reason)}; {remedy}.")


def _cause(reason: Reason) -> str:
    return _capitalised(EXPLANATIONS[reason])


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _away(distance_m: float) -> str:
    return f"{distance_m:.1f} m away" if distance_m < 100 else f"{distance_m / 1000:.1f} km away"
