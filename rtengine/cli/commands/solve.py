"""`rtengine solve`: the engine on files."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, reporting
from rtengine.cli.options import DateOption, read_date

if TYPE_CHECKING:
    from rtengine.settings import EngineSettings

_Point = tuple[float, float, float]


def _file_option(text: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, help=text, metavar="FILE", show_default=False)
    return option


def solve(
    rover: Annotated[
        list[Path],
        typer.Argument(
            metavar="ROVER...", help="Observations: RINEX or a receiver's log, in one file or several."
        ),
    ],
    base: Annotated[
        list[Path] | None, _file_option("The base's observations. Repeatable, or a quoted pattern.")
    ] = None,
    nav: Annotated[list[Path] | None, _file_option("Ephemerides, as RINEX or a log. Repeatable.")] = None,
    product: Annotated[
        list[Path] | None, _file_option("SP3, clocks, ANTEX, biases, IONEX, SSR and more. Repeatable.")
    ] = None,
    mode: Annotated[
        str | None,
        typer.Option(metavar="auto|spp|sbas|dgnss|rtk|ppp", help="The best kind of solution to try for."),
    ] = None,
    static: Annotated[bool, typer.Option("--static", help="The rover does not move.")] = False,
    base_position: Annotated[
        _Point | None, typer.Option(metavar="X Y Z", help="ECEF metres; replaces what the base states.")
    ] = None,
    day: DateOption = None,
    config: Annotated[Path | None, _file_option("Engine settings, as for `run`; options override.")] = None,
    out: Annotated[
        Path | None,
        _file_option("Ends in .jsonl, .nmea or .pos. Default: JSON Lines on standard output.", "--out", "-o"),
    ] = None,
    trace: Annotated[Path | None, _file_option("What became of every signal, as JSON Lines.")] = None,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Solve forwards and backwards, and combine.")
    ] = False,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="GPS time: 2026-06-17T11:30, or 11:30.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The last time to solve.")] = None,
    moving_base: Annotated[
        bool, typer.Option("--moving-base", help="The base moves too: give heading and pitch.")
    ] = False,
    baseline_length: Annotated[
        float | None, typer.Option(metavar="METRES", help="With a moving base: the antennas' distance.")
    ] = None,
    heading_offset: Annotated[
        float | None,
        typer.Option(metavar="DEGREES", help="Clockwise from the bow to the line from base to rover."),
    ] = None,
) -> None:
    """Compute positions from recorded files."""
    from rtengine.daemon.host.memory import collecting_seldom

    first_day = read_date(day)
    with reporting(), collecting_seldom():
        settings, preload = _configured(config)
        settings = _with_options(settings, mode, static, base_position, trace is not None)
        settings = _with_moving_base(settings, moving_base, baseline_length, heading_offset)

        from rtengine.batch.session import Session
        from rtengine.batch.solve import gather_inputs
        from rtengine.cli.output_files import check_outputs
        from rtengine.cli.solve_output import outputs_of, write_session

        products = filter(None, [*(product or ()), settings.rover_antenna_file, *preload])
        inputs = gather_inputs(rover, base, nav, products, settings, day=first_day, start=start, end=end)
        outputs = outputs_of(out, trace)
        check_outputs(outputs, [*inputs.paths, config, settings.geoid])
        session = Session(inputs, settings, smooth=smooth)
        write_session(session, outputs)


def _configured(config: Path | None) -> tuple["EngineSettings", tuple[Path, ...]]:
    """The settings of [engine], and the files of [preload]."""
    from rtengine.settings import EngineSettings

    if config is None:
        return EngineSettings(), ()
    from rtengine.config.load import load_engine_settings, load_preload

    return load_engine_settings(config), load_preload(config)


def _with_options(
    settings: "EngineSettings", mode: str | None, static: bool, base_position_m: _Point | None, trace: bool
) -> "EngineSettings":
    from rtengine.batch.arguments import parse_mode

    return replace(
        settings,
        mode=settings.mode if mode is None else parse_mode(mode),
        static=static or settings.static,
        base_position_m=base_position_m or settings.base_position_m,
        trace=trace,
    )


def _with_moving_base(
    settings: "EngineSettings", moving_base: bool, length_m: float | None, offset_deg: float | None
) -> "EngineSettings":
    if not (moving_base or settings.moving_base):
        if length_m is not None or offset_deg is not None:
            fail("--baseline-length and --heading-offset need --moving-base")
        return settings
    return replace(
        settings,
        moving_base=True,
        baseline_length_m=settings.baseline_length_m if length_m is None else length_m,
        heading_offset_deg=settings.heading_offset_deg if offset_deg is None else offset_deg,
    )
