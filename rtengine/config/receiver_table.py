"""[receiver]: where the rover's data come from, and how it is set up."""

import hashlib
import ipaddress
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from pynmeagps import calc_checksum

from receivers.links.discovery import BAUD_RATES, AnyPort
from receivers.links.log_file import LogFile
from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from rtengine.config import values
from rtengine.config.table import Reader, Table
from rtengine.daemon.input_settings import ReceiverSettings

SILENCE_S = values.number(0.1, 3600)
MOST_COMMANDS, LONGEST_COMMAND_BYTES = 200, 2048
_PORT_KINDS = "a device such as /dev/ttyACM0, tcp://host:port, or a log file"

Port = SerialPort | AnyPort | TcpAddress | LogFile


def read_receiver(table: Table) -> ReceiverSettings:
    folder = table.path.parent
    readers: dict[str, Reader] = {
        "port": lambda value: AnyPort() if _is_auto(value) else read_port(values.text(value), folder),
        "baud": lambda value: None if _is_auto(value) else values.baud(value),
        "silence_s": SILENCE_S,
        "date": values.date,
        "speed": values.number(0.01, 10_000),
        "configure": values.flag,
        "rate_hz": values.number(0.1, 25),
        "set_baud": lambda value: int(values.one_of(list(map(str, BAUD_RATES)))(str(value))),
        "commands": _commands,
        "ephemeris_cache": lambda value: value if isinstance(value, bool) else _cache_path(value, folder),
    }
    keys = table.read(readers, port="/dev/ttyACM0")
    if "speed" in keys and not isinstance(keys["port"], LogFile):
        raise table.error("speed", "it is how fast a log file is played; a serial port's speed is baud")
    baud = keys.pop("baud", None)
    port = with_baud(keys.pop("port"), baud)
    is_serial = isinstance(port, SerialPort | AnyPort)
    # A receiver on the network may have other users, and one that has commands is the user's to set up.
    keys.setdefault("configure", is_serial and not keys.get("commands"))
    for key in ("rate_hz", "set_baud"):
        if key in keys and not keys["configure"] and not isinstance(port, LogFile):
            raise table.error(key, "it is for a u-blox that rtengine sets up; add configure = true")
    cache = keys.pop("ephemeris_cache", _is_real_receiver(port))
    cache = _default_cache(port) if cache is True else cache or None
    find_baud = is_serial and (baud is None or "set_baud" in keys)
    return ReceiverSettings(port=port, find_baud=find_baud, ephemeris_cache=cache, **keys)


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto"


def read_port(text: str, folder: Path) -> SerialPort | TcpAddress | LogFile:
    if text.lower().startswith("tcp://"):
        address = TcpAddress.parse(text)
        if not address.port:
            raise ValueError("its port should be from 1 to 65535")
        return address
    if re.fullmatch(r"(\\\\\.\\)?COM\d+", text, re.IGNORECASE):
        return SerialPort(text)
    if re.search(r"://|:\d+$", text.removeprefix("file://")) and not text.startswith("/"):
        raise ValueError(f"it should be {_PORT_KINDS}")
    path = values.path_from(folder)(text)
    if path.is_file():
        return LogFile(path)
    # A device may be plugged in later; a log will not appear.
    may_appear = path.is_symlink() or path.is_relative_to("/dev") or (text[0] in "/." and not path.suffix)
    if path.is_char_device() or (may_appear and not path.exists()):
        return SerialPort(str(path))
    problem = "is neither a device nor a file" if path.exists() else "does not exist"
    raise ValueError(f"{path} {problem}; it should be {_PORT_KINDS}")


def with_baud(port: Any, baud: int | None) -> Any:
    """Elsewhere it is ignored, so that `port` alone can be pointed at a log."""
    return replace(port, baud=baud) if baud and isinstance(port, SerialPort | AnyPort) else port


def _commands(value: object) -> tuple[bytes, ...]:
    texts: list[Any] = value if isinstance(value, list) else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError('it should be a list of texts in quotes, such as ["LOG RANGECMPB ONTIME 1"]')
    lines = [line.strip() for text in texts for line in text.splitlines() if line.strip()]
    if len(lines) > MOST_COMMANDS:
        raise ValueError(f"there should be at most {MOST_COMMANDS}")
    return tuple(_command(line, number) for number, line in enumerate(lines, 1))


def _command(line: str, number: int) -> bytes:
    """A command may hold a login, so a mistake names its number and not its text."""
    if not (line.isascii() and line.isprintable()) or len(line) > LONGEST_COMMAND_BYTES:
        raise ValueError(
            f"command {number} should be plain ASCII, at most {LONGEST_COMMAND_BYTES} characters"
        )
    if line.lower().startswith("hex:"):
        try:
            return bytes.fromhex(line[4:])
        except ValueError:
            raise ValueError(f'command {number} should be pairs of digits, as in "hex: B5 62"') from None
    if line.startswith("$") and not re.search(r"\*[0-9A-Fa-f]{2}$", line):
        line = line.removesuffix("*")
        line += f"*{calc_checksum(line[1:])}"
    return line.encode() + b"\r\n"


def _cache_path(value: object, folder: Path) -> Path:
    if not isinstance(value, str):
        raise ValueError("it should be a file's path in quotes, or true or false")
    if value.strip().lower() in ("true", "false"):
        raise ValueError("true and false go without quotes")
    path = values.path_from(folder)(value)
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113  (these never raise)
        raise ValueError(f"{path} is a folder or a device; name a file")
    return path


def _is_real_receiver(port: Port) -> bool:
    """Recordings and simulators come through files, pseudo-terminals and loopback. Their orbits must reach
    neither a real receiver's runs nor each other's."""
    if isinstance(port, SerialPort):
        if not Path(port.device).is_absolute():
            return re.search(r"COM\d+$", port.device, re.IGNORECASE) is not None and "/" not in port.device
        is_pseudo = re.match(r"/dev/(pts/|ttys\d|shm/)", os.path.realpath(port.device))
        return port.device.startswith("/dev/") and not is_pseudo
    if isinstance(port, TcpAddress):
        try:
            address = ipaddress.ip_address(port.host)
        except ValueError:
            return port.host.lower() != "localhost"
        return not (address.is_loopback or address.is_unspecified)
    return isinstance(port, AnyPort)


def _default_cache(port: Port) -> Path | None:
    """Each port has its own. A service's user may have no home."""
    folder = os.environ.get("CACHE_DIRECTORY", "").partition(":")[0]  # systemd's CacheDirectory=
    if not folder:
        try:
            folder = str(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rtengine"))
        except RuntimeError:
            return None
    return Path(folder, f"ephemerides-{hashlib.sha256(os.fsencode(str(port))).hexdigest()[:12]}.cache")
