"""For each thing that can be wrong: the link it belongs to, a few words, and what to do about it."""

from enum import StrEnum
from typing import NamedTuple

from rtengine.solution import Reason


class Link(StrEnum):
    RECEIVER = "receiver"
    SATELLITES = "satellites"
    CASTER = "caster"
    BASE = "base"
    FIX = "fix"
    # A base has these after its satellites.
    POSITION = "position"
    ROVERS = "rovers"


class Advice(NamedTuple):
    summary: str
    # In the tables for streams, {address}, {detail} and the messages' {names} are those of the stream.
    symptom: str
    remedy: str = ""

    @property
    def text(self) -> str:
        return f"{self.symptom}; {self.remedy}" if self.remedy else self.symptom


class Remedy(NamedTuple):
    """Its symptom is the engine's own explanation of a reason."""

    link: Link
    summary: str
    remedy: str


_RAW_MESSAGES = "UBX RXM-RAWX and RXM-SFRBX, SBF MeasEpoch, NovAtel RANGEB or RTCM 3 MSM"
_OTHER_MOUNT = "its base may be off or you may be outside its area, so try another mount"

RECEIVER = {
    "opening": Advice("opening", "the receiver at {address} is being opened", "wait a moment"),
    "unreachable": Advice(
        "not found", "the receiver cannot be opened ({detail})", "check its cable and `port` under [receiver]"
    ),
    "closed": Advice(
        "disconnected",
        "the receiver at {address} was disconnected",
        "check its cable and power, and it is picked up again",
    ),
    **dict.fromkeys(
        ("waiting", "silent"),
        Advice(
            "silent",
            "the receiver at {address} sends nothing",
            "check its power and its cable, and that this is the port it sends on",
        ),
    ),
    "unknown_format": Advice(
        "unreadable",
        "the receiver at {address} sends bytes in no known format",
        "check `baud` under [receiver], or leave it out to search for it",
    ),
    "no_observations": Advice(
        "no raw data",
        "the receiver sends {names}, but no raw observations",
        f"check that its antenna sees the sky, and enable {_RAW_MESSAGES} on this port",
    ),
    "nmea_only": Advice(
        "NMEA only",
        "the receiver sends only NMEA, which holds no raw observations",
        f"enable {_RAW_MESSAGES} on this port",
    ),
    "no_date": Advice(
        "no date",
        "the receiver's RTCM states no date",
        "enable ephemerides (1019, 1020, 1042, 1046), or set `date` under [receiver]",
    ),
    "no_time": Advice(
        "no time yet", "the receiver has found no satellite yet", "give its antenna a view of the sky"
    ),
    "behind": Advice(
        "solver behind",
        "epochs arrive, but the solver is behind",
        "lower the receiver's rate, or free the processor",
    ),
    "ended": Advice("ended", "the log {address} has been played to its end"),
}
OTHER_RECEIVER = Advice("down", "the receiver cannot be read ({detail})", "check it and its cable")

CASTER = {
    "none": Advice(
        "not set up",
        "no source of corrections is set up, so centimetres are out of reach",
        "add a caster's `url`, `user` and `password` under [corrections]",
    ),
    "opening": Advice("connecting", "the caster {address} is being called", "wait a moment"),
    "waiting": Advice(
        "no data yet",
        "the caster {address} accepted the connection, but has sent nothing yet",
        f"if that lasts, {_OTHER_MOUNT}",
    ),
    "unreachable": Advice(
        "unreachable",
        "the caster {address} cannot be reached",
        "check the internet connection, and the host and port in `url`",
    ),
    "closed": Advice(
        "hung up",
        "the caster {address} closed the connection, and is being called again",
        "if that repeats, check that no other device uses the same login, and that you are inside its area",
    ),
    "no_reply": Advice(
        "no reply",
        "the caster {address} does not answer",
        "check the internet connection and the port, and whether it needs ntrips://",
    ),
    "bad_reply": Advice(
        "bad reply",
        "the caster's reply cannot be used ({detail})",
        "check the host and port in `url`, and whether it needs ntrips://",
    ),
    "unavailable": Advice(
        "unavailable", "the caster cannot serve {address} now", "wait, or choose another mount"
    ),
    "certificate": Advice(
        "bad certificate",
        "the caster's certificate is not trusted ({detail})",
        "check the host name and this machine's clock, or name the caster's authority in `ca_file`",
    ),
    "login_refused": Advice(
        "login refused",
        "the caster {address} refused the login",
        "check the user, the password and the subscription",
    ),
    "unknown_mount": Advice(
        "unknown mount", "the mount was not found ({detail})", "choose one that `rtengine mounts` lists"
    ),
    "no_position": Advice(
        "choosing mount",
        "the nearest mount of {address} is being chosen, now that there is a position",
        "wait",
    ),
    "silent": Advice(
        "silent", "the caster {address} accepts the connection, but sends nothing", _OTHER_MOUNT
    ),
    "unknown_format": Advice(
        "unreadable", "the caster {address} sends data in no known format", "choose a mount with RTCM 3"
    ),
}
# Corrections from a radio or from plain TCP take the caster's place in the chain.
RADIO = {
    "opening": Advice("opening", "the corrections link {address} is being opened", "wait a moment"),
    **dict.fromkeys(
        ("waiting", "silent"),
        Advice("silent", "nothing comes from {address}", "check that the base is on and within range"),
    ),
    "unknown_format": Advice(
        "unreadable",
        "the corrections link {address} sends bytes in no known format",
        "check the baud rate, and that the base sends RTCM 3",
    ),
}
OTHER_CORRECTIONS = Advice("down", "corrections cannot be read ({detail})", "check that link")

