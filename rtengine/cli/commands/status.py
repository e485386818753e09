"""`rtengine status`: asks a running daemon why it is, or is not, fixed."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from rtengine.cli.errors import fail, printable, reporting

TIMEOUT_S = 5.0
LONGEST_REPLY_BYTES = 1 << 20
_MARKS = {"good": "ok", "bad": "BAD", "waiting": "..", "unused": "--"}
_THIS_MACHINE = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def status(
    address: Annotated[
        str | None, typer.Argument(help="The daemon's HOST:PORT or page address; 127.0.0.1:8042 by default.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the address from the daemon's configuration.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print /api/status as it is.")] = False,
) -> None:
    """Ask a running daemon whether it is fixed and, if not, why.

    The exit status is 0 if all is well, 1 if a link of the chain is bad, and 2 if no daemon answers.
    """
    if address and config:
        fail("give an address or --config, not both")
    with reporting():
        authority = _authority(address, config)
        try:
            answer = _get(authority, "/api/status")
            lines = _describe(answer, _get(authority, "/api/solution"), authority)
        except (ValueError, LookupError, TypeError, RecursionError):
            fail(f"what answers at {authority} is not an rtengine daemon")
        print(json.dumps(answer, indent=2) if as_json else "\n".join(printable(line) for line in lines))
    raise typer.Exit(1 if answer["diagnosis"]["first_bad"] else 0)


def _authority(address: str | None, config: Path | None) -> str:
    from receivers.links.tcp import TcpAddress
    from rtengine.daemon.settings import DEFAULT_WEB_ADDRESS

    listen = DEFAULT_WEB_ADDRESS
    if config:
        from rtengine.config import load_config
        from rtengine.config.base_station import load_base_config
        from rtengine.config.document import is_for_a_base

        web = (load_base_config if is_for_a_base(config) else load_config)(config).daemon.web
        if not web.enabled:
            fail(f"{config} turns the web API off, and it is what this command asks")
        listen = web.listen or web.usual or listen
    elif address:
        bare = address.removeprefix("http://").rstrip("/")
        try:
            listen = TcpAddress.parse(bare if re.search(r":\d+$", bare) else f"{bare}:{listen.port}")
        except ValueError:
            fail(f"{address!r} is not an address such as {listen.authority}")
    return TcpAddress(_THIS_MACHINE.get(listen.host, listen.host), listen.port).authority


def _get(authority: str, route: str) -> Any:
    """Straight to the daemon: no proxy is asked, and no redirection followed."""
    from http.client import HTTPConnection, HTTPException

    connection = HTTPConnection(authority, timeout=TIMEOUT_S)
    try:
        connection.request("GET", route)
        reply = connection.getresponse()
        body = reply.read(LONGEST_REPLY_BYTES)
    except OSError as error:
        fail(
            f"no daemon answers at {authority} ({error.strerror or error}). Is `rtengine run` running?"
            ' Its log gives its address, after "web: listening on".'
        )
    except HTTPException as error:
        raise ValueError(error) from error
    finally:
        connection.close()
    if reply.status in (403, 503) and reply.headers.get_content_type() == "text/plain":
        fail(f"{authority} refuses: {body[:200].decode(errors='replace').strip()}")
    return json.loads(body)


def _describe(answer: dict[str, Any], solution: dict[str, Any], authority: str) -> list[str]:
    diagnosis = answer["diagnosis"]
    rows = [("status", "no data" if answer["stale"] else answer["status"])]
    if station := answer.get("station"):
        rows = list(_station(station))
    elif not answer["stale"] and solution.get("sigma_enu_m"):
        rows += _position(solution)
    rows.append(("live page", f"http://{authority}/"))
    return [
        diagnosis["sentence"],
        "",
        *(
            f"{_MARKS.get(link['state'], '?'):>5}  {link['link']:<12}{link['summary']}"
            for link in diagnosis["chain"]
        ),
        "",
        *(f"{name:<13}{value}" for name, value in rows),
    ]


def _station(station: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if (place := station["position"])["latitude_deg"] is not None:
        yield "antenna", f"{place['latitude_deg']:.8f}, {place['longitude_deg']:.8f}"
        yield "height", f"{place['ellipsoidal_height_m']:.3f} m above the ellipsoid"
    if caster := station["caster"]:
        yield "caster", f"{caster['address']}, for {', '.join(caster['rovers']) or 'no rover yet'}"
    for push in station["pushes"]:
        yield (
            "push",
            f"{push['address']}: {push['detail'] or ('sending' if push['connected'] else 'waiting')}",
        )


def _position(solution: dict[str, Any]) -> list[tuple[str, str]]:
    east_m, north_m, up_m = solution["sigma_enu_m"]
    height = f"{solution['ellipsoidal_height_m']:.3f} m above the ellipsoid"
    if solution["orthometric_height_m"] is not None:
        height = f"{solution['orthometric_height_m']:.3f} m above sea level, {height}"
    rows = [
        ("position", f"{solution['latitude_deg']:.8f}, {solution['longitude_deg']:.8f}"),
        ("height", height),
        ("sigma", f"{(east_m**2 + north_m**2) ** 0.5:.3f} m horizontal, {up_m:.3f} m vertical"),
    ]
    if solution["correction_age_s"] is not None:
        rows.append(("corrections", f"{solution['correction_age_s']:.1f} s old"))
    return rows
