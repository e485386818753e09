"""Handing freed memory back to the system."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator


def release_freed_memory() -> None:
    """After large temporary buffers, glibc keeps megabytes for itself. Elsewhere this does nothing."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


@contextlib.contextmanager
def collecting_seldom() -> Iterator[None]:
    """For a start, whose objects nearly all stay, and for work that nobody waits on epoch by epoch."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
