"""`rtengine inspect`: what a file holds, and how good its observations are."""

from pathlib import Path
from typing import Annotated

import typer

from rtengine.cli.errors import fail, printable, reporting, warn
from rtengine.cli.options import DateOption, read_date


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="RINEX, a receiver's log, RTCM or a product.")],
    day: DateOption = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE.html", help="Write a report on the observations' quality."),
    ] = None,
    nav: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Orbits for the report, if FILE has none: RINEX, a log or YUMA."),
    ] = None,
    position: Annotated[
        str | None,
        typer.Option(metavar="LAT LON [HEIGHT]", help="The receiver's place, for the report. Or ECEF X Y Z."),
    ] = None,
) -> None:
    """Show a file's format, time span, messages and signals, and what was skipped."""
    start = read_date(day)
    if (nav or position) and not out:
        fail("--nav and --position serve the report: add --out report.html")
    with reporting():
        if out:
            from rtengine.batch.arguments import expanded
            from rtengine.batch.inspect_quality import assess
            from rtengine.cli.output_files import HTML_SUFFIXES, Output, check_outputs, write_text

            output, orbits = Output.named(out, HTML_SUFFIXES), list(expanded(nav))
            check_outputs([output], [file, *orbits])
            lines, warnings, page = assess(file, start, orbits, position)
            write_text(output, [page])
            for warning in warnings:
                warn(warning)
            lines.append(f"wrote {out}")
        else:
            from rtengine.batch.inventory import describe

            lines = describe(file, start).lines
        print(printable("\n".join(lines)), flush=True)
