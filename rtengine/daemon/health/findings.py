"""The diagnosis of a trial run, as the lines of `rtengine check`."""

from enum import StrEnum
from typing import NamedTuple

from ntrip.errors import Failure
from rtengine.daemon.health import diagnosis
from rtengine.daemon.health.diagnosis import Evidence, message_names
from rtengine.daemon.inputs.stream_status import Phase, StreamStatus
from rtengine.settings import Mode
from rtengine.solution import EXPLANATIONS, FAR_BASE_M, Solution, Status

# The caster was reached, and it refused these.
_REFUSED: dict[str, str] = {Failure.LOGIN_REFUSED: "login", Failure.UNKNOWN_MOUNT: "mount"}


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    PROBLEM = "problem"
    UNTRIED = "untried"


class Finding(NamedTuple):
    verdict: Verdict
    subject: str
    text: str


def is_complete(evidence: Evidence) -> bool:
    """Whether waiting longer would show no more."""
    rover, base, solution = evidence.receiver, evidence.corrections, evidence.solution
    hopeless = rover.failure == "unreachable" or diagnosis.lacks_raw_output(rover)
    if not evidence.has_position and not hopeless:
        return False
    if base is None or base.failure not in (None, "no_position"):
        return True
    if hopeless:
        return bool(base.connections or base.failure)
    if not evidence.engine.uses_base and evidence.engine.mode is not Mode.PPP:
        return base.last_frame_age_s is not None
    return solution is not None and (solution.baseline_m is not None or solution.status is Status.PPP)


def of_receiver(evidence: Evidence) -> list[Finding]:
    rover = evidence.receiver
    if not rover.connections or rover.failure in ("unreachable", "closed"):
        return [Finding(Verdict.PROBLEM, "port", rover.detail or f"{rover.address} did not open in time")]
    traits = (
        rover.address,
        rover.model,
        rover.baud and f"{rover.baud} baud",
        rover.load and f"{rover.load:.0%} full",
    )
    findings = [Finding(Verdict.OK, "port", ", ".join(str(trait) for trait in traits if trait))]
    if evidence.solution is None:
        return [*findings, Finding(Verdict.PROBLEM, "messages", diagnosis.receiver_fault(evidence).text)]
    findings.append(Finding(Verdict.OK, "messages", message_names(rover.used)))
    return [*findings, *_warnings(rover, "port"), _of_position(evidence.solution)]


def of_corrections(evidence: Evidence, is_nearest: bool = False) -> list[Finding]:
    """With `is_nearest`, the mount is chosen by the rover's position."""
    base = evidence.corrections
    if base is None:
        return [
            Finding(Verdict.WARNING, "corrections", "none are configured, so positions are good to metres")
        ]
    link = "caster" if diagnosis.is_caster(base) else "link"
    reached = Finding(Verdict.OK, link, base.address)
    if base.failure in _REFUSED:
        return [reached, _failed(_REFUSED[base.failure], base, base.failure)]
    if base.failure and base.failure in tuple(Failure):
        return [_failed(link, base, base.failure)]
    if not base.connections:
        if is_nearest and not evidence.has_position:
            return [Finding(Verdict.UNTRIED, link, "the nearest mount needs the rover's position")]
        return [Finding(Verdict.PROBLEM, link, f"{base.address} did not answer in time")]
    findings = [reached, Finding(Verdict.OK, "login", "accepted")] if link == "caster" else [reached]
    return findings + _of_stream(evidence, base)


def _of_position(solution: Solution) -> Finding:
    if solution.ecef_m is None:
        return _lacking("position", solution, "give the antenna a view of the sky")
    place = f"{solution.latitude_deg:.5f} {solution.longitude_deg:.5f}"
    return Finding(Verdict.OK, "position", f"{place}, from {solution.sky.used_count} satellites")


def _failed(subject: str, base: StreamStatus, failure: str) -> Finding:
    """The link's own words are more exact than the symptom."""
    detail = base.detail if base.state is Phase.DOWN else f"{base.address}: {failure}"
    fault = diagnosis.corrections_fault(base, failure)._replace(symptom=detail)
    return Finding(Verdict.PROBLEM, subject, fault.text)


def _of_stream(evidence: Evidence, base: StreamStatus) -> list[Finding]:
    if base.last_frame_age_s is not None:
        coming = Finding(Verdict.OK, "corrections", message_names(base.used or base.unused))
        return [coming, *_warnings(base, "corrections"), _of_baseline(evidence)]
    if not base.received_bytes and not evidence.has_position:
        return [Finding(Verdict.UNTRIED, "corrections", "none came; a network first needs a position")]
    fault = diagnosis.corrections_fault(base, "unknown_format" if base.received_bytes else "silent")
    return [Finding(Verdict.PROBLEM, "corrections", fault.text)]


def _of_baseline(evidence: Evidence) -> Finding:
    solution = evidence.solution
    if solution is None or not evidence.has_position:
        return Finding(Verdict.UNTRIED, "baseline", "it needs the rover's position")
    if (attitude := solution.attitude) is not None:
        if attitude.baseline_enu_m is None and attitude.reason:
            return Finding(Verdict.PROBLEM, "baseline", EXPLANATIONS[attitude.reason])
        return Finding(Verdict.OK, "baseline", "the moving base is in step with the rover")
    if solution.status is Status.PPP and evidence.engine.mode in (Mode.AUTO, Mode.PPP):
        return Finding(Verdict.OK, "baseline", "there is none: PPP needs no base")
    if evidence.engine.mode is Mode.PPP:
        return _lacking("corrections", solution, "PPP needs a mount with SSR")
    if not evidence.engine.uses_base:
        return Finding(Verdict.WARNING, "baseline", "mode under [engine] uses no base")
    if solution.baseline_m is None:
        return _lacking("baseline", solution, "choose another mount")
    if stale := diagnosis.staleness(evidence):
        return Finding(Verdict.WARNING, "baseline", stale.text)
    length = f"{solution.baseline_m / 1000:.3f} km"
    if solution.baseline_m < FAR_BASE_M:
        return Finding(Verdict.OK, "baseline", length)
    verdict = Verdict.WARNING if solution.baseline_m < diagnosis.TOO_FAR_BASE_M else Verdict.PROBLEM
    return Finding(verdict, "baseline", f"{length} is far: `rtengine mounts --near` finds a nearer base")


def _lacking(subject: str, solution: Solution, remedy: str) -> Finding:
    """`remedy` serves where the engine's reason names no fault."""
    if fault := diagnosis.solution_fault(solution):
        return Finding(Verdict.PROBLEM, subject, fault[1].text)
    cause = EXPLANATIONS[solution.reason] if solution.reason else "there is none"
    return Finding(Verdict.PROBLEM, subject, f"{cause}; {remedy}")


def _warnings(stream: StreamStatus, subject: str) -> list[Finding]:
    texts = [stream.advice] if stream.advice else []
    damaged, intact = sum(stream.damaged.values()), sum(stream.used.values())
    if damaged >= max(3, 0.02 * intact):
        texts.append(
            f"{damaged} damaged frames beside {intact} used: check the cable or radio and the baud rate,"
            " and that no program of root's, such as gpsd, reads the same port"
        )
    return [Finding(Verdict.WARNING, subject, text) for text in texts]
