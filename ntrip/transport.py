"""A connection to a caster: plain or with TLS, direct or through an HTTP proxy."""

import asyncio
import os
import re
import socket
import ssl

from ntrip.endpoint import Endpoint
from ntrip.errors import Failure, NtripError
from ntrip.protocol import tunnel_request
from ntrip.refusals import refusal

Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


async def connect(endpoint: Endpoint, timeout_s: float, *, tunnel: bool = False) -> Streams:
    """Without TLS or `tunnel`, a proxy is given the request itself."""
    proxy = endpoint.proxy
    try:
        tls = ssl.create_default_context(cafile=endpoint.ca_file) if endpoint.tls else None
        async with asyncio.timeout(timeout_s):
            if proxy is None:
                return await asyncio.open_connection(endpoint.host, endpoint.port, ssl=tls)
            streams = await asyncio.open_connection(proxy.host, proxy.port)
            if tls or tunnel:
                await _tunnel(streams, endpoint, tls)
            return streams
    except ssl.SSLCertVerificationError as error:
        message = f"the caster's certificate is not trusted: {error.verify_message}"
        raise NtripError(Failure.CERTIFICATE, message) from None
    except OSError as error:
        whom = f"the caster through the proxy {proxy.authority}" if proxy else "the caster"
        raise NtripError(Failure.UNREACHABLE, f"cannot reach {whom}: {_cause(error)}") from None


async def _tunnel(streams: Streams, endpoint: Endpoint, tls: ssl.SSLContext | None) -> None:
    reader, writer = streams
    try:
        writer.write(tunnel_request(endpoint))
        try:
            status = re.match(rb"HTTP/\d\.\d +(\d{3})", await reader.readuntil(b"\r\n\r\n"))
        except (EOFError, asyncio.LimitOverrunError):
            status = None
        if (code := int(status[1]) if status else 0) == 407:
            raise refusal(code, {})
        if not 200 <= code < 300:
            raise OSError(f"it opens no tunnel ({code or 'no reply'})")
        if tls:
            await writer.start_tls(tls, server_hostname=endpoint.host)
    except BaseException:
        writer.transport.abort()
        raise


def _cause(error: OSError) -> str:
    if isinstance(error, socket.gaierror):
        return "its name is not known (a typing error, or no internet)"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    return os.strerror(error.errno).lower() if error.errno else str(error) or "no answer"
