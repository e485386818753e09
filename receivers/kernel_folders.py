"""Where Numba caches our kernels: in PLACE/MODULE-DIGEST/KERNEL.

Numba fails on a folder that it cannot write and on a file that is cut short, so it is given neither.
"""

import contextlib
import hashlib
import io
import os
import pickletools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from receivers.source_digest import source_digest

_BESIDE_THE_SOURCE = Path(__file__).parent / "__pycache__" / "kernels"
# A container with a read-only root still has this one.
_SHARED_MEMORY = Path("/dev/shm")
_LEAST_FREE_BYTES = 20_000_000
# Of each module, so that two installs can share a place, and an upgrade can be undone.
_VERSIONS_KEPT = 3
# Numba's index and its compiled code, with the pickles that each file holds.
_PICKLES = {".nbi": 2, ".nbc": 1}


class Locator:
    """A cache locator, as `NUMBA_CACHE_LOCATOR_CLASSES` names them. Numba chooses the methods' names."""

    def __init__(self, folder: Path, source: str) -> None:
        self._folder = folder
        self._py_file = source  # for the warning about a function that cannot be cached

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "Locator | None":
        folder = _folders.get(function)
        return None if folder is None else cls(folder, source)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        """In place of the source's time, which copies and images do not keep."""
        return self._folder.parent.name

    def get_disambiguator(self) -> str:
        return "0"


_folders: dict[Callable[..., Any], Path] = {}


def prepare_folder(function: Callable[..., Any]) -> bool:
    """Take the first place that can be written, and fill it from the others. False if there is none."""
    source = Path(function.__code__.co_filename)
    if not source.is_file():
        return False
    own = Path(_module_folder(function.__module__, source), function.__name__)
    for place in _places():
        with contextlib.suppress(OSError):
            if _claim(place / own):
                _restore(place, own)
                _folders[function] = place / own
                return True
    return False


def places_in_use() -> set[Path]:
    return {folder.parents[1] for folder in _folders.values()}


@cache
def _module_folder(module: str, source: Path) -> str:
    versions = sys.implementation.cache_tag, np.__version__, numba.__version__
    digest = hashlib.sha256(repr((versions, source_digest(module, source))).encode()).hexdigest()
    return f"{module}-{digest[:16]}"


def _places() -> Iterator[Path]:
    yield from _lasting_places()
    temporary = [_SHARED_MEMORY]
    with contextlib.suppress(OSError):
        temporary.insert(0, Path(tempfile.gettempdir()))
    yield from filter(None, map(_private_folder, temporary))


def _lasting_places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute() / "rtengine"
    yield _BESIDE_THE_SOURCE
    with contextlib.suppress(RuntimeError):  # a user without a home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "rtengine/kernels"


def _private_folder(shared: Path) -> Path | None:
    """None unless only this user can have written to it: what it holds will be run."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no user numbers
        folder = shared / f"rtengine-kernels-{os.geteuid()}"
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.geteuid() and not status.st_mode & 0o077 and not folder.is_symlink():
            return folder
    return None


def _claim(folder: Path) -> bool:
    """Whether a kernel's folder can be written. If so, its module's counts as just used."""
    is_new = not folder.parent.exists()
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        return False
    os.utime(folder.parent)
    if is_new:
        _remove_old_versions(folder.parent)
    return shutil.disk_usage(folder).free >= _LEAST_FREE_BYTES


def _remove_old_versions(current: Path) -> None:
    with contextlib.suppress(OSError):  # another process is doing the same
        others = set(current.parent.glob(f"{current.name.rpartition('-')[0]}-*")) - {current}
        for folder in sorted(others, key=os.path.getmtime, reverse=True)[_VERSIONS_KEPT - 1 :]:
            shutil.rmtree(folder, ignore_errors=True)


def _restore(place: Path, own: Path) -> None:
    """Empty a damaged folder, and fill an empty one from a place that has the kernel."""
    folder = place / own
    if _is_whole(folder):
        return
    if not all(map(_is_whole_file, files := _cache_files(folder))):
        for path in files:
            path.unlink(missing_ok=True)
    if origin := next((other for other in _lasting_places() if _is_whole(other / own)), None):
        # The rename is atomic, and fails if another process has begun to fill the folder.
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, own.name)
            draft.mkdir()
            for path in _cache_files(origin / own):
                shutil.copyfile(path, draft / path.name)
            draft.replace(folder)


def _cache_files(folder: Path) -> list[Path]:
    try:
        return [path for path in folder.iterdir() if path.suffix in _PICKLES]
    except OSError:
        return []


def _is_whole(folder: Path) -> bool:
    files = _cache_files(folder)
    return bool(files) and all(map(_is_whole_file, files))


def _is_whole_file(path: Path) -> bool:
    """After a power cut, a file that was being written may be short or end in zeros."""
    try:
        content = io.BytesIO(path.read_bytes())
        for _ in range(_PICKLES[path.suffix]):
            for _ in pickletools.genops(content):
                pass
    except (OSError, ValueError):
        return False
    return True
