"""What is wrong with the receiver, the corrections or the solution.

`chain` lays the answers out for the page and `rtengine status`, and `findings` for `rtengine check`.
"""

from dataclasses import dataclass

from rtengine.antenna_view.sectors import Obstruction
from rtengine.antenna_view.tally import view_may_explain
from rtengine.daemon.health import advice
from rtengine.daemon.health.advice import Advice, Link
from rtengine.daemon.health.station import StationStatus
from rtengine.daemon.inputs.stream_status import Phase, StreamStatus, overdue_after_s
from rtengine.settings import EngineSettings
from rtengine.solution import EXPLANATIONS, FAR_BASE_M, Reason, Solution

TOO_FAR_BASE_M = 150e3  # beyond it, the mount is probably the wrong one
# A receiver that sends anything at all sends it at least once a second.
_SILENT_AFTER_S = 1.2
_LATE_S = 1.0
_STALE_S = 10.0
_MOST_NAMES = 12


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    receiver: StreamStatus
    corrections: StreamStatus | None
    solution: Solution | None  # the newest, or None if the receiver's next is overdue
    engine: EngineSettings
    waiting_epochs: int = 0
    # Of the last solution, overdue or not; None before the first.
    solution_age_s: float | None = None
    latency_s: float | None = None
    obstruction: Obstruction | None = None  # over the last few minutes
    refusals: tuple[str, ...] = ()  # by better sources of corrections than the one in use
    station: StationStatus | None = None  # only a base has it

    @property
    def has_position(self) -> bool:
        return self.solution is not None and self.solution.ecef_m is not None

    @property
    def is_behind(self) -> bool:
        """Epochs wait, or the one that has just been solved was already old."""
        was_late = (self.latency_s or 0.0) > max(_LATE_S, self.solution_age_s or 0.0)
        return was_late or self.waiting_epochs > 0


def receiver_fault(evidence: Evidence) -> Advice:
    """Why the receiver's stream is down, or gives no solutions."""
    stream = evidence.receiver
    trouble = _receiver_trouble(evidence)
    # The source knows more: what it has tried on this receiver, and whether the link overflows.
    if stream.advice and (lacks_raw_output(stream) or trouble in ("nmea_only", "no_observations")):
        return Advice(advice.RECEIVER["no_observations"].summary, stream.advice)
    return _about(stream, advice.RECEIVER.get(trouble, advice.OTHER_RECEIVER))


def lacks_raw_output(receiver: StreamStatus) -> bool:
    """Whether the source, having listened and tried to set the receiver up, says so."""
    return "no raw observations" in (receiver.advice or "")


def corrections_fault(stream: StreamStatus, trouble: str) -> Advice:
    table = advice.CASTER if is_caster(stream) else advice.RADIO
    return _about(stream, table.get(trouble, advice.OTHER_CORRECTIONS))


def is_caster(stream: StreamStatus) -> bool:
    return stream.address.startswith("ntrip")


def link_trouble(stream: StreamStatus) -> str:
    """Why no frames come: a key of the tables in `advice`.

    The last failure stands while a link is tried again, unless opening it has disproved that failure.
    """
    if stream.state in (Phase.WAITING, Phase.ENDED) and has_only_noise(stream):
        return "unknown_format"
    if stream.state is Phase.WAITING and stream.failure not in ("silent", "unknown_format"):
        return "waiting"
    return stream.failure or stream.state


def has_only_noise(stream: StreamStatus) -> bool:
    return stream.received_bytes > 0 and stream.last_frame_age_s is None


def solution_fault(solution: Solution) -> tuple[Link, Advice] | None:
    """Where the engine's reason lies, if it names a fault."""
    if solution.reason is None or solution.reason in advice.NO_FAULT:
        return None
    link, summary, remedy = advice.REMEDIES[solution.reason]
    if link is Link.FIX and solution.baseline_m is not None and solution.baseline_m >= FAR_BASE_M:
        remedy = f"the base is {away(solution.baseline_m)}, so wait, or choose a nearer one or a VRS mount"
    return link, Advice(summary, EXPLANATIONS[solution.reason], remedy)


def staleness(evidence: Evidence) -> Advice | None:
    """The engine carries a fix on for a minute without the base, but not for ever."""
    solution, stream = evidence.solution, evidence.corrections
    if solution is None or stream is None or solution.baseline_m is None:
        return None
    if (age_s := solution.correction_age_s or 0.0) <= max(_STALE_S, overdue_after_s(stream.interval_s)):
        return None
    remedy = advice.REMEDIES[Reason.CORRECTIONS_TOO_OLD].remedy
    return Advice("data stale", f"the newest base observations are {age_s:.0f} s old", remedy)


def view_fault(solution: Solution, obstruction: Obstruction | None) -> Advice | None:
    """The antenna's view, if it is why this solution is no better."""
    if obstruction is None or not view_may_explain(solution):
        return None
    return Advice("poor view", obstruction.symptom, obstruction.remedy)


def away(distance_m: float) -> str:
    return f"{distance_m:.1f} m away" if distance_m < 100 else f"{distance_m / 1000:.1f} km away"


def message_names(counts: dict[str, int]) -> str:
    return ", ".join(sorted(counts)[:_MOST_NAMES]) + (" and more" if len(counts) > _MOST_NAMES else "")


def _receiver_trouble(evidence: Evidence) -> str:
    stream = evidence.receiver
    if stream.state is Phase.ENDED and evidence.solution_age_s is None and not has_only_noise(stream):
        return _why_no_epochs(stream)
    if stream.state is not Phase.STREAMING:
        return link_trouble(stream)
    if evidence.is_behind:
        return "behind"
    return "silent" if (stream.last_frame_age_s or 0.0) > _SILENT_AFTER_S else _why_no_epochs(stream)


def _why_no_epochs(stream: StreamStatus) -> str:
    if not stream.received_bytes:
        return "silent"
    if any("no date" in name for name in stream.unused):
        return "no_date"
    if any("before the time" in name for name in stream.unused):
        return "no_time"
    only_nmea = stream.unused and not stream.used and all(name.startswith("NMEA") for name in stream.unused)
    return "nmea_only" if only_nmea else "no_observations"


def _about(stream: StreamStatus, template: Advice) -> Advice:
    names = message_names(stream.used | stream.unused) or "other messages"
    symptom = template.symptom.format(address=stream.address, detail=stream.detail, names=names)
    return template._replace(symptom=symptom)
