"""An [[output]] table."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from rtengine.config import values
from rtengine.config.table import Reader, Table
from rtengine.daemon.destinations import (
    Destination,
    PseudoTerminal,
    Rotation,
    StandardOutput,
    TcpPeer,
    UdpAddress,
)
from rtengine.daemon.outputs.outputs import make_encoder
from rtengine.daemon.settings import DaemonSettings, Format, OutputSettings
from rtengine.outputs.nmea import MOVING_BASE_SENTENCES

_FORMAT_OPTIONS: dict[Format, dict[str, Reader]] = {
    Format.NMEA: {
        "sentences": values.list_of(values.text),
        "talker": values.text,
        "profile": lambda value: values.text(value).lower(),
    },
    Format.JSON: {"sky": values.flag},
    Format.POS: {},
}
_KINDS = (
    '"tcp://127.0.0.1:10110" or the like, tcp-client://host:port, udp://host:port, serial://DEVICE,'
    ' pty://LINK, a file\'s path, or "stdout"'
)
_SERIAL_NAME = re.compile(r"/dev/(tty\w|cu\.|tty\.|serial|rfcomm|pts/).*|(\\\\\.\\)?COM\d+", re.IGNORECASE)


def read_output(table: Table, has_heading: bool = False) -> OutputSettings:
    readers: dict[str, Reader] = {
        "format": values.one_of(Format),
        "to": lambda value: _destination(values.text(value), table.path.parent),
        "rate_hz": values.number(0.0001, 100),
        "baud": values.baud,
        "rotate_mb": values.number(0.001, 1e6),
        "keep_files": values.whole_number(1, 1000),
    }
    for options in _FORMAT_OPTIONS.values():
        readers |= options
    keys = table.read(readers, format="nmea", to="tcp://127.0.0.1:10110")
    if has_heading and keys["format"] is Format.NMEA:
        keys.setdefault("sentences", MOVING_BASE_SENTENCES)
    to = _with_baud(table, keys.pop("to"), keys.pop("baud", None))
    rotation = _rotation(table, to, keys.pop("rotate_mb", None), keys.pop("keep_files", None))
    settings = OutputSettings(
        format=keys.pop("format"), to=to, rate_hz=keys.pop("rate_hz", None), rotation=rotation, options=keys
    )
    _check_options(table, settings, keys)
    return settings


def refuse_clashes(settings: DaemonSettings, other_inputs: Iterable[Path], tables: list[Table]) -> None:
    """An output must not write into an input, nor share a file or a port with another."""
    files = *other_inputs, Path(str(settings.receiver.port)), *settings.preload
    inputs = {file.resolve() for file in files}
    taken = set()
    for output, table in zip(settings.outputs, tables, strict=True):
        target = _place_of(output.to)
        if target in inputs:
            raise table.error("to", f"{output.to} is an input; choose another file")
        if target in taken and isinstance(target, Path):
            raise table.error("to", f"another output already writes to {output.to}; choose another file")
        if target in taken and isinstance(target, TcpAddress) and target.port:
            raise table.error("to", f"another output already listens on {output.to}; choose another port")
        taken.add(target)
        if isinstance(output.to, PseudoTerminal) and any(_place_of_link(file) == target for file in files):
            raise table.error("to", f"{output.to.link} is an input; choose another name")


def _place_of(to: Destination) -> Destination:
    if isinstance(to, PseudoTerminal):
        return _place_of_link(to.link)
    return Path(str(to)).resolve() if isinstance(to, Path | SerialPort) else to


def _place_of_link(link: Path) -> Path:
    """Where the link itself is: one left by an earlier run may point anywhere."""
    return link.parent.resolve() / link.name


def _check_options(table: Table, settings: OutputSettings, options: dict[str, Any]) -> None:
    for key, value in options.items():
        if key not in _FORMAT_OPTIONS[settings.format]:
            raise table.error(key, f'it does not apply to format = "{settings.format}"; remove it')
        try:
            make_encoder(replace(settings, options={key: value}))
        except ValueError as error:
            raise table.error(key, str(error)) from None


def _with_baud(table: Table, to: Destination, baud: int | None) -> Destination:
    if baud is None:
        return to
    if not isinstance(to, SerialPort):
        raise table.error("baud", "it is for a serial port; remove it, or begin to with serial://")
    return replace(to, baud=baud)


def _rotation(table: Table, to: Destination, size_mb: float | None, keep: int | None) -> Rotation | None:
    if size_mb is None:
        if keep is not None:
            raise table.error("keep_files", "it needs rotate_mb, the size at which a new file is begun")
        return None
    if not isinstance(to, Path):
        raise table.error("rotate_mb", "it is for a file; remove it")
    rotation = Rotation(round(size_mb * 1e6))
    return replace(rotation, older_files=keep) if keep else rotation


def _destination(text: str, folder: Path) -> Destination:
    if text.lower() in ("stdout", "-", "/dev/stdout"):
        return StandardOutput()
    scheme, _, rest = text.partition("://")
    match scheme.lower() if rest else None:
        case "tcp":
            return TcpAddress.parse(text)
        case "tcp-client":
            return TcpPeer(*_host_and_port(rest, "tcp-client"))
        case "udp":
            return UdpAddress(*_host_and_port(rest, "udp"))
        case "serial":
            return SerialPort(rest if _SERIAL_NAME.fullmatch(rest) else str(values.path_from(folder)(rest)))
        case "pty":
            return _pseudo_terminal(_new_path(rest, folder))
    if re.search(r"://|:\d+$|^\d+$|^(tcp|udp|pty|serial):", text.removeprefix("file://"), re.IGNORECASE):
        raise ValueError(f"it should be {_KINDS}")
    return SerialPort(text) if _SERIAL_NAME.fullmatch(text) else _file_or_device(_new_path(text, folder))


def _file_or_device(path: Path) -> Path | SerialPort:
    if re.match(r"/dev/(stderr|fd/)|/proc/", str(path)):
        return path  # perhaps the user's own terminal, whose settings must stay
    return SerialPort(str(path)) if _SERIAL_NAME.fullmatch(str(path.resolve())) else path


def _host_and_port(text: str, scheme: str) -> tuple[str, int]:
    try:
        address = TcpAddress.parse(text)
    except ValueError:
        address = None
    if address is None or not address.port:
        raise ValueError(
            f"it should name a host and a port from 1 to 65535, as in {scheme}://127.0.0.1:10110"
        )
    return address.host, address.port


def _pseudo_terminal(link: Path) -> PseudoTerminal:
    if not hasattr(os, "openpty"):
        raise ValueError("this system has no pseudo-terminals")
    if link.exists() and not (link.is_symlink() and link.is_char_device()):
        raise ValueError(f"{link} exists already; name a link for rtengine to make")
    return PseudoTerminal(link)


def _new_path(text: str, folder: Path) -> Path:
    path: Path = values.path_from(folder)(text)
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file in it")
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} does not exist")
    return path
