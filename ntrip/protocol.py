"""The client's side of NTRIP 1 and 2, without I/O: a request to send, and a reader for the reply."""

import re
from urllib.parse import quote

from ntrip.encodings import Dechunker, Inflater
from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.logins import basic, digest
from ntrip.refusals import WITH_HEADERS, not_ntrip, refusal
from ntrip.sourcetable import END, Stream, parse_source_table
from ntrip.wire import HEADER_LIMIT_BYTES, parse_headers

TABLE_LIMIT_BYTES = 8 << 20
# Casters that also serve browsers tell a client by this first word.
USER_AGENT = "NTRIP rtengine/1"

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/\d\.\d) +(\d{3})\b.*", re.DOTALL)
# Small casters leave out the blank line.
_END_OF_HEAD = re.compile(rb"\r?\n(\r?\n|(?=STR;|CAS;|NET;|ENDSOURCETABLE|\xd3))")
_STATUS_START_BYTES, _TELLING_BYTES = 12, 200
_HEADER_LINE = re.compile(rb"[A-Za-z-]{1,40}:[ -~]{0,200}\r?\n")
_PART_OF_HEADER_LINE = re.compile(rb"([A-Za-z-]{1,40}(:[ -~]{0,200})?)?\r?")
_TABLE_STARTS = (b"STR;", b"CAS;", b"NET;", END)


def request(endpoint: Endpoint, version: int, *, gga: bytes = b"", challenge: str = "") -> bytes:
    """`challenge` is the WWW-Authenticate header with which the caster refused the last."""
    path, host = "/" + quote(endpoint.mount, safe="%+,=:;()~!$&'*?/"), quote(endpoint.authority, safe=":[]")
    is_relayed = endpoint.proxy is not None and not endpoint.tls
    lines = [f"GET {f'http://{host}' * is_relayed}{path} HTTP/1.{version - 1}", f"Host: {host}"]
    if version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        lines += [f"Ntrip-GGA: {gga.decode('ascii', 'replace').strip()}"] * bool(gga)
    lines += [f"User-Agent: {USER_AGENT}", *_proxy_login(endpoint.proxy if is_relayed else None)]
    if any(login := (endpoint.user, endpoint.password)):
        lines.append(f"Authorization: {digest(*login, path, challenge) or basic(*login)}")
    return _head(lines)


def tunnel_request(endpoint: Endpoint) -> bytes:
    host = quote(endpoint.authority, safe=":[]")
    return _head([f"CONNECT {host} HTTP/1.1", f"Host: {host}", *_proxy_login(endpoint.proxy)])


def _proxy_login(proxy: Endpoint | None) -> list[str]:
    return [f"Proxy-Authorization: {basic(proxy.user, proxy.password)}"] if proxy and proxy.user else []


def _head(lines: list[str]) -> bytes:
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

    def end(self) -> None:
        """Nothing more will come. Raises what a cut-off head says, if it says anything."""
        if self.version is None and (start := self._pending):
            code = _status(start.partition(b"\n")[0], start)[1] if len(start) > _STATUS_START_BYTES else 200
            if code != 200:
                raise refusal(code, parse_headers(start.splitlines()[1:]))

    def _resume(self, data: bytes) -> bytes:
        data, self._pending = self._pending + data, b""
        return data

    def _read_head(self, data: bytes) -> bytes:
        """Return what follows the head; nothing, until the head is whole."""
        first, newline, rest = data.partition(b"\n")
        if (
            not newline
            and re.search(rb"[^\t\r -~]", first[:_STATUS_START_BYTES])
            and len(data) > _TELLING_BYTES
        ):
            raise not_ntrip(data)
        protocol, code = _status(first, data) if newline else (None, 0)
        if code not in (0, 200) and (code not in WITH_HEADERS or protocol in (b"ICY", b"SOURCETABLE", b"")):
            raise refusal(code, {})
        if protocol in (b"ICY", b"SOURCETABLE"):
            # Version 1 owes no blank line: data may follow at once.
            self.version = 1
            self._after_icy = protocol == b"ICY"
            self._table = None if self._after_icy else bytearray()
            return rest
        if end := _END_OF_HEAD.search(data, 0, HEADER_LIMIT_BYTES):
            headers = parse_headers(data[: end.start()].splitlines()[1:])
            if code != 200:
                raise refusal(code, headers)
            self._accept(headers)
            return data[end.end() :]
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


def _status(line: bytes, reply: bytes) -> tuple[bytes, int]:
    """The protocol and the code."""
    if match := _STATUS.fullmatch(line.strip()):
        return match[1], int(match[2]) or 400
    if b"bad password" in line.lower():
        return b"", 401
    raise not_ntrip(reply)
