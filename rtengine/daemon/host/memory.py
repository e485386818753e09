"""Handing freed memory back to the system."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """glibc gives each thread a heap, and never hands back the top of any but the first."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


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
