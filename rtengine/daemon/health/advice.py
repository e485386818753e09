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


class Advice(NamedTuple):
    summary: str
    # In a link's sentence, {address} and {detail} are those of its stream.
    sentence: str


_RAW_MESSAGES = "UBX RXM-RAWX and RXM-SFRBX, SBF MeasEpoch, NovAtel RANGEB or RTCM 3 MSM"

RECEIVER = {
    "opening": Advice("opening", "The receiver at {address} is being opened; wait a moment."),
    "unreachable": Advice(
        "not found", "The receiver cannot be opened ({detail}); check its cable and `port` under [receiver]."
    ),
    "closed": Advice(
        "disconnected",
        "The receiver at {address} was disconnected; check its cable and power, and it is picked up again.",
    ),
    "silent": Advice("silent", "The receiver at {address} sends nothing; check its power and its cable."),
    "unknown_format": Advice(
        "unreadable",
        "The receiver at {address} sends bytes in no known format; check `baud` under [receiver].",
    ),
    "no_observations": Advice(
        "no raw data",
        "The receiver sends messages, but no raw observations; check that its antenna sees the sky, and"
        f" enable {_RAW_MESSAGES} on this port.",
    ),
    "nmea_only": Advice(
        "NMEA only",
        "The receiver sends only NMEA, which holds no raw observations;"
        f" enable {_RAW_MESSAGES} on this port.",
    ),
    "behind": Advice(
        "solver behind",
        "Epochs arrive, but the solver is behind; lower the receiver's rate, or free the processor.",
    ),
    "ended": Advice("ended", "The log {address} has been played to its end."),
}
OTHER_RECEIVER = Advice("down", "The receiver cannot be read ({detail}); check it and its cable.")

CASTER = {
    "none": Advice(
        "not set up",
        "No source of corrections is set up, so centimetres are out of reach; add a caster's `url`, `user`"
        " and `password` under [corrections].",
    ),
    "opening": Advice("connecting", "The caster {address} is being called; wait a moment."),
    "waiting": Advice(
        "no data yet",
        "The caster {address} accepted the connection, but has sent nothing yet; if that lasts, its base is"
        " off or you are outside its area, so try another mount.",
    ),
    "unreachable": Advice(
        "unreachable",
        "The caster {address} cannot be reached; check the internet connection, and the host and port in"
        " `url`.",
    ),
    "closed": Advice(
        "hung up",
        "The caster {address} closed the connection, and is being called again; if that repeats, check that"
        " no other device uses the same login.",
    ),
    "no_reply": Advice(
        "no reply", "The caster {address} does not answer; check the internet connection and the port."
    ),
    "bad_reply": Advice(
        "bad reply", "The caster's reply cannot be used ({detail}); check the host and port in `url`."
    ),
    "unavailable": Advice(
        "unavailable", "The caster cannot serve {address} now; wait, or choose another mount."
    ),
    "certificate": Advice(
        "bad certificate",
        "The caster's certificate is not trusted ({detail}); check the host name and this machine's clock.",
    ),
    "login_refused": Advice(
        "login refused",
        "The caster {address} refused the login; check the user, the password and the subscription.",
    ),
    "unknown_mount": Advice(
        "unknown mount", "The mount was not found ({detail}); choose one that `rtengine mounts` lists."
    ),
    "no_position": Advice(
        "choosing mount",
        "The nearest mount of {address} is being chosen, now that there is a position; wait.",
    ),
    "silent": Advice(
        "silent",
        "The caster {address} accepts the connection, but sends nothing; its base may be off or you may be"
        " outside its area, so try another mount.",
    ),
    "unknown_format": Advice(
        "unreadable", "The caster {address} sends data in no known format; choose a mount with RTCM 3."
    ),
}
# Corrections from a radio or from plain TCP take the caster's place in the chain.
RADIO = {
    "opening": Advice("opening", "The corrections link {address} is being opened; wait a moment."),
    **dict.fromkeys(
        ("waiting", "silent"),
        Advice("silent", "Nothing comes from {address}; check that the base is on and within range."),
    ),
    "unknown_format": Advice(
        "unreadable",
        "{address} sends bytes in no known format; check the baud rate, and that the base sends RTCM 3.",
    ),
}
OTHER_CORRECTIONS = Advice("down", "Corrections cannot be read ({detail}); check that link.")

_OPEN_SKY = "give the antenna a clear view of the sky, away from metal and walls"

