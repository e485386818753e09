"""Where a stream is, and how to ask for it."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal
from urllib.parse import unquote, urljoin, urlsplit

_TLS_OF_SCHEME = {"ntrip": False, "http": False, "ntrips": True, "https": True}
_PLACE = re.compile(r"(?P<host>[\w.-]+|\[[0-9a-fA-F:.]+\])(?::(?P<port>\d{1,5}))?(?:/(?P<mount>[^/]*)/?)?")


@dataclass(frozen=True, slots=True, kw_only=True)
class Endpoint:
    host: str
    port: int = 2101
    mount: str = ""  # empty for the source table
    user: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    # None asks for version 2 and accepts version 1.
    version: Literal[1, 2] | None = None
    tls: bool = False
    ca_file: Path | None = None
    proxy: "Endpoint | None" = None

    @property
    def authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __str__(self) -> str:
        """Without the login, and so fit to show."""
        return f"{'ntrips' if self.tls else 'ntrip'}://{self.authority}/{self.mount}"


def parse_url(url: str) -> Endpoint:
    """Read ntrip://[user:password@]host[:port]/MOUNT. The ValueError never repeats the URL."""
    scheme, _, rest = url.strip().partition("://")
    # Not urlsplit: passwords hold "#", "/" and "@", and people do not escape them.
    login, _, place = rest.rpartition("@")
    match = _PLACE.fullmatch(place)
    if scheme.lower() not in _TLS_OF_SCHEME or match is None or not place.isprintable():
        raise ValueError("it should look like ntrip://caster.example:2101/MOUNT")
    tls = _TLS_OF_SCHEME[scheme.lower()]
    port = int(match["port"] or (443 if tls else 2101))
    if not 0 < port < 65536:
        raise ValueError("its port should be from 1 to 65535")
    user, _, password = login.partition(":")
    return Endpoint(
        host=match["host"].strip("[]").encode("idna").decode(),
        port=port,
        mount=match["mount"] or "",
        user=unquote(user),
        password=unquote(password),
        tls=tls,
    )


def parse_proxy(url: str) -> Endpoint:
    proxy = parse_url(url) if re.match(r"(?i)http://.*:\d+/?$", url.strip()) else None
    if proxy is None or proxy.mount:
        raise ValueError("it should look like http://proxy.example:3128")
    return proxy


def redirected(endpoint: Endpoint, location: str) -> Endpoint:
    """The login stays with its host, and never leaves TLS. Raises ValueError."""
    here = f"{'https' if endpoint.tls else 'http'}://{endpoint.authority}/{endpoint.mount}"
    there = urlsplit(urljoin(here, location))
    if not location or there.scheme not in _TLS_OF_SCHEME or not there.hostname or not location.isprintable():
        raise ValueError("no address")
    tls, host = _TLS_OF_SCHEME[there.scheme], there.hostname.encode("idna").decode()
    port = there.port or {"http": 80, "ntrip": 2101}.get(there.scheme, 443)
    mount = there.path.removeprefix("/") + f"?{there.query}" * bool(there.query)
    moved = replace(endpoint, host=host, port=port, mount=mount, tls=tls)
    keeps_login = host == endpoint.host.lower() and tls >= endpoint.tls
    return moved if keeps_login else replace(moved, user="", password="")
