"""[corrections], or several [[corrections]] in order of preference."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from ntrip.endpoint import Endpoint, parse_proxy, parse_url
from ntrip.presets import PRESETS
from receivers.links.log_file import LogFile
from receivers.links.serial_port import SerialPort
from receivers.links.tcp import TcpAddress
from rtengine.config import values
from rtengine.config.receiver_table import SILENCE_S, read_port, with_baud
from rtengine.config.secrets import login_readers, settle_login
from rtengine.config.table import ConfigError, Reader, Table
from rtengine.daemon.input_settings import CorrectionSettings

MOST_SOURCES = 20
_ENDPOINT_KEYS = ("user", "password", "version", "ca_file", "proxy")
_ANY_SOURCE_KEYS = ("url", "baud", "silence_s", "return_after_s")


def read_corrections(path: Path, content: object) -> CorrectionSettings:
    contents = content if isinstance(content, list) else [content]
    if not 0 < len(contents) <= MOST_SOURCES:
        raise ConfigError(f"{path}: there should be from 1 to {MOST_SOURCES} tables [[corrections]]")
    first, *others = (
        _read_source(
            Table(path, f"[[corrections]] number {number}" if len(contents) > 1 else "[corrections]", each)
        )
        for number, each in enumerate(contents, 1)
    )
    frame = next((each.frame for each in (first, *others) if each.frame), None)
    return replace(first, fallbacks=tuple(others), frame=frame)


def _read_source(table: Table) -> CorrectionSettings:
    folder = table.path.parent
    readers: dict[str, Reader] = {
        "url": lambda value: _source(values.text(value), folder),
        "preset": values.one_of(PRESETS),
        "nearest": lambda value: ("*" if value else None) if isinstance(value, bool) else _pattern(value),
        **login_readers(folder),
        "version": ntrip_version,
        "ca_file": values.file_from(folder),
        "proxy": lambda value: parse_proxy(values.text(value)),
        "baud": values.baud,
        "silence_s": SILENCE_S,
        "gga_interval_s": values.number(1, 3600),
        "refused_retry_s": values.number(1, 3600),
        "return_after_s": values.number(0, 3600),
    }
    required = {} if "preset" in table.content else {"url": "ntrip://caster.example:2101/MOUNT"}
    keys = table.read(readers, **required)
    if "preset" in keys:
        # A url beside it names another of the service's mounts.
        preset = PRESETS[keys.pop("preset")]
        keys = {"url": replace(preset.endpoint, mount="") if keys.get("nearest") else preset.endpoint} | keys
        keys["frame"] = preset.frame
    if isinstance(keys["url"], Endpoint):
        keys["url"] = _endpoint(table, keys)
    elif misplaced := [key for key in table.content if key not in (*_ANY_SOURCE_KEYS, "preset")]:
        raise table.error(misplaced[0], "it is for a caster; remove it, or begin url with ntrip://")
    source = with_baud(keys.pop("url"), keys.pop("baud", None))
    if isinstance(source, Endpoint) and "frame" not in keys:
        keys["frame"] = next(
            (each.frame for each in PRESETS.values() if each.endpoint.host == source.host.lower()), None
        )
    return CorrectionSettings(source=source, **keys)


def _endpoint(table: Table, keys: dict[str, Any]) -> Endpoint:
    """Takes the caster's own keys out of `keys`."""
    settle_login(table, keys)
    endpoint: Endpoint = replace(keys["url"], **{key: keys.pop(key) for key in _ENDPOINT_KEYS if key in keys})
    if endpoint.ca_file and not endpoint.tls:
        raise table.error("ca_file", "it needs TLS; begin url with ntrips://")
    if endpoint.mount and keys.get("nearest"):
        raise table.error("nearest", "url names a mount already; remove one of the two")
    if not endpoint.mount and not keys.get("nearest"):
        raise table.error(
            "url",
            f"it lacks the mount point, as in {endpoint}MOUNT; `rtengine mounts` lists them,"
            " and nearest = true picks one",
        )
    if "preset" in table.content and not (endpoint.user and endpoint.password):
        raise table.error(
            "password" if endpoint.user else "user", "it is missing, and this service needs a login"
        )
    return endpoint


def _source(text: str, folder: Path) -> Endpoint | SerialPort | TcpAddress:
    if re.match(r"(tcp://|file://|[/.~\\]|COM\d+$)", text, re.IGNORECASE) and "@" not in text:
        port = read_port(text, folder)
        if isinstance(port, LogFile):
            raise ValueError("corrections must be live; for a base's log, use rtengine solve --base")
        return port
    if text.lower() in PRESETS:
        raise ValueError(f'that is a preset; write preset = "{text.lower()}"')
    return parse_url(text)


def _pattern(value: object) -> str:
    if not isinstance(value, str) or value.strip().lower() in ("true", "false"):
        raise ValueError('it should be true, without quotes, or a pattern of mounts such as "*_MSM"')
    return values.text(value)


def ntrip_version(value: object) -> Literal[1, 2] | None:
    versions: dict[str, Literal[1, 2] | None] = {"auto": None, "1": 1, "2": 2}
    return versions[values.one_of(versions)(str(value).removesuffix(".0"))]