# These follow the reason's own explanation.
REMEDIES = {
    Reason.RECEIVER_SILENT: (Link.RECEIVER, Advice("silent", "check its power and its cable")),
    Reason.NO_OBSERVATIONS: (
        Link.SATELLITES,
        Advice("none tracked", "check that the antenna is connected and sees the sky"),
    ),
    Reason.NO_EPHEMERIDES: (
        Link.SATELLITES,
        Advice("no orbits yet", "wait a minute, then enable navigation messages such as UBX RXM-SFRBX"),
    ),
    Reason.TOO_FEW_SATELLITES: (
        Link.SATELLITES,
        Advice("too few", f"check the antenna cable, and {_OPEN_SKY}"),
    ),
    Reason.INCONSISTENT_MEASUREMENTS: (
        Link.SATELLITES,
        Advice("inconsistent", f"reflections or interference are likely, so {_OPEN_SKY}"),
    ),
    Reason.NO_CORRECTIONS: (
        Link.BASE,
        Advice("no observations", "if that lasts, choose a mount that sends them (RTCM 1004 or MSM)"),
    ),
    Reason.NO_BASE_POSITION: (
        Link.BASE,
        Advice("no position", "wait up to a minute, then enable that message at the base or change mount"),
    ),
    Reason.BASE_POSITION_WRONG: (
        Link.BASE,
        Advice("wrong position", "correct the base's coordinates, or choose another mount"),
    ),
    Reason.CORRECTIONS_TOO_OLD: (
        Link.BASE,
        Advice("data too old", "check the base and the speed of the link, or choose another mount"),
    ),
    Reason.TOO_FEW_COMMON_SATELLITES: (
        Link.BASE,
        Advice("few in common", "choose a nearer base, or one that tracks the same systems"),
    ),
    Reason.RANGE_CORRECTIONS_ONLY: (
        Link.FIX,
        Advice("DGPS only", 'for centimetres choose a mount with RTCM 3, or else set mode = "dgnss"'),
    ),
    Reason.TOO_FEW_PHASES: (
        Link.BASE,
        Advice("few phases", f"choose a base with the same systems and bands, and {_OPEN_SKY}"),
    ),
    Reason.NO_PRECISE_ORBITS: (
        Link.FIX,
        Advice("no precise orbits", "give files that cover this time, or choose a mount that sends SSR"),
    ),
    Reason.TOO_FEW_PPP_PHASES: (Link.FIX, Advice("few phases", _OPEN_SKY)),
    Reason.AMBIGUITIES_CONVERGING: (
        Link.FIX,
        Advice("converging", "wait under open sky; more systems and bands at both ends shorten the wait"),
    ),
    Reason.BASE_NOT_IN_STEP: (
        Link.BASE,
        Advice("not in step", "give both receivers the same rate, and the base a link that is fast enough"),
    ),
    Reason.LENGTH_CONTRADICTED: (Link.FIX, Advice("wrong length", "check baseline_length_m")),
    Reason.ANTENNAS_TOO_CLOSE: (Link.FIX, Advice("too close", "mount them farther apart")),
    Reason.RATIO_TOO_LOW: (Link.FIX, Advice("ambiguous", f"wait, and {_OPEN_SKY}")),
    Reason.FIX_CONTRADICTED: (Link.FIX, Advice("contradicted", f"reflections are likely, so {_OPEN_SKY}")),
    Reason.FIX_IMPRECISE: (Link.FIX, Advice("imprecise", f"more satellites are needed, so {_OPEN_SKY}")),
    Reason.DIRECTIONS_DISAGREE: (Link.FIX, Advice("contradicted", f"reflections are likely, so {_OPEN_SKY}")),
    Reason.NO_SBAS_MESSAGES: (
        Link.FIX,
        Advice(
            "no SBAS", "enable SBAS and its raw messages in the receiver, and clear the view to the equator"
        ),
    ),
    Reason.SBAS_DO_NOT_USE: (
        Link.FIX,
        Advice("SBAS barred", "let the receiver track another SBAS satellite, one that is not under test"),
    ),
    Reason.SBAS_INCOMPLETE: (Link.FIX, Advice("SBAS coming in", "wait, since they repeat every two minutes")),
    Reason.TOO_FEW_SBAS_SATELLITES: (
        Link.FIX,
        Advice("few corrected", f"wait a few minutes, and {_OPEN_SKY}"),
    ),
    Reason.NO_SBAS_IONOSPHERE: (
        Link.FIX,
        Advice(
            "no SBAS grid", "wait five minutes, then let the receiver track this region's SBAS satellites"
        ),
    ),
}
# The other reasons name no fault: the solution is all that was asked for.
NO_FAULT = None, Reason.MODE_CEILING, Reason.MOVING_BASE
OVER_ALERT_LIMIT = Advice(
    "over the limit",
    f"The protection level is not within the alert limit; do not rely on the position, and {_OPEN_SKY}.",
)