_OPEN_SKY = "give the antenna a clear view of the sky, away from metal and walls"

REMEDIES = {
    Reason.RECEIVER_SILENT: Remedy(Link.RECEIVER, "silent", "check its power and its cable"),
    Reason.NO_OBSERVATIONS: Remedy(
        Link.SATELLITES, "none tracked", "check that the antenna is connected and sees the sky"
    ),
    Reason.NO_EPHEMERIDES: Remedy(
        Link.SATELLITES,
        "no orbits yet",
        "wait a minute, then enable navigation messages such as UBX RXM-SFRBX",
    ),
    Reason.TOO_FEW_SATELLITES: Remedy(
        Link.SATELLITES, "too few", f"check the antenna cable, and {_OPEN_SKY}"
    ),
    Reason.INCONSISTENT_MEASUREMENTS: Remedy(
        Link.SATELLITES, "inconsistent", f"reflections or interference are likely, so {_OPEN_SKY}"
    ),
    Reason.TIME_TAGS_WRONG: Remedy(
        Link.SATELLITES, "wrong time", "restart the receiver that the warning names, or mend its converter"
    ),
    Reason.NO_CORRECTIONS: Remedy(
        Link.BASE, "no observations", "if that lasts, choose a mount that sends them (RTCM 1004 or MSM)"
    ),
    Reason.NO_BASE_POSITION: Remedy(
        Link.BASE,
        "no position",
        "wait up to a minute, then enable that message at the base, change mount, or set `base_position_m`",
    ),
    Reason.BASE_POSITION_WRONG: Remedy(
        Link.BASE,
        "wrong position",
        "correct the base's coordinates, choose another mount, or set `base_position_m`",
    ),
    Reason.CORRECTIONS_TOO_OLD: Remedy(
        Link.BASE, "data too old", "check the base and the speed of the link, or choose another mount"
    ),
    Reason.TOO_FEW_COMMON_SATELLITES: Remedy(
        Link.BASE, "few in common", "choose a nearer base, or one that tracks the same systems"
    ),
    Reason.RANGE_CORRECTIONS_ONLY: Remedy(
        Link.FIX, "DGPS only", 'for centimetres choose a mount with RTCM 3, or else set mode = "dgnss"'
    ),
    Reason.TOO_FEW_PHASES: Remedy(
        Link.BASE, "few phases", f"choose a base with the same systems and bands, and {_OPEN_SKY}"
    ),
    Reason.NO_PRECISE_ORBITS: Remedy(
        Link.FIX, "no precise orbits", "give files that cover this time, or choose a mount that sends SSR"
    ),
    Reason.TOO_FEW_PPP_PHASES: Remedy(Link.FIX, "few phases", _OPEN_SKY),
    Reason.AMBIGUITIES_CONVERGING: Remedy(
        Link.FIX, "converging", "wait under open sky; more systems and bands at both ends shorten the wait"
    ),
    Reason.BASE_NOT_IN_STEP: Remedy(
        Link.BASE, "not in step", "give both receivers the same rate, and the base a link that is fast enough"
    ),
    Reason.LENGTH_CONTRADICTED: Remedy(Link.FIX, "wrong length", "check baseline_length_m"),
    Reason.ANTENNAS_TOO_CLOSE: Remedy(Link.FIX, "too close", "mount them farther apart"),
    Reason.RATIO_TOO_LOW: Remedy(Link.FIX, "ambiguous", f"wait, and {_OPEN_SKY}"),
    Reason.FIX_CONTRADICTED: Remedy(Link.FIX, "contradicted", f"reflections are likely, so {_OPEN_SKY}"),
    Reason.FIX_IMPRECISE: Remedy(Link.FIX, "imprecise", f"more satellites are needed, so {_OPEN_SKY}"),
    Reason.DIRECTIONS_DISAGREE: Remedy(Link.FIX, "contradicted", f"reflections are likely, so {_OPEN_SKY}"),
    Reason.NO_SBAS_MESSAGES: Remedy(
        Link.FIX,
        "no SBAS",
        "enable SBAS and its raw messages in the receiver, and clear the view to the equator",
    ),
    Reason.SBAS_DO_NOT_USE: Remedy(
        Link.FIX, "SBAS barred", "let the receiver track another SBAS satellite, one that is not under test"
    ),
    Reason.SBAS_INCOMPLETE: Remedy(Link.FIX, "SBAS coming in", "wait, since they repeat every two minutes"),
    Reason.TOO_FEW_SBAS_SATELLITES: Remedy(Link.FIX, "few corrected", f"wait a few minutes, and {_OPEN_SKY}"),
    Reason.NO_SBAS_IONOSPHERE: Remedy(
        Link.FIX,
        "no SBAS grid",
        "wait five minutes, then let the receiver track this region's SBAS satellites",
    ),
}
# The other reasons name no fault: the solution is all that was asked for.
NO_FAULT = None, Reason.MODE_CEILING, Reason.MOVING_BASE
OVER_ALERT_LIMIT = Advice(
    "over the limit",
    "the protection level is not within the alert limit",
    f"do not rely on the position, and {_OPEN_SKY}",
)
