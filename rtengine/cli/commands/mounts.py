"""`rtengine mounts`: a caster's source table."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, reporting

if TYPE_CHECKING:
    from ntrip.sourcetable import Stream

_HEADINGS = ("km", "mount", "format", "systems", "latitude", "longitude", "needs", "place")
_WIDEST_COLUMN = 32


def mounts(
    url: Annotated[str, typer.Argument(help="ntrip://host:port, ntrips://host:port, or a preset's name.")],
    near: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LAT LON", help="Sort by distance from here, in degrees north and east."),
    ] = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Show only the first so many.")] = None,
    ca_file: Annotated[Path | None, typer.Option(help="A PEM file of the authorities to trust.")] = None,
    proxy: Annotated[str | None, typer.Option(metavar="http://HOST:PORT", help="An HTTP proxy.")] = None,
) -> None:
    """List a caster's mount points, nearest first."""
    import asyncio
    from dataclasses import replace

    from ntrip.client import Client
    from ntrip.endpoint import parse_proxy, parse_url
    from ntrip.errors import NtripError
    from ntrip.nearest import Place, by_distance
    from ntrip.presets import PRESETS

    if near and not (abs(near[0]) <= 90 and abs(near[1]) <= 180):
        fail("--near: the latitude should be from -90 to 90, and the longitude from -180 to 180")
    if ca_file and not ca_file.is_file():
        fail(f"--ca-file: there is no file {ca_file}")
    try:
        preset = PRESETS.get(url.lower())
        endpoint = preset.endpoint if preset else parse_url(url if "://" in url else f"ntrip://{url}")
    except ValueError as error:
        fail(f"the caster's address: {error}")
    try:
        endpoint = replace(endpoint, mount="", ca_file=ca_file, proxy=parse_proxy(proxy) if proxy else None)
    except ValueError as error:
        fail(f"--proxy: {error}")
    try:
        streams = asyncio.run(Client(endpoint).source_table())
    except NtripError as error:
        fail(f"{endpoint}: {error}")
    ranked = by_distance(streams, Place(*near)) if near else [(math.inf, stream) for stream in streams]
    rows = [row[0 if near else 1 :] for row in (_HEADINGS, *(_row(*pair) for pair in ranked[:limit]))]
    with reporting():
        print(_aligned(rows) if streams else f"{endpoint} lists no streams")


def _row(away_km: float, stream: "Stream") -> tuple[str, ...]:
    needs = {"login": stream.needs_login, "fee": stream.has_fee, "position": stream.needs_gga}
    place = ["network" * stream.is_network_solution, stream.identifier, stream.country]
    return (
        f"{away_km:.1f}" if math.isfinite(away_km) else "-",
        stream.mount,
        stream.format or "-",
        stream.systems or "-",
        *("-" if angle is None else f"{angle:.2f}" for angle in (stream.latitude_deg, stream.longitude_deg)),
        ",".join(name for name, needed in needs.items() if needed) or "-",
        ", ".join(word for word in place if word and word != stream.mount),
    )


def _aligned(rows: list[tuple[str, ...]]) -> str:
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
