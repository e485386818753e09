"""The pieces of HTTP that both ends of NTRIP use."""

from collections.abc import Iterable

HEADER_LIMIT_BYTES = 16 * 1024


def printable(raw: bytes, limit: int = 200) -> str:
    """Text from the other end, made fit for one line of a log."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return "".join(letter if letter.isprintable() else "?" for letter in text.strip()[:limit])


def parse_headers(lines: Iterable[bytes]) -> dict[str, str]:
    """By lower-case name; a line that is no header is passed over."""
    parts = (line.decode("latin-1").partition(":") for line in lines)
    headers: dict[str, str] = {}
    for name, value in ((name.strip().lower(), value.strip()) for name, colon, value in parts if colon):
        # A caster may offer several kinds of login, each on a line of its own.
        headers[name] = (
            f"{headers[name]}, {value}" if name == "www-authenticate" and name in headers else value
        )
    return headers


def chunk(data: bytes) -> bytes:
    return b"%X\r\n%b\r\n" % (len(data), data)
