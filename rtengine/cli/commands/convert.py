"""`rtengine convert`: a log to RINEX 3."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, printable, reporting, warn
from rtengine.cli.options import DateOption, read_date

if TYPE_CHECKING:
    from rtengine.cli.output_files import Output

_LONGEST_ANTENNA_NAME = 20
_HIGHEST_ANTENNA_M = 1000.0


def convert(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A receiver's or a base's log, or RINEX.")],
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", metavar="NAME", help="Writes NAME.obs and NAME.nav. Default: the log's name, here."
        ),
    ] = None,
    day: DateOption = None,
    hour: Annotated[
        int | None, typer.Option(min=0, max=23, help="The hour of GPS time in which an RTCM 2 log starts.")
    ] = None,
    marker: Annotated[str | None, typer.Option(metavar="NAME", help="The marker's name.")] = None,
    position: Annotated[
        tuple[float, float, float] | None, typer.Option(metavar="X Y Z", help="The marker, in ECEF metres.")
    ] = None,
    antenna: Annotated[str | None, typer.Option(metavar="NAME", help="The antenna's IGS name.")] = None,
    antenna_height: Annotated[
        float | None, typer.Option(metavar="METRES", help="From the marker up to the antenna.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
) -> None:
    """Write a log's observations and ephemerides as RINEX 3.04."""
    from rtengine.batch.arguments import is_on_earth

    start = read_date(day)
    if hour is not None and start is None:
        fail("--hour needs --date")
    if position and not is_on_earth(position):
        fail("--position is not on the Earth: give X Y Z in ECEF metres, not latitude and longitude")
    if antenna and len(antenna) > _LONGEST_ANTENNA_NAME:
        fail(f"--antenna is longer than the {_LONGEST_ANTENNA_NAME} characters of an IGS name")
    if antenna_height is not None and not abs(antenna_height) < _HIGHEST_ANTENNA_M:
        fail(f"--antenna-height {antenna_height:g} is not a height in metres")
    with reporting():
        from rtengine.batch.conversion import convert_log
        from rtengine.batch.conversion_site import SiteOptions
        from rtengine.cli.output_files import write_text

        outputs = _outputs(log, out, force)
        site = SiteOptions(marker, position, antenna, antenna_height)
        written, warnings = convert_log(
            log, (*outputs,), lambda path, text: write_text(outputs[path], text), site, start, hour
        )
        print(printable("\n".join(written)), flush=True)
    for warning in warnings:
        warn(warning)


def _outputs(log: Path, out: str | None, force: bool) -> dict[Path, "Output"]:
    """The observations' and the ephemerides'. A name that ends in a slash is a folder, which is made."""
    from rtengine.batch.conversion import bare_name
    from rtengine.cli.output_files import Kind, Output, check_outputs

    name = Path(out or "")
    if out and out.endswith(("/", "\\")) and log.exists():
        name.mkdir(parents=True, exist_ok=True)
    if name.is_dir():
        name /= bare_name(log)
    elif name.suffix in (".obs", ".nav"):
        name = name.with_suffix("")
    outputs = Output(Path(f"{name}.obs"), Kind.OBSERVATIONS), Output(Path(f"{name}.nav"), Kind.NAVIGATION)
    check_outputs(outputs, [log])
    for path in (each.path for each in outputs if each.path.exists()):
        if not path.is_file():
            fail(f"{path} is not a plain file: give another name with --out")
        if not force:
            fail(f"{path} exists: give another name with --out, or replace it with --force")
    return {each.path: each for each in outputs}
