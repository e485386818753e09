"""Real-time GNSS positioning. docs/python-api.md names the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["EngineSettings", "InputError", "Mode", "solve_files"]

if TYPE_CHECKING:
    from receivers.model.records import InputError
    from rtengine.batch.solve import solve_files
    from rtengine.settings import EngineSettings, Mode
else:
    # Each is loaded at its first use, so that `rtengine --help` need not wait for the engine.
    _HOMES = {
        "EngineSettings": "rtengine.settings",
        "InputError": "receivers.model.records",
        "Mode": "rtengine.settings",
        "solve_files": "rtengine.batch.solve",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
