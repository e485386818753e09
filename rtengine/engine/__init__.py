"""The engine: its parts put together, and their estimates turned into solutions."""

from rtengine.engine.engine import Engine

__all__ = ["Engine"]
