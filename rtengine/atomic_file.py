"""Replacing a file so that a full disk, an interruption or a power cut leaves the old one or the new one."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """A link at `path` is replaced, not followed. Raises `OSError`."""
    draft = _draft_beside(path)
    try:
        with draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def check_writable(path: Path) -> None:
    """Raise the `OSError` with which `write_whole` would begin, and change nothing."""
    draft = _draft_beside(path)
    draft.touch()
    draft.unlink()


def _draft_beside(path: Path) -> Path:
    """It leaves out the file's own name, which may be as long as a name can be."""
    return path.with_name(f".rtengine-{os.urandom(6).hex()}.part")
