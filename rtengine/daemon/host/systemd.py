"""Readiness, status and the watchdog, by the protocol of sd_notify(3). Without systemd it does nothing."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable

_STATUS_INTERVAL_S = 5.0


def notify(**fields: object) -> None:
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    # A status may quote a caster, which must not be able to add a field.
    lines = ["".join(filter(str.isprintable, f"{name}={value}")) for name, value in fields.items()]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto("\n".join(lines).encode(), "\0" + address[1:] if address[0] == "@" else address)


async def attend(is_working: Callable[[], bool], status: Callable[[], str]) -> None:
    """Say that the daemon is ready, and feed the watchdog for as long as it works."""
    if "NOTIFY_SOCKET" not in os.environ:
        return
    notify(READY=1)
    interval_s = min(_watchdog_s() / 3, _STATUS_INTERVAL_S)
    try:
        while True:
            if is_working():
                notify(WATCHDOG=1, STATUS=status())
            await asyncio.sleep(interval_s)
    finally:
        notify(STOPPING=1)


def _watchdog_s() -> float:
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / 1e6 if microseconds.isdecimal() and int(microseconds) else float("inf")
