"""The `rtengine` command. Commands import their machinery when they run, so that --help is instant."""

from typing import Annotated

import typer

from rtengine.cli.commands.base import base
from rtengine.cli.commands.check import check
from rtengine.cli.commands.convert import convert
from rtengine.cli.commands.demo import demo
from rtengine.cli.commands.inspect import inspect
from rtengine.cli.commands.mounts import mounts
from rtengine.cli.commands.plan import plan
from rtengine.cli.commands.replay import replay
from rtengine.cli.commands.report import report
from rtengine.cli.commands.run import run
from rtengine.cli.commands.solve import solve
from rtengine.cli.commands.status import status
from rtengine.cli.point_command import PointCommand

app = typer.Typer(
    help="Real-time GNSS positioning.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(base)
app.command()(check)
app.command()(mounts)
app.command()(status)
app.command()(demo)
app.command()(solve)
app.command()(replay)
app.command(cls=PointCommand)(inspect)
app.command()(convert)
app.command(cls=PointCommand)(report)
app.command(cls=PointCommand)(plan)


def _tell_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"rtengine {version('rtengine')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", "-V", is_eager=True, callback=_tell_version, help="Show the release.")
    ] = False,
) -> None:
    pass
