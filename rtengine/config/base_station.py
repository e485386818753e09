"""A base's configuration: [receiver], [web] and [recording] as for a rover; [station], [caster], [[push]]."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ntrip.endpoint import Endpoint, parse_proxy, parse_url
from receivers.links.tcp import TcpAddress
from receivers.model.arrays import Vector
from rtengine.config import values
from rtengine.config.corrections_table import ntrip_version
from rtengine.config.daemon_tables import read_recording, read_web
from rtengine.config.document import read_document
from rtengine.config.input_tables import fit_receiver, read_receiver
from rtengine.config.secrets import login_readers, settle_login
from rtengine.config.table import ConfigError, Reader, Table, nearest
from rtengine.daemon.base_station.settings import BaseSettings, CasterSettings, StationSettings
from rtengine.daemon.settings import BASE_WEB_ADDRESS, DaemonSettings
from rtengine.geodesy.coordinates import geodetic_to_ecef

_HEADINGS = {name: f"[{name}]" for name in ("receiver", "station", "caster", "web", "recording")} | {
    "push": "[[push]]"
}
_GEOGRAPHIC_KEYS = "latitude_deg", "longitude_deg", "ellipsoidal_height_m"
_HIGHEST_ANTENNA_M = 100.0


def load_base_config(path: Path) -> BaseSettings:
    document = read_document(path)
    _refuse_unknown(path, document)

    def table(name: str) -> Table:
        return Table(path, _HEADINGS[name], document.get(name, {}))

    station = _read_station(table("station"))
    receiver = fit_receiver(path, read_receiver(table("receiver")), None, [station.position_file])
    if station.position_file.resolve() in (path.resolve(), Path(str(receiver.port)).resolve()):
        raise table("station").error("position_file", "that file has another use; choose another")
    web = replace(read_web(table("web")), usual=BASE_WEB_ADDRESS)
    recording = read_recording(table("recording")) if "recording" in document else None
    settings = BaseSettings(
        daemon=DaemonSettings(receiver=receiver, web=web, recording=recording),
        station=station,
        caster=_read_caster(table("caster")) if "caster" in document else None,
        pushes=_read_pushes(path, document.get("push", [])),
    )
    if not (settings.caster or settings.pushes):
        raise ConfigError(f"{path}: the corrections go nowhere; add [caster] or [[push]]")
    return settings


def _refuse_unknown(path: Path, document: dict[str, Any]) -> None:
    for name in document:
        if name in ("corrections", "output", "engine"):
            raise ConfigError(
                f"{path}: [{name}] is for a rover, which `rtengine run` starts; see base.example.toml"
            )
        if name not in _HEADINGS:
            guess = "station" if name == "base" else nearest(name, _HEADINGS)
            advice = (
                f"did you mean {_HEADINGS[guess]}?"
                if guess
                else f"a base has {', '.join(_HEADINGS.values())}"
            )
            raise ConfigError(f"{path}: unknown table or key {name!r}; {advice}")


def _read_station(table: Table) -> StationSettings:
    readers: dict[str, Reader] = {
        "position_m": values.ecef,
        "latitude_deg": values.number(-90, 90),
        "longitude_deg": values.number(-180, 360),
        "ellipsoidal_height_m": values.number(-500, 9000),
        "antenna_height_m": values.number(0, _HIGHEST_ANTENNA_M),
        "survey_s": values.number(10, 7 * 86_400),
        "position_file": values.path_from(table.path.parent),
        "station_id": values.whole_number(0, 4095),
        "antenna": _equipment_name,
        "receiver": _equipment_name,
        "msm": values.whole_number(4, 7),
        "interval_s": values.number(0.05, 30),
        "ephemerides": values.flag,
    }
    keys = table.read(readers)
    if any(key in keys for key in _GEOGRAPHIC_KEYS):
        keys["position_m"] = _take_geographic(table, keys)
    for key in ("survey_s", "position_file"):
        if key in keys and "position_m" in keys:
            raise table.error(key, "it is for a survey, and a position is given; remove one of the two")
    keys.setdefault("position_file", _default_position_file(table.path))
    return StationSettings(**keys)


def _take_geographic(table: Table, keys: dict[str, Any]) -> Vector:
    if "position_m" in keys:
        raise table.error("position_m", "a latitude, longitude or height is given too; keep one position")
    for key in _GEOGRAPHIC_KEYS:
        if key not in keys:
            raise table.error(key, f"it is missing; a position needs {', '.join(_GEOGRAPHIC_KEYS)}")
    latitude_deg, longitude_deg, height_m = (keys.pop(key) for key in _GEOGRAPHIC_KEYS)
    x_m, y_m, z_m = geodetic_to_ecef(
        math.radians(latitude_deg), math.radians(longitude_deg), height_m
    ).tolist()
    return x_m, y_m, z_m


def _default_position_file(config: Path) -> Path:
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]  # systemd's StateDirectory=
    return Path(folder or config.parent, f"{config.stem}.position.json")


def _equipment_name(value: object) -> str:
    name = values.text(value)
    if len(name) > 31 or not name.isascii():
        raise ValueError("it should be at most 31 characters of plain ASCII")
    return name


def _read_with_login(table: Table, readers: dict[str, Reader], **required: str) -> dict[str, Any]:
    keys = table.read(readers | login_readers(table.path.parent), **required)
    settle_login(table, keys)
    return keys


def _read_caster(table: Table) -> CasterSettings:
    readers: dict[str, Reader] = {
        "listen": lambda value: TcpAddress.parse(values.text(value)),
        "mount": _mount,
    }
    keys = _read_with_login(table, readers)
    for key in ("user", "password"):
        if not keys.get(key):
            raise table.error(
                key, "it is missing; rovers need a login, since the stream says where the base is"
            )
    return CasterSettings(login=(keys.pop("user"), keys.pop("password")), **keys)


def _mount(value: object) -> str:
    mount = values.text(value).removeprefix("/")
    if not re.fullmatch(r"[A-Za-z0-9_.-]{1,100}", mount):
        raise ValueError("it should be at most 100 letters, digits and the signs _ . -")
    return mount


def _read_pushes(path: Path, content: object) -> tuple[Endpoint, ...]:
    contents = content if isinstance(content, list) else [content]
    return tuple(
        _read_push(Table(path, f"[[push]] number {number}" if len(contents) > 1 else "[[push]]", each))
        for number, each in enumerate(contents, 1)
    )


def _read_push(table: Table) -> Endpoint:
    readers: dict[str, Reader] = {
        "url": lambda value: parse_url(values.text(value)),
        "version": ntrip_version,
        "proxy": lambda value: parse_proxy(values.text(value)),
        "ca_file": values.file_from(table.path.parent),
    }
    keys = _read_with_login(table, readers, url="ntrip://caster.example:2101/MOUNT")
    endpoint: Endpoint = replace(keys.pop("url"), **keys)
    if not endpoint.mount:
        raise table.error("url", f"it lacks the mount point, as in {endpoint}MOUNT")
    if endpoint.ca_file and not endpoint.tls:
        raise table.error("ca_file", "it needs TLS; begin url with ntrips://")
    if not endpoint.password:
        raise table.error("password", "it is missing; the caster's operator gives one for the mount")
    if re.search(r"\s", endpoint.password):
        if endpoint.version == 1:
            raise table.error("password", "NTRIP 1 cannot carry a space or a line end; use version 2")
        return replace(endpoint, version=2)
    return endpoint
