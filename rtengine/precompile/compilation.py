"""Tell the user when a wait is the compiler's doing, and keep its memory out of the daemon."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from numba.core import event

# It ends when its standard input does, so it cannot outlive the process that waits for it.
_CHILD = """
import gc, os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
gc.set_threshold(100_000)
from rtengine.precompile.warm_up import warm_up
warm_up(precise=sys.argv[1] == "True")
os._exit(0)
"""


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None] | None) -> None:
        self._callback = callback

    def on_start(self, _: object) -> None:
        callback, self._callback = self._callback, None
        if callback is not None:
            callback()

    def on_end(self, _: object) -> None:
        pass


def compile_apart(precise: bool) -> None:
    """Fill the cache from a process of its own: the compiler never gives back the 350 MB that it takes.

    If that fails, the caller finds nothing cached and compiles for itself.
    """
    command = [sys.executable, "-P", "-c", _CHILD, str(precise)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    quiet = subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
        ) as child,
    ):
        child.wait()


@contextmanager
def before_compiling(callback: Callable[[], None] | None) -> Iterator[None]:
    """Call back once, just before a kernel is first compiled; not at all if every one is cached."""
    with event.install_listener("numba:compile", _FirstCompilation(callback)):
        yield
