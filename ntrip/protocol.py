"""The client's side of NTRIP 1 and 2, without I/O: a request to send, and a reader for the reply."""

import base64
import re
from urllib.parse import quote

from ntrip.encodings import Dechunker, Inflater
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.sourcetable import END, Stream, parse_source_table
from ntrip.wire import HEADER_LIMIT_BYTES, parse_headers, printable

TABLE_LIMIT_BYTES = 8 << 20
# Casters that also serve browsers tell a client by this first word.
USER_AGENT = "NTRIP rtengine/1"

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/\d\.\d) +(\d{3})\b.*", re.DOTALL)
_BLANK_LINE = re.compile(rb"\r?\n\r?\n")
_HEADER_LINE = re.compile(rb"[A-Za-z-]{1,40}:[ -~]{0,200}\r?\n")
_PART_OF_HEADER_LINE = re.compile(rb"([A-Za-z-]{1,40}(:[ -~]{0,200})?)?\r?")
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", END)


def request(endpoint: Endpoint, version: int) -> bytes:
    path = quote(endpoint.mount, safe="%+,=:;()~!$&'*?")
    lines = [f"GET /{path} HTTP/1.{version - 1}", f"Host: {quote(endpoint.authority, safe=':[]')}"]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
    lines.append(f"User-Agent: {USER_AGENT}")
    if endpoint.user or endpoint.password:
        token = base64.b64encode(f"{endpoint.user}:{endpoint.password}".encode()).decode()
        lines.append(f"Authorization: Basic {token}")
    return ("\r\n".join(lines) + "\r\n\r\n").encode()


class Reply:
    """Feed it what the caster sends, and get the stream's own bytes. A refusal raises NtripError."""

    def __init__(self) -> None:
        self.version: int | None = None  # known once the caster has said 200
        self._pending = b""
        self._after_icy = False
        self._body_seen = False
        self._table: bytearray | None = None
        self._table_ended = False
        self._dechunker: Dechunker | None = None
        self._inflater: Inflater | None = None

    @property
    def is_table(self) -> bool:
        return self._table is not None

    @property
    def finished(self) -> bool:
        return self._table_ended or (self._dechunker is not None and self._dechunker.finished)

    def streams(self) -> list[Stream]:
        return parse_source_table(bytes(self._table or b""))

    def feed(self, data: bytes) -> bytes:
        if self.version is None:
            data = self._read_head(self._resume(data))
        if self._after_icy:
            data = self._skip_icy_headers(self._resume(data))
        if self._dechunker:
            data = self._dechunker.feed(data)
        if self._inflater:
            data = self._inflater.feed(data)
        if data and not self._body_seen and self._table is None:
            data = self._look_for_table(self._resume(data))
        if self._table is None:
            return data
        self._collect(self._table, data)
        return b""

    def _resume(self, data: bytes) -> bytes:
        data, self._pending = self._pending + data, b""
        return data

    def _read_head(self, data: bytes) -> bytes:
        """Return what follows the head; nothing, until the head is whole."""
        first, newline, rest = data.partition(b"\n")
        protocol = _accepting_protocol(first) if newline else None
        if protocol in (b"ICY", b"SOURCETABLE"):
            # Version 1 owes no blank line: data may follow at once.
            self.version = 1
            self._after_icy = protocol == b"ICY"
            self._table = None if self._after_icy else bytearray()
            return rest
        if blank := _BLANK_LINE.search(data, 0, HEADER_LIMIT_BYTES):
            self._accept(parse_headers(data[: blank.start()].splitlines()[1:]))
            return data[blank.end() :]
        if len(data) > HEADER_LIMIT_BYTES:
            raise NtripError(Failure.BAD_REPLY, "the reply's header is longer than 16 KiB")
        self._pending = data
        return b""

    def _accept(self, headers: dict[str, str]) -> None:
        content = headers.get("content-type", "").lower()
        if "html" in content:
            raise NtripError(
                Failure.BAD_REPLY, "the reply is a web page: a wrong port, or the network's login page"
            )
        encodings = f"{headers.get('transfer-encoding')} {headers.get('content-encoding')}".lower()
        self.version = 2
        self._dechunker = Dechunker() if "chunked" in encodings else None
        self._inflater = Inflater() if "gzip" in encodings or "deflate" in encodings else None
        self._table = bytearray() if "sourcetable" in content else None

    def _skip_icy_headers(self, data: bytes) -> bytes:
        while line := _HEADER_LINE.match(data):
            data = data[line.end() :]
        if _PART_OF_HEADER_LINE.fullmatch(data):
            self._pending = data
            return b""
        self._after_icy = False
        return data.removeprefix(b"\r\n")

    def _look_for_table(self, data: bytes) -> bytes:
        """Not every caster labels its table as one."""
        if data.startswith(_TABLE_STARTS):
            self._table = bytearray()
        elif any(start.startswith(data) for start in _TABLE_STARTS):
            self._pending = data
            return b""
        self._body_seen = True
        return data

    def _collect(self, table: bytearray, data: bytes) -> None:
        table += data
        if len(table) > TABLE_LIMIT_BYTES:
            raise NtripError(Failure.BAD_REPLY, "the source table is larger than 8 MiB")
        self._table_ended |= END in table[-len(data) - len(END) :]


def _accepting_protocol(line: bytes) -> bytes:
    """The first word of a status line that says 200. The caster's wording is not repeated in a refusal,
    since it may quote the login."""
    match = _STATUS.fullmatch(line.strip())
    if match is None and b"bad password" not in line.lower():
        raise NtripError(Failure.BAD_REPLY, f'the reply is not NTRIP: it begins "{printable(line, 20)}"')
    code = int(match[2]) if match else 401
    if match and code == 200:
        return match[1]
    if code in (401, 402, 403):
        raise NtripError(
            Failure.LOGIN_REFUSED,
            f"the caster refused the login ({code}): check the user, the password and the subscription",
        )
    if code == 404:
        raise NtripError(Failure.UNKNOWN_MOUNT, "the caster has no such mount (404)")
    if code in (400, 501, 505):
        raise NtripError(Failure.BAD_REPLY, f"the caster did not understand the request ({code})")
    raise NtripError(Failure.UNAVAILABLE, f"the caster cannot serve the stream now ({code})")
