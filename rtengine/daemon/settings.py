"""What the user may tell the daemon. docs/configuration.md describes each key."""

from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from receivers.links.tcp import TcpAddress
from rtengine.daemon.destinations import Destination, Rotation
from rtengine.daemon.destinations import StandardOutput as StandardOutput
from rtengine.daemon.input_settings import CorrectionSettings as CorrectionSettings
from rtengine.daemon.input_settings import ReceiverSettings as ReceiverSettings

DEFAULT_WEB_ADDRESS = TcpAddress("127.0.0.1", 8042)
BASE_WEB_ADDRESS = TcpAddress("127.0.0.1", 8043)  # a rover may run on the same machine
# At a stop, how long each thread and output may take to finish.
CLOSING_TIMEOUT_S = 2.0


class Format(StrEnum):
    NMEA = "nmea"
    JSON = "json"
    POS = "pos"


@dataclass(frozen=True, slots=True, kw_only=True)
class OutputSettings:
    format: Format
    to: Destination
    # None is every epoch.
    rate_hz: float | None = None
    rotation: Rotation | None = None
    # Keyword arguments of the format's encoder.
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class WebSettings:
    enabled: bool = True
    # None is the usual address or, where that is taken, any free port.
    listen: TcpAddress | None = None
    usual: TcpAddress | None = None  # if it is not a rover's
    # Names under which browsers may reach it, besides localhost and plain addresses.
    host_names: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class RecordingSettings:
    folder: Path
    # Of the streams in one file, and of all files in the folder.
    file_bytes: int
    total_bytes: int


@dataclass(frozen=True, slots=True, kw_only=True)
class DaemonSettings:
    receiver: ReceiverSettings
    corrections: CorrectionSettings | None = None
    outputs: tuple[OutputSettings, ...] = ()
    web: WebSettings = WebSettings()
    # Navigation and antenna files, read before the streams open.
    preload: tuple[Path, ...] = ()
    recording: RecordingSettings | None = None
