"""One thread that runs one call at a time for the event loop."""

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

from rtengine.daemon.settings import CLOSING_TIMEOUT_S

_Result = TypeVar("_Result")


class SolverThread:
    """Unlike a `ThreadPoolExecutor`, it takes no locks for a call, and cannot hold up the process's exit."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="solver", daemon=True)

    def __enter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._calls.put(None)
        self._thread.join(CLOSING_TIMEOUT_S)

    def run(self, call: Callable[..., _Result], *arguments: object) -> asyncio.Future[_Result]:
        future = self._loop.create_future()
        self._calls.put((partial(call, *arguments), future))
        return future

    def _work(self) -> None:
        while item := self._calls.get():
            call, future = item
            try:
                outcome = future.set_result, call()
            except Exception as error:
                outcome = future.set_exception, error
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(_settle, future, *outcome)


def _settle(future: asyncio.Future[Any], setter: Callable[[Any], None], value: object) -> None:
    if not future.cancelled():
        setter(value)
