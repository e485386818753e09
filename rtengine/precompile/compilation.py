"""Tell the user when a wait is the compiler's doing, and keep its memory out of the daemon."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from numba.core import event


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
    scope = "precise" if precise else "live"
    command = [sys.executable, "-P", "-m", "rtengine.precompile", "--scope", scope, "--while-input-is-open"]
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
