"""`rtengine check`: try a configuration, and say what to fix."""

from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rtengine.daemon.health.findings import Finding

PROBLEMS_FOUND = 1


def check(
    config: Annotated[Path, typer.Argument(help="The TOML file that `run` or `base` would be given.")],
    wait: Annotated[
        float, typer.Option(min=1, max=3600, metavar="SECONDS", help="The longest wait for each source.")
    ] = 60.0,
) -> None:
    """Try the port, the messages, the caster, the login and the baseline.

    Stop the daemon first: only one program can have the port. No output is opened. The exit status is 1 if
    something must be fixed.
    """
    import asyncio
    import logging
    import sys

    from rtengine.cli.errors import printable, reporting
    from rtengine.daemon.errors import DaemonError

    with reporting(DaemonError):
        trial = _trial(config, wait)
        print(printable(f"ok       configuration: {config}"), flush=True)

        from rtengine.daemon.health.findings import Verdict
        from rtengine.precompile.warm_up import warm_up

        logging.getLogger("rtengine").setLevel(logging.CRITICAL)
        warm_up(
            lambda: print("compiling the solver; this happens once, and can take minutes", file=sys.stderr)
        )
        print(f"listening, for at most {wait:g} s a source", file=sys.stderr)
        findings = asyncio.run(trial())
        for verdict, subject, text in findings:
            print(printable(f"{verdict:<8} {subject}: {text}"))
    if any(finding.verdict is Verdict.PROBLEM for finding in findings):
        raise typer.Exit(PROBLEMS_FOUND)


def _trial(config: Path, wait_s: float) -> Callable[[], Coroutine[None, None, list["Finding"]]]:
    """Reads the configuration now. The engine is loaded only when the trial runs."""
    from rtengine.config import load_config
    from rtengine.config.base_station import load_base_config
    from rtengine.config.document import is_for_a_base
    from rtengine.daemon.base_station.settings import BaseSettings

    settings = load_base_config(config) if is_for_a_base(config) else load_config(config)

    async def trial() -> list["Finding"]:
        from rtengine.daemon.base_station.trial import try_base
        from rtengine.daemon.trial import try_inputs
        from rtengine.engine import Engine

        if isinstance(settings, BaseSettings):
            return await try_base(settings, wait_s)
        return await try_inputs(settings.daemon, Engine(settings.engine), wait_s)

    return trial
