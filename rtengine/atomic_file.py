"""Replacing a file so that a full disk, an interruption or a power cut leaves the old one or the new one."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

_BUFFER_BYTES = 1 << 16


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """It takes its place when the block ends well. A link is replaced, not followed. Raises `OSError`."""
    draft = _draft_beside(path)
    try:
        with draft.open("wb", _BUFFER_BYTES) as file:
            with contextlib.suppress(OSError):  # a private file stays private
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    with replacing(path) as file:
        file.writelines(pieces)


def check_writable(path: Path) -> None:
    """Raise the `OSError` with which `write_whole` would begin, and change nothing."""
    draft = _draft_beside(path)
    draft.touch()
    draft.unlink()


def _draft_beside(path: Path) -> Path:
    """It leaves out the file's own name, which may be as long as a name can be."""
    return path.with_name(f".rtengine-{os.urandom(6).hex()}.part")
