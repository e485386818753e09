"""`rtengine base`: a reference station."""

from pathlib import Path
from typing import Annotated

import typer


def base(
    config: Annotated[Path, typer.Argument(help="A TOML file, such as a copy of base.example.toml.")],
    resurvey: Annotated[
        bool, typer.Option("--resurvey", help="Survey anew, though a position is kept from an earlier run.")
    ] = False,
) -> None:
    """Be a base: a receiver's observations out as RTCM 3, through NTRIP.

    It runs until SIGTERM or Ctrl-C, or to the end of a log file. Its log goes to standard error.
    """
    import logging

    from rtengine.cli.errors import fail, reporting
    from rtengine.daemon import process
    from rtengine.daemon.errors import DaemonError
    from rtengine.daemon.host.memory import collecting_seldom

    process.stop_at_once_on_signal()
    with reporting(DaemonError), process.logging_to_standard_error(False):
        log = logging.getLogger(__name__)
        with collecting_seldom():
            from rtengine.config.base_station import load_base_config

            settings = load_base_config(config)
            if resurvey and settings.station.position_m is not None:
                fail(f"{config}: --resurvey has no effect while [station] gives a position")
            log.info("starting with %s", config)

            from rtengine.daemon.base_station.broadcast import broadcasting
            from rtengine.daemon.base_station.engine import BaseEngine
            from rtengine.daemon.base_station.messages import BaseMessages
            from rtengine.daemon.base_station.position import BasePosition
            from rtengine.precompile.warm_up import warm_up

            position = BasePosition(settings.station, resurvey)
            warm_up(lambda: log.info("compiling the solver; this happens once, and can take minutes"))
        with broadcasting(settings) as broadcast:
            engine = BaseEngine(position, BaseMessages(settings.station), broadcast.publish)
            process.serve_until_stopped(settings.daemon, engine, lambda: broadcast.status(position.status()))
