"""A whole configuration from its tables."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ntrip.presets import PRESETS
from receivers.formats import Format
from rtengine.config.document import BASE_TABLES, read_document
from rtengine.config.engine_table import ENGINE_READERS, read_engine
from rtengine.config.table import ConfigError, Table, nearest
from rtengine.daemon.settings import DaemonSettings
from rtengine.settings import EngineSettings, Mode

_TABLES = ("receiver", "corrections", "output", "engine", "web", "preload", "recording")
_HOMES = {
    **dict.fromkeys(("port", "baud"), "receiver"),
    **dict.fromkeys(("url", "preset", "user", "password"), "corrections"),
    **dict.fromkeys(("format", "to"), "output"),
    **dict.fromkeys((*ENGINE_READERS, "geoid", "rover_antenna_file"), "engine"),
}


@dataclass(frozen=True, slots=True)
class Config:
    engine: EngineSettings
    daemon: DaemonSettings

    @property
    def expects_products(self) -> bool:
        """As far as can be told before the streams open: a mount may still turn out to send SSR."""
        from receivers.files import open_recording

        formats = {open_recording(path).format for path in self.daemon.preload if path.is_file()}
        return self.engine.mode is Mode.PPP or bool(formats - {Format.RINEX_NAVIGATION, Format.ANTEX})


def load_config(path: Path | str) -> Config:
    path = Path(path)
    document = _read_tables(path)
    engine = _engine(path, document)
    daemon = _daemon(path, document, engine)
    return Config(_with_frame(engine, daemon.corrections.frame if daemon.corrections else None), daemon)


def load_engine_settings(path: Path | str) -> EngineSettings:
    """Only [engine] and a preset's frame, so that a boat's configuration works away from its devices."""
    path = Path(path)
    document = _read_tables(path)
    return _with_frame(_engine(path, document), _frame_of_preset(document.get("corrections", [])))


def load_preload(path: Path | str) -> tuple[Path, ...]:
    """Only the files under [preload]."""
    from rtengine.config import daemon_tables

    path = Path(path)
    return daemon_tables.read_preload(Table(path, "[preload]", _read_tables(path).get("preload", {})))


def _with_frame(engine: EngineSettings, default: str | None) -> EngineSettings:
    return replace(engine, frame=engine.frame or default)


def _frame_of_preset(corrections: object) -> str | None:
    """Without reading the table, whose login may be in an environment that is not there."""
    for source in corrections if isinstance(corrections, list) else [corrections]:
        keys = source if isinstance(source, dict) else {}
        name, url = (str(keys.get(key, "")).strip().lower() for key in ("preset", "url"))
        for known, preset in PRESETS.items():
            if name == known or re.search(rf"(^|[/@]){re.escape(preset.endpoint.host)}([:/]|$)", url):
                return preset.frame
    return None


def _engine(path: Path, document: dict[str, Any]) -> EngineSettings:
    return read_engine(Table(path, "[engine]", document.get("engine", {})))


def _heading(name: str) -> str:
    return "[[output]]" if name == "output" else f"[{name}]"


def _read_tables(path: Path) -> dict[str, Any]:
    document = read_document(path)
    for name in document:
        if name in _HOMES:
            raise ConfigError(f"{path}: {name} belongs under a line {_heading(_HOMES[name])}")
        if name in BASE_TABLES and document.keys().isdisjoint(("corrections", "output")):
            raise ConfigError(f"{path}: [{name}] is for a base, which `rtengine base` starts")
        if name not in _TABLES:
            guess = nearest(name, _TABLES)
            tables = ", ".join(map(_heading, _TABLES))
            advice = f"did you mean {_heading(guess)}?" if guess else f"the tables are {tables}"
            raise ConfigError(f"{path}: unknown table or key {name!r}; {advice}")
    return document


def _daemon(path: Path, document: dict[str, Any], engine: EngineSettings) -> DaemonSettings:
    from rtengine.config import daemon_tables, input_tables, output_table

    def table(name: str) -> Table:
        return Table(path, _heading(name), document.get(name, {}))

    outputs = document.get("output", [])
    output_tables = [
        Table(path, "[[output]]" + (f" number {number}" if number > 1 else ""), content)
        for number, content in enumerate(outputs if isinstance(outputs, list) else [outputs], 1)
    ]
    has_corrections = "corrections" in document
    if engine.moving_base and not has_corrections:
        raise table("engine").error("moving_base", "it needs [corrections], from the second receiver")
    settings = DaemonSettings(
        receiver=input_tables.read_receiver(table("receiver")),
        corrections=input_tables.read_corrections(path, document["corrections"]) if has_corrections else None,
        outputs=tuple(output_table.read_output(each, engine.moving_base) for each in output_tables),
        web=daemon_tables.read_web(table("web")),
        preload=daemon_tables.read_preload(table("preload")),
        recording=daemon_tables.read_recording(table("recording")) if "recording" in document else None,
    )
    if engine.rover_antenna_file and engine.rover_antenna_file not in settings.preload:
        settings = replace(settings, preload=(*settings.preload, engine.rover_antenna_file))
    output_table.refuse_clashes(settings, filter(None, (path, engine.geoid)), output_tables)
    if "base_position_m" in table("engine").content:
        input_tables.refuse_given_base(path, settings.corrections)
    targets = [*(output.to for output in settings.outputs), *settings.preload]
    receiver = input_tables.fit_receiver(path, settings.receiver, settings.corrections, targets)
    return replace(settings, receiver=receiver)
