"""Solutions as NMEA 0183."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from rtengine.outputs.nmea_sentences import Profile, Sentences
from rtengine.solution import Solution, Status

__all__ = ["DEFAULT_SENTENCES", "SENTENCES", "NmeaEncoder", "Profile", "gga_for_caster"]

_WRITERS: dict[str, Callable[[Sentences], list[str]]] = {
    "GGA": Sentences.gga,
    "RMC": Sentences.rmc,
    "GSA": Sentences.gsa,
    "GSV": Sentences.gsv,
    "GST": Sentences.gst,
    "VTG": Sentences.vtg,
    "ZDA": Sentences.zda,
    "GNS": Sentences.gns,
    "GLL": Sentences.gll,
    "GBS": Sentences.gbs,
    "HDT": Sentences.hdt,
    "THS": Sentences.ths,
}
SENTENCES = tuple(_WRITERS)
DEFAULT_SENTENCES = ("GGA", "RMC", "GSA", "GSV", "GST", "VTG", "ZDA")
MOVING_BASE_SENTENCES = (*DEFAULT_SENTENCES, "HDT", "THS")


class NmeaEncoder:
    """Sends the sentences in the order given: GSV once a second, the others at every epoch."""

    def __init__(
        self,
        sentences: Iterable[str] = DEFAULT_SENTENCES,
        talker: str | None = None,
        profile: Profile | str = Profile.STANDARD,
    ) -> None:
        if profile not in tuple(Profile):
            raise ValueError(f"{profile!r} is not an NMEA profile; choose from {', '.join(Profile)}")
        self._profile = Profile(profile)
        self._talker = _checked_talker(talker or ("GP" if self._profile is Profile.STRICT else "GN"))
        self._writers = [_writer(name) for name in dict.fromkeys(name.upper() for name in sentences)]
        if not self._writers:
            raise ValueError(f"no NMEA sentence is chosen; choose from {', '.join(SENTENCES)}")
        self._last_second: object = None

    def header(self) -> bytes:
        return b""

    def encode(self, solution: Solution) -> bytes:
        return b"".join(self.pieces(solution))

    def pieces(self, solution: Solution) -> Iterator[bytes]:
        """The first kind of sentence, which can be on its way while the rest is made; then the rest."""
        sentences = Sentences(solution, self._talker, self._profile)
        second = sentences.utc.replace(microsecond=0)
        skipped = Sentences.gsv if second == self._last_second else None
        self._last_second = second
        writers = [write for write in self._writers if write is not skipped]
        yield _text(sentences, writers[:1])
        yield _text(sentences, writers[1:])

    def encode_without_time(self) -> bytes:
        """No fix, as a receiver says it before it knows the time."""
        nothing = Solution(time_ns=0, leap_seconds=0, status=Status.NONE)
        return _text(Sentences(nothing, self._talker, self._profile, has_time=False), self._writers)


def _text(sentences: Sentences, writers: list[Callable[[Sentences], list[str]]]) -> bytes:
    from pynmeagps import calc_checksum

    bodies = [body for write in writers for body in write(sentences)]
    return "".join([f"${body}*{calc_checksum(body)}\r\n" for body in bodies]).encode("ascii")


def gga_for_caster(solution: Solution) -> bytes | None:
    """The plainest GGA, or None without a position.

    A position beyond the alert limit still tells a caster where the rover is, and needs corrections most.
    """
    from pynmeagps import GET, NMEAMessage

    sentences = Sentences(replace(solution, valid=True), "GP", Profile.STRICT)
    if not sentences.has_position:
        return None
    # The fields go in as text: from numbers, the library can write 54° 59.999999' as 5460.00000.
    _, *fields = sentences.gga()[0].split(",")
    return bytes(NMEAMessage("GP", "GGA", GET, payload=fields).serialize())


def _writer(name: str) -> Callable[[Sentences], list[str]]:
    if name not in _WRITERS:
        raise ValueError(
            f"{name!r} is not an NMEA sentence that can be sent; choose from {', '.join(SENTENCES)}"
        )
    return _WRITERS[name]


def _checked_talker(talker: str) -> str:
    # A leading P marks a proprietary sentence.
    if not re.fullmatch("[A-OQ-Z][A-Z]", talker.upper()):
        raise ValueError(f"{talker!r} is not an NMEA talker; use two letters, such as GN or GP")
    return talker.upper()
