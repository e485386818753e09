"""`rtengine demo`."""

import os
import signal
from typing import Annotated

import typer

from rtengine.cli.errors import fail, reporting


def demo(
    duration: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Stop after this much data, not at Ctrl-C. The exit status is 0 only after a fix.",
        ),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve the live page; 0.0.0.0:8042 lets a phone in."),
    ] = None,
    faults: Annotated[
        bool, typer.Option("--faults", help="Let keys break and mend the caster, its login and the receiver.")
    ] = False,
) -> None:
    """Watch the daemon fix on a simulated boat. Needs no hardware, network or data."""
    if duration is not None and not duration > 0:
        fail(f"--duration must be a number of seconds above 0, not {duration:g}")
    address = _checked_address(listen) if listen else None
    if not hasattr(os, "openpty"):
        fail("the demo needs a pseudo-terminal, which this system lacks; on Windows, run it in WSL")
    # Until the demo starts there is nothing to undo, and an exception would be lost inside the compiler.
    signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
    with reporting():
        print("SIMULATED DATA: a boat off Gdansk and a base 8 km away. Only the daemon is real.", flush=True)

    from rtengine.demo.run import DemoError, run_demo

    with reporting(DemoError):
        fixed = run_demo(duration, listen=address, with_keys=faults)
    raise typer.Exit(0 if fixed or duration is None else 1)


def _checked_address(text: str) -> str:
    from receivers.links.tcp import TcpAddress

    try:
        return TcpAddress.parse(text.removeprefix("http://")).authority
    except ValueError:
        fail(f"--listen must be a host and a port, such as 0.0.0.0:8042, not {text!r}")
