"""Where the daemon's data come from. docs/configuration.md describes each key."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path

from ntrip.endpoint import Endpoint
from receivers.links.discovery import AnyPort
from receivers.links.log_file import LogFile
from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiverSettings:
    port: SerialPort | AnyPort | TcpAddress | LogFile
    silence_s: float = 10.0
    # Settles the week and the day of a stream that states neither.
    date: datetime.date | None = None
    # Of a log file, in times real time; None is as fast as it can be solved.
    speed: float | None = None
    # Whether the port's speed is only the first to try.
    find_baud: bool = False
    # Whether to switch on a u-blox receiver's raw output.
    configure: bool = False
    # What a u-blox is set to. None leaves its rate, and makes its UART just fast enough.
    rate_hz: float | None = None
    set_baud: int | None = None
    # Sent whenever the port is opened. They may hold a login.
    commands: tuple[bytes, ...] = field(default=(), repr=False)
    ephemeris_cache: Path | None = None

    @property
    def is_live(self) -> bool:
        return not isinstance(self.port, LogFile)


@dataclass(frozen=True, slots=True, kw_only=True)
class CorrectionSettings:
    source: Endpoint | SerialPort | TcpAddress
    silence_s: float = 10.0
    gga_interval_s: float = 10.0
    refused_retry_s: float | None = None
    # A pattern such as "*": the source is the nearest of the caster's mounts that match it.
    nearest: str | None = None
    # The reference frame that a preset is known to have.
    frame: str | None = None
    # How long this source must work again before it takes over from a later one.
    return_after_s: float = 30.0
    # The sources to turn to when this one fails, best first.
    fallbacks: tuple["CorrectionSettings", ...] = ()

    @property
    def in_order(self) -> tuple["CorrectionSettings", ...]:
        return self, *self.fallbacks
