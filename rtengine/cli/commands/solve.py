"""`rtengine solve`: the engine on files."""

import glob
import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtengine.cli.errors import fail, reporting
from rtengine.cli.options import DateOption, read_date

if TYPE_CHECKING:
    from rtengine.settings import EngineSettings

_Point = tuple[float, float, float]
_EARTH_RADIUS_M = 6.34e6, 6.40e6


def _file_option(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=text, metavar="FILE", show_default=False)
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
        Path | None, _file_option("Ends in .jsonl, .nmea or .pos. Default: JSON Lines on standard output.")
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
    settings = _settings(config, mode, static, base_position, trace is not None)
    settings = _with_moving_base(settings, moving_base, baseline_length, heading_offset)
    if settings.moving_base and not base:
        fail("a moving base needs the second antenna's observations: give them with --base")
    with reporting(), collecting_seldom():
        from rtengine.batch.session import Inputs, Session
        from rtengine.batch.window import Window
        from rtengine.cli.solve_output import check_outputs, write_session

        products = dict.fromkeys(
            filter(None, [*(product or ()), settings.rover_antenna_file, *_preloaded(config)])
        )
        rovers, bases = _expanded(rover), _expanded(base or [])
        inputs = Inputs(
            rovers[0],
            bases[0] if bases else None,
            tuple(nav or ()),
            tuple(products),
            first_day,
            more_rover=rovers[1:],
            more_base=bases[1:],
            window=None if start is None and end is None else Window.parse(start, end),
        )
        check_outputs(
            out, trace, [*rovers, *bases, config, settings.geoid, *inputs.navigation, *inputs.products]
        )
        session = Session(inputs, settings, smooth=smooth)
        write_session(session, out, trace)
    if failure := session.failure():
        fail(failure)


def _settings(
    config: Path | None, mode: str | None, static: bool, base_position_m: _Point | None, trace: bool
) -> "EngineSettings":
    from rtengine.settings import EngineSettings, Mode

    settings = _load(config) if config else EngineSettings()
    if mode is not None and mode.lower() not in tuple(Mode):
        fail(f"--mode {mode} is unknown; choose from {', '.join(Mode)}")
    if base_position_m and not _EARTH_RADIUS_M[0] < math.hypot(*base_position_m) < _EARTH_RADIUS_M[1]:
        fail("--base-position is not on the Earth: it takes ECEF X Y Z in metres, not latitude and longitude")
    return replace(
        settings,
        mode=Mode(mode.lower()) if mode else settings.mode,
        static=static or settings.static,
        base_position_m=base_position_m or settings.base_position_m,
        trace=trace,
    )


def _with_moving_base(
    settings: "EngineSettings", moving_base: bool, length_m: float | None, offset_deg: float | None
) -> "EngineSettings":
    from rtengine.settings import BASELINE_LENGTHS_M

    if not (moving_base or settings.moving_base):
        if length_m is not None or offset_deg is not None:
            fail("--baseline-length and --heading-offset need --moving-base")
        return settings
    if settings.base_position_m:
        fail("a moving base has no position to give: leave out --base-position or base_position_m")
    if length_m is not None and not BASELINE_LENGTHS_M[0] <= length_m <= BASELINE_LENGTHS_M[1]:
        fail("--baseline-length should be from {:g} to {:g} metres".format(*BASELINE_LENGTHS_M))
    if offset_deg is not None and not abs(offset_deg) <= 360:
        fail("--heading-offset should be from -360 to 360 degrees")
    return replace(
        settings,
        moving_base=True,
        baseline_length_m=length_m or settings.baseline_length_m,
        heading_offset_deg=settings.heading_offset_deg if offset_deg is None else offset_deg,
    )


def _expanded(paths: list[Path]) -> tuple[Path, ...]:
    """A pattern stands for its files by name: after an option, the shell's own expansion would not do."""
    found: list[Path] = []
    for path in paths:
        matches = [] if path.exists() else glob.glob(str(path))  # noqa: PTH207  (it may be absolute)
        found += sorted(map(Path, matches)) or [path]
    return tuple(dict.fromkeys(found))


def _preloaded(config: Path | None) -> tuple[Path, ...]:
    if config is None:
        return ()
    from rtengine.config import ConfigError
    from rtengine.config.load import load_preload

    with reporting(ConfigError):
        return load_preload(config)


def _load(config: Path) -> "EngineSettings":
    from rtengine.config import ConfigError, load_engine_settings

    with reporting(ConfigError):
        return load_engine_settings(config)
