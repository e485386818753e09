"""What a trial run shows about a configuration, link by link."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from ntrip.endpoint import Endpoint
from rtengine.daemon.input_settings import CorrectionSettings
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EXPLANATIONS, Reason, Solution, Status

# Beyond the first, fixing slows down; beyond the second, the mount is probably the wrong one.
LONG_BASELINE_M, TOO_LONG_BASELINE_M = 35e3, 150e3
_MOST_NAMES = 12
_LOGIN_FAILURES = ("login_refused", "unknown_mount")
_CURES = {
    "unreachable": "check the address, the port and the network",
    "certificate": "check the host's clock, or name the caster's authority in ca_file",
    "no_reply": "check the port, and whether it needs ntrips://",
    "bad_reply": "check the port, and whether it needs ntrips://",
    "unavailable": "try again later, or another mount",
    "closed": "is the same login in use elsewhere, or the rover outside the network?",
    "unknown_mount": "`rtengine mounts` lists the mounts",
}


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    PROBLEM = "problem"
    UNTRIED = "untried"


class Finding(NamedTuple):
    verdict: Verdict
    subject: str
    text: str


@dataclass(frozen=True, slots=True)
class Evidence:
    receiver: dict[str, Any]
    corrections: dict[str, Any] | None
    solution: Solution | None
    source: CorrectionSettings | None
    engine: EngineSettings

    @property
    def has_position(self) -> bool:
        return self.solution is not None and self.solution.ecef_m is not None

    @property
    def is_complete(self) -> bool:
        """Whether waiting longer would show no more."""
        rover, base = self.receiver, self.corrections
        hopeless = rover["failure"] == "unreachable" or _lacks_raw_output(rover)
        if not self.has_position and not hopeless:
            return False
        if base is None or base["failure"] not in (None, "no_position"):
            return True
        if hopeless:
            return bool(base["connections"] or base["failure"])
        if not self.engine.uses_base and self.engine.mode is not Mode.PPP:
            return base["last_frame_age_s"] is not None
        solution = self.solution
        return solution is not None and (solution.baseline_m is not None or solution.status is Status.PPP)


def _lacks_raw_output(rover: dict[str, Any]) -> bool:
    return "no raw" in (rover["advice"] or "")


def of_receiver(evidence: Evidence) -> list[Finding]:
    rover = evidence.receiver
    if not rover["connections"] or rover["failure"] in ("unreachable", "closed"):
        return [
            Finding(Verdict.PROBLEM, "port", rover["detail"] or f"{rover['address']} did not open in time")
        ]
    traits = [rover["address"], rover["model"], rover["baud"] and f"{rover['baud']} baud"]
    traits.append(rover["load"] and f"{rover['load']:.0%} full")
    findings = [Finding(Verdict.OK, "port", ", ".join(filter(None, traits)))]
    if evidence.solution is None:
        return [*findings, Finding(Verdict.PROBLEM, "messages", _why_no_epochs(rover))]
    findings.append(Finding(Verdict.OK, "messages", _names(rover["used"])))
    findings += [Finding(Verdict.WARNING, "port", rover["advice"])] if rover["advice"] else []
    return [*findings, *_of_damage(rover, "port"), _of_position(evidence.solution)]


def _why_no_epochs(rover: dict[str, Any]) -> str:
    if not rover["received_bytes"]:
        return "nothing arrives: is the receiver on, and is this the port that it sends on?"
    if rover["last_frame_age_s"] is None:
        return "bytes arrive in no known format: leave baud out to search for it; is this a receiver?"
    if _lacks_raw_output(rover):
        return str(rover["advice"])
    if any("no date" in name for name in rover["unused"]):
        return "its RTCM states no date: switch on ephemerides (1019, 1020, 1042, 1046), or set date"
    if any("before the time" in name for name in rover["unused"]):
        return "the receiver has found no satellite yet: give its antenna a view of the sky"
    return (
        f"no raw observations are coming, only {_names(rover['used'] | rover['unused'])}:"
        " switch on UBX RXM-RAWX and RXM-SFRBX, SBF MeasEpoch, NovAtel RANGEB or RTCM 3 MSM7"
    )


def _of_position(solution: Solution) -> Finding:
    if solution.ecef_m is not None:
        place = f"{solution.latitude_deg:.5f} {solution.longitude_deg:.5f}"
        return Finding(Verdict.OK, "position", f"{place}, from {solution.sky.used_count} satellites")
    cure = "give the antenna a view of the sky"
    if solution.reason is Reason.NO_EPHEMERIDES:
        cure = "switch on ephemerides (RXM-SFRBX on a u-blox); they take up to a minute under open sky"
    return Finding(Verdict.PROBLEM, "position", f"{_explained(solution)}: {cure}")


def of_corrections(evidence: Evidence) -> list[Finding]:
    base, source = evidence.corrections, evidence.source
    if base is None or source is None:
        return [
            Finding(Verdict.WARNING, "corrections", "none are configured, so positions are good to metres")
        ]
    is_caster, failure = isinstance(source.source, Endpoint), base["failure"]
    link = "caster" if is_caster else "link"
    reached = Finding(Verdict.OK, link, base["address"])
    if failure in _LOGIN_FAILURES:
        return [reached, _failed("login" if failure == "login_refused" else "mount", base, is_caster)]
    if failure in _CURES:
        return [_failed(link, base, is_caster)]
    if not base["connections"]:
        if source.nearest and not evidence.has_position:
            return [Finding(Verdict.UNTRIED, link, "the nearest mount needs the rover's position")]
        return [Finding(Verdict.PROBLEM, link, f"{base['address']} did not answer in time")]
    findings = [reached, Finding(Verdict.OK, "login", "accepted")] if is_caster else [reached]
    return findings + _of_stream(evidence, base)


def _failed(subject: str, base: dict[str, Any], is_caster: bool) -> Finding:
    cure = _CURES.get(base["failure"]) if is_caster else None
    detail = base["detail"] if base["state"] == "down" else f"{base['address']}: {base['failure']}"
    return Finding(Verdict.PROBLEM, subject, f"{detail}; {cure}" if cure else detail)


def _of_stream(evidence: Evidence, base: dict[str, Any]) -> list[Finding]:
    if base["last_frame_age_s"] is None:
        if base["received_bytes"]:
            text = "bytes arrive in no known format: choose an RTCM 3 mount, or check a radio's baud"
        elif evidence.has_position:
            text = "nothing arrives: the base is down, or the rover is outside the network"
        else:
            return [Finding(Verdict.UNTRIED, "corrections", "none came; a network first needs a position")]
        return [Finding(Verdict.PROBLEM, "corrections", text)]
    findings = [Finding(Verdict.OK, "corrections", _names(base["used"] or base["unused"]))]
    findings += [Finding(Verdict.WARNING, "corrections", base["advice"])] if base["advice"] else []
    return [*findings, *_of_damage(base, "corrections"), _of_baseline(evidence)]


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
        return Finding(Verdict.PROBLEM, "corrections", f"{_explained(solution)}: PPP needs a mount with SSR")
    if not evidence.engine.uses_base:
        return Finding(Verdict.WARNING, "baseline", "mode under [engine] uses no base")
    if solution.baseline_m is None:
        cure = "choose another mount"
        if solution.reason in (Reason.NO_BASE_POSITION, Reason.BASE_POSITION_WRONG):
            cure += ", or set base_position_m under [engine]"
        return Finding(Verdict.PROBLEM, "baseline", f"{_explained(solution)}: {cure}")
    length = f"{solution.baseline_m / 1000:.3f} km"
    if solution.baseline_m < LONG_BASELINE_M:
        return Finding(Verdict.OK, "baseline", length)
    verdict = Verdict.WARNING if solution.baseline_m < TOO_LONG_BASELINE_M else Verdict.PROBLEM
    return Finding(verdict, "baseline", f"{length} is far: `rtengine mounts --near` finds a nearer base")


def _of_damage(stream: dict[str, Any], subject: str) -> list[Finding]:
    damaged, intact = sum(stream["damaged"].values()), sum(stream["used"].values())
    if damaged < 3 or damaged < 0.02 * intact:
        return []
    text = f"{damaged} damaged frames beside {intact} used: check the cable or radio, and the baud rate"
    return [Finding(Verdict.WARNING, subject, text)]


def _explained(solution: Solution) -> str:
    return EXPLANATIONS[solution.reason] if solution.reason else "there is none"


def _names(counts: dict[str, int]) -> str:
    return ", ".join(sorted(counts)[:_MOST_NAMES]) + (" and more" if len(counts) > _MOST_NAMES else "")
