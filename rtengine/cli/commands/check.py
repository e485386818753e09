"""`rtengine check`: try a configuration, and say what to fix."""

from pathlib import Path
from typing import Annotated

import typer

PROBLEMS_FOUND = 1


def check(
    config: Annotated[Path, typer.Argument(help="The TOML file that `rtengine run` would be given.")],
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
    from rtengine.config import load_config

    with reporting():
        settings = load_config(config)
        print(printable(f"ok       configuration: {config}"), flush=True)

        from rtengine.daemon.health.findings import Verdict
        from rtengine.daemon.trial import try_inputs
        from rtengine.engine import Engine
        from rtengine.precompile.warm_up import warm_up

        logging.getLogger("rtengine").setLevel(logging.CRITICAL)
        warm_up(
            lambda: print("compiling the solver; this happens once, and can take minutes", file=sys.stderr)
        )
        print(f"listening, for at most {wait:g} s a source", file=sys.stderr)
        findings = asyncio.run(try_inputs(settings.daemon, Engine(settings.engine), wait))
        for verdict, subject, text in findings:
            print(printable(f"{verdict:<8} {subject}: {text}"))
    if any(finding.verdict is Verdict.PROBLEM for finding in findings):
        raise typer.Exit(PROBLEMS_FOUND)
