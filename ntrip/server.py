"""The NTRIP server's part: pushing a base's stream to a caster, one connection at a time."""

import asyncio
import contextlib
import re
import socket
from dataclasses import replace

from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.logins import basic
from ntrip.protocol import USER_AGENT, request
from ntrip.refusals import REDIRECTS, not_ntrip, retry_after_s
from ntrip.transport import connect
from ntrip.wire import chunk, parse_headers

# Corrections that have waited this long are of no use, so a new connection is better than catching up.
STALL_S = 20
BACKLOG_LIMIT_BYTES = 64 * 1024
_HEADERS_WAIT_S = 0.2
_STATUS = re.compile(rb"(?:ICY|HTTP/\d\.\d) +(\d{3})\b")


def source_request(endpoint: Endpoint, version: int) -> bytes:
    """Version 1 has a password and no user. Version 2 is the client's request, as a POST."""
    endpoint = replace(endpoint, proxy=None)  # which is a tunnel here
    if version == 1:
        path = request(endpoint, 1).split()[1].decode()
        return f"SOURCE {endpoint.password} {path}\r\nSource-Agent: {USER_AGENT}\r\n\r\n".encode()
    head = request(replace(endpoint, user="", password=""), 2).removeprefix(b"GET").removesuffix(b"\r\n")
    token = basic(endpoint.user, endpoint.password).encode()
    return b"POST%bAuthorization: %b\r\nTransfer-Encoding: chunked\r\n\r\n" % (head, token)


def check_acceptance(head: bytes) -> None:
    """Raise NtripError unless the reply's first line accepts. Its wording may quote the login."""
    line, _, rest = head.partition(b"\n")
    headers = parse_headers(rest.splitlines())
    status, text = _STATUS.match(line), line.strip().lower()
    code = int(status[1]) if status else None
    if code == 200 or text == b"ok":
        return
    if not text:
        raise NtripError(Failure.NO_REPLY, "the caster closed the connection without a reply")
    if code in REDIRECTS:
        raise NtripError(Failure.UNKNOWN_MOUNT, f"the caster redirects ({code}); ask for its new address")
    if code == 401 and re.fullmatch(r"(?i)digest(?!.*\bbasic\b).*", headers.get("www-authenticate", "")):
        raise NtripError(Failure.LOGIN_REFUSED, "the caster wants a Digest login, and a push has only Basic")
    if code in (401, 403) or b"password" in text:
        raise NtripError(
            Failure.LOGIN_REFUSED, "the caster refused the login: check the user and the password"
        )
    if code == 409 or (code is None and (b"taken" in text or b"already" in text)):
        raise NtripError(Failure.UNAVAILABLE, "the mount is in use by another source, or is not valid")
    if code == 404 or (code is None and b"mount" in text):
        raise NtripError(Failure.UNKNOWN_MOUNT, "the caster has no such mount; ask its operator for one")
    if code is None and not text.startswith(b"error"):
        raise not_ntrip(head)
    if code in (None, 400, 405, 501, 505):
        raise NtripError(Failure.BAD_REPLY, "the caster did not understand the request")
    raise NtripError(
        Failure.UNAVAILABLE, f"the caster cannot take the stream now ({code})", retry_after_s(headers)
    )


class Upload:
    """An accepted connection."""

    def __init__(self, version: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.version = version
        self._reader = reader
        self._writer = writer
        self._why_ended = "the caster closed the connection, or the network is down"

    def send(self, data: bytes) -> None:
        """Never waits."""
        if self._writer.transport.get_write_buffer_size() > BACKLOG_LIMIT_BYTES:
            self._why_ended = "the caster or the network does not keep up with the data"
            self.close()
        elif data and not self._writer.is_closing():
            self._writer.write(chunk(data) if self.version == 2 else data)

    async def ended(self) -> NtripError:
        with contextlib.suppress(OSError):
            while await self._reader.read(4096):
                pass
        return NtripError(Failure.CLOSED, self._why_ended)

    def close(self) -> None:
        self._writer.transport.abort()


class Server:
    """Unless the endpoint names a version, it begins with 2 if there is a user, and learns which works."""

    def __init__(self, endpoint: Endpoint, *, timeout_s: float = 10.0) -> None:
        self.endpoint = endpoint
        self._timeout_s = timeout_s
        self._version: int = endpoint.version or (2 if endpoint.user else 1)

    async def connect(self) -> Upload:
        """Return an upload, to be closed by the caller, or raise NtripError."""
        reader, writer = await connect(self.endpoint, self._timeout_s, tunnel=True)
        upload = Upload(self._version, reader, writer)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(upload.close)
            _give_up_when_stalled(writer)
            writer.write(source_request(self.endpoint, self._version))
            try:
                check_acceptance(await self._head(reader))
            except NtripError as error:
                # A caster of version 1 answers anything but SOURCE with "Bad Password".
                if self.endpoint.version is None and error.failure is not Failure.UNAVAILABLE:
                    self._version = 1 if self._version == 2 else 2
                raise
            on_failure.pop_all()
        return upload

    async def _head(self, reader: asyncio.StreamReader) -> bytes:
        try:
            async with asyncio.timeout(self._timeout_s):
                line = await reader.readline()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_HEADERS_WAIT_S):  # they come with the first line, if at all
                    line += b"" if b" 200" in line or line.startswith(b"OK") else await reader.read(4096)
            return line
        except TimeoutError:
            raise NtripError(Failure.NO_REPLY, f"no reply within {self._timeout_s:g} s") from None
        except (OSError, ValueError):
            return b""


def _give_up_when_stalled(writer: asyncio.StreamWriter) -> None:
    """A caster says nothing while all is well, and TCP alone takes a quarter of an hour to miss it."""
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        with contextlib.suppress(OSError):
            link = writer.get_extra_info("socket")
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * STALL_S)
