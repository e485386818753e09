"""The GGA sentence with which a rover tells a caster where it is, as pynmeagps reads it."""

from pynmeagps import VALNONE, NMEAReader, NMEATypeError

GGA_LIMIT_BYTES = 82


def states_a_position(line: bytes) -> bool:
    """Whether it is a GGA with a place and a fix. The checksum is not judged: TCP has one of its own."""
    if not _is_gga(line):
        return False
    try:
        gga = NMEAReader.parse(line, validate=VALNONE)
    except NMEATypeError:
        return False
    # The library gives "" for an empty field, and no attribute for one that the sentence ends before.
    latitude, longitude, quality = (getattr(gga, name, "") for name in ("lat", "lon", "quality"))
    return latitude != "" and longitude != "" and bool(quality)


def uploadable(gga: bytes) -> bytes | None:
    """The sentence as a caster wants it, or None where it has no position: some answer that with 401."""
    line = gga.strip()
    if len(line) + 2 > GGA_LIMIT_BYTES or len(line.splitlines()) != 1 or not _is_gga(line):
        raise ValueError(f"not one GGA sentence of at most {GGA_LIMIT_BYTES} characters")
    return line + b"\r\n" if states_a_position(line) else None


def _is_gga(line: bytes) -> bool:
    """Asked before the library is: some other sentences, if cut short, fail in it with an IndexError."""
    return line[3:7] == b"GGA,"
