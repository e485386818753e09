"""`rtengine plan`: satellites and geometry for a place and a time."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, printable, reporting, warn

if TYPE_CHECKING:
    from receivers.model.signals import System

_GPS_ORIGIN = datetime(1980, 1, 6, tzinfo=UTC)
_MOST_HOURS = 7 * 24
_CHART_STEPS = 720


def plan(
    orbits: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="YUMA almanacs, RINEX navigation files or logs.")
    ],
    position: Annotated[
        str, typer.Option(metavar="LAT LON [HEIGHT]", help="Degrees north and east, metres. Or ECEF X Y Z.")
    ],
    start: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DDTHH:MM", help="UTC, unless it has an offset. Default: now."),
    ] = None,
    hours: Annotated[float, typer.Option(help="The length of the span.")] = 12,
    step: Annotated[int, typer.Option(metavar="MINUTES", help="Between the rows of the table.")] = 30,
    mask: Annotated[float, typer.Option(metavar="DEGREES", help="The lowest elevation that counts.")] = 10,
    systems: Annotated[str | None, typer.Option(metavar="gps,galileo,...", help="Default: all.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="FILE.html", help="Write a page with sky plots.")
    ] = None,
) -> None:
    """Predict the visible satellites and the dilution of precision."""
    _check_ranges(hours, step, mask)
    start_s, span_s = _read_start_s(start), hours * 3600
    with reporting():
        import numpy as np

        from receivers.model.time import SECOND_NS
        from rtengine.batch.arguments import expanded
        from rtengine.cli.output_files import HTML_SUFFIXES, Output, check_outputs, write_text
        from rtengine.reports.places import parse_point
        from rtengine.reports.plan_page import plan_lines, plan_page
        from rtengine.reports.planning import Request, make_plan
        from rtengine.reports.sky import Sky

        orbits, outputs = list(expanded(orbits)), [Output.named(out, HTML_SUFFIXES)] if out else []
        check_outputs(outputs, orbits)
        request = Request(
            parse_point(position, "--position", needs_height=False), mask, _read_systems(systems)
        )
        sky = Sky()
        warnings = [warning for path in orbits for warning in sky.load(path, start_s * SECOND_NS)]
        steps = make_plan(sky, request, start_s + np.arange(0.0, span_s + 1, step * 60))
        warnings += steps.warnings
        for output in outputs:
            fine = make_plan(sky, request, start_s + np.linspace(0.0, span_s, _CHART_STEPS + 1))
            write_text(output, [plan_page(fine, steps, ", ".join(path.name for path in orbits), warnings)])
        for warning in warnings:
            warn(warning)
        print(printable("\n".join([*plan_lines(steps), *[f"wrote {out}"] * bool(out)])), flush=True)


def _check_ranges(hours: float, step_minutes: int, mask_deg: float) -> None:
    if not 0 < hours <= _MOST_HOURS:
        fail(f"--hours {hours:g} must be above 0 and at most {_MOST_HOURS}")
    if not 1 <= step_minutes <= _MOST_HOURS * 60:
        fail(f"--step {step_minutes} must be from 1 to {_MOST_HOURS * 60} minutes")
    if not 0 <= mask_deg < 90:
        fail(f"--mask {mask_deg:g} must be from 0 to under 90 degrees")


def _read_start_s(text: str | None) -> int:
    """UTC, counted from the start of GPS time, to the whole minute."""
    try:
        start = datetime.fromisoformat(text) if text else datetime.now(UTC)
    except ValueError:
        fail(f"--start {text} is not a time of the form YYYY-MM-DDTHH:MM")
    start = start if start.tzinfo else start.replace(tzinfo=UTC)
    if not _GPS_ORIGIN <= start < _GPS_ORIGIN.replace(year=2200):
        fail(f"--start {start:%Y-%m-%d} is outside GPS time")
    return int((start - _GPS_ORIGIN).total_seconds()) // 60 * 60


def _read_systems(text: str | None) -> list["System"]:
    from receivers.model.signals import System

    known = {system.name.lower(): system for system in System if system is not System.SBAS}
    names = (text or "").lower().replace(",", " ").split()
    if unknown := [name for name in names if name not in known]:
        fail(f"--systems {unknown[0]} is unknown; choose from {', '.join(known)}")
    return [known[name] for name in names]
