"""What all sinks have in common."""

import logging
import math
import time
from abc import ABC, abstractmethod
from typing import Any

POLL_S = 0.005
RETRY_S = 1.0
_REPEAT_INTERVAL_S = 60.0

log = logging.getLogger(__name__)


class Sink(ABC):
    @property
    def takes_pieces(self) -> bool:
        """Whether an epoch's first sentence should be sent ahead of the rest."""
        return False

    @abstractmethod
    async def open(self, header: bytes) -> None:
        """Raise a `DaemonError` only for what waiting will not put right."""

    @abstractmethod
    def send(self, data: bytes) -> None: ...

    async def catch_up(self) -> None:
        """Wait until there is room for more. Only a log file, which can wait, asks for this."""
        return

    async def finish(self) -> None:
        """At the end of a log file, wait until all has left."""
        await self.catch_up()

    @abstractmethod
    async def close(self) -> None: ...

    @abstractmethod
    def describe(self) -> dict[str, Any]: ...


class Trouble:
    """What is wrong with something that is written to, logged when it changes."""

    def __init__(self, name: str) -> None:
        self.error: str | None = None
        self.lost = 0
        self._name = name
        self._said: str | None = None
        self._said_s = -math.inf

    def lose(self, error: str) -> None:
        self.lost += 1
        self.report(error)

    def report(self, error: str | None) -> None:
        """A fault that comes and goes with every epoch is said once a minute."""
        self.error = error
        if error != self._said and (error is None or time.monotonic() - self._said_s >= _REPEAT_INTERVAL_S):
            self._said = error
            self._said_s = time.monotonic() if error else self._said_s
            log.warning("%s: %s", self._name, error or "writing again")

    def describe(self) -> dict[str, Any]:
        return {"lost_epochs": self.lost, "error": self.error}
