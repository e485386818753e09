"""`rtengine run`: the daemon."""

from pathlib import Path
from typing import Annotated

import typer


def run(
    config: Annotated[Path, typer.Argument(help="A TOML file, such as a copy of config.example.toml.")],
    verbose: Annotated[bool, typer.Option("--verbose", help="Also log every cycle slip.")] = False,
) -> None:
    """Run beside a receiver: corrections in, positions out.

    It runs until SIGTERM or Ctrl-C, or to the end of a log file. Its log goes to standard error.
    """
    import logging

    from rtengine.cli.errors import reporting
    from rtengine.config import load_config
    from rtengine.daemon import process
    from rtengine.daemon.errors import DaemonError
    from rtengine.daemon.host.memory import collecting_seldom

    process.stop_at_once_on_signal()
    with reporting(DaemonError), process.logging_to_standard_error(verbose):
        settings = load_config(config)
        log = logging.getLogger(__name__)
        log.info("starting with %s", config)

        with collecting_seldom():
            from rtengine.engine import Engine
            from rtengine.precompile.warm_up import warm_up

            warm_up(
                lambda: log.info("compiling the solver; this happens once, and can take minutes"),
                precise=settings.expects_products,
            )
        process.serve_until_stopped(settings.daemon, Engine(settings.engine))
