"""`rtengine report`: figures, a page and exports from a solution file."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, printable, reporting, warn
from rtengine.cli.options import read_date

if TYPE_CHECKING:
    from receivers.model.arrays import FloatArray
    from rtengine.reports.track import Track


def report(
    solution: Annotated[Path, typer.Argument(metavar="SOLUTION", help="JSON Lines, NMEA or RTKLIB .pos.")],
    out: Annotated[
        list[Path] | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="Ends in .html, .gpx, .kml, .geojson or .csv. Repeatable."
        ),
    ] = None,
    truth: Annotated[
        str | None,
        typer.Option(metavar="POINT|FILE", help="ECEF X Y Z, or LAT LON HEIGHT (ellipsoidal), or a track."),
    ] = None,
    day: Annotated[
        str | None,
        typer.Option("--date", metavar="YYYY-MM-DD", help="The UTC day on which undated NMEA starts."),
    ] = None,
) -> None:
    """Sum up a solution file, write a report on it, or export it for maps and spreadsheets."""
    start = read_date(day)
    with reporting():
        from rtengine.cli.output_files import HTML_SUFFIXES, Output, check_outputs, write_text
        from rtengine.reports.exports import EXPORTS
        from rtengine.reports.reading.files import read_track
        from rtengine.reports.solution_page import solution_page, summary, warnings
        from rtengine.reports.statistics import Analysis

        outputs = [Output.named(path, (*HTML_SUFFIXES, *EXPORTS)) for path in dict.fromkeys(out or ())]
        check_outputs(outputs, [solution, Path(truth or solution)])
        reference = None if truth is None else _read_truth(truth, start)
        analysis = Analysis(read_track(solution, start), reference)
        lines = list(summary(analysis))
        for output in outputs:
            export = EXPORTS.get((path := output.path).suffix.lower())
            if export and path.suffix.lower() != ".csv" and not analysis.track.is_valid.any():
                fail(f"{solution}: no epoch has a valid position, so there is nothing for {path}")
            write_text(output, export(analysis.track) if export else [solution_page(analysis)])
        for warning in warnings(analysis):
            warn(warning)
        print(printable("\n".join(lines + [f"wrote {path}" for path in out or ()])), flush=True)


def _read_truth(text: str, day: date | None) -> "FloatArray | Track":
    from rtengine.reports.places import numbers_in, parse_point
    from rtengine.reports.reading.files import read_track

    if numbers_in(text) and not Path(text).exists():
        return parse_point(text, "--truth")
    return read_track(Path(text), day)
