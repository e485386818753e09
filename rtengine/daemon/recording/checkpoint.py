"""The whole state of decoders and engine, with which a file from the middle of a run replays exactly.

It is a pickle that may name only classes of the core, which does no I/O. It means nothing to other code, so
it is used only by the build that wrote it, and only when the user asks: compiled code trusts what it holds.
"""

import hashlib
import importlib
import io
import pickle
import statistics
import types
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import receivers
import rtengine
from rtengine.daemon.solver.pipeline import Pipeline

# The modules, and whole packages, whose classes a checkpoint may hold.
_CORE = (
    "receivers",
    "rtengine.daemon.solver.handover",
    "rtengine.daemon.solver.latest",
    "rtengine.daemon.solver.pairing",
    "rtengine.daemon.solver.pipeline",
    "rtengine.engine",
    "rtengine.estimation",
    "rtengine.events",
    "rtengine.geodesy.projection",
    "rtengine.geodesy.site",
    "rtengine.models",
    "rtengine.settings",
    "rtengine.solution",
)
_WITH_IO = "receivers.compression", "receivers.files", "receivers.joined", "receivers.links"
_OTHER_NAMES = {
    "builtins": {"bytearray", "dict", "frozenset", "int", "float", "list", "range", "set", "slice"},
    "collections": {"Counter", "OrderedDict", "defaultdict", "deque"},
    "rtengine.daemon.solver.ephemeris_cache": {"Navigation"},
    __name__: {"_array", "_method", "_scalar", "_sparse", "_view"},
}
_BLOCK_BYTES = 512
_COMPARED_BLOCKS = 1024  # at a time, so that the comparison takes little memory
_SAMPLED_BLOCKS = 8
_SPARSE_FROM_BYTES = 64 * 1024


class CheckpointError(Exception):
    pass


@cache
def build() -> str:
    """Tells this code from any other, released or not."""
    digest = hashlib.sha256()
    for package in (receivers, rtengine):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def save(pipeline: Pipeline, shared: Sequence[object]) -> bytes:
    """`shared` is what the reader will have anyway: it is referred to by its place in the list."""
    file = io.BytesIO()
    try:
        _Saver(file, shared).dump(pipeline)
    except Exception as error:
        raise CheckpointError(str(error)) from error
    return file.getvalue()


def restore(data: bytes, shared: Sequence[object]) -> Pipeline:
    try:
        pipeline = _Restorer(io.BytesIO(data), shared).load()
    except Exception as error:
        raise CheckpointError(str(error)) from error
    if not isinstance(pipeline, Pipeline):
        raise CheckpointError("it holds something else")
    return pipeline


def _is_ours(module: str) -> bool:
    return _is_within(module, _CORE) and not _is_within(module, _WITH_IO)


def _is_within(module: str, packages: tuple[str, ...]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


class _Saver(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file, protocol=5)
        places = {id(each): place for place, each in enumerate(shared) if each is not None}
        self._place_of = places.get

    def persistent_id(self, obj: object) -> int | None:
        return self._place_of(id(obj))

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, np.ndarray):
            return _reduce_array(obj)
        if isinstance(obj, np.generic):
            return _scalar, (obj.dtype.str, obj.tobytes())
        if isinstance(obj, types.MethodType):
            return _method, (obj.__self__, obj.__name__)
        return NotImplemented


def _reduce_array(array: Any) -> Any:
    """A view stays a view: filters write through them, and strides decide the order of sums."""
    base, dtype = array.base, np.lib.format.dtype_to_descr(array.dtype)
    if isinstance(base, np.ndarray) and base.flags.c_contiguous and array.size:
        offset = array.ctypes.data - base.ctypes.data
        return _view, (base, dtype, array.shape, array.strides, offset, array.flags.writeable)
    if array.nbytes >= _SPARSE_FROM_BYTES and not array.nbytes % _BLOCK_BYTES and array.flags.c_contiguous:
        # Tables by signal take tens of megabytes, nearly all of it the value that they were filled with.
        blocks = _blocks_of(array)
        fill = statistics.mode(block.tobytes() for block in blocks[:: len(blocks) // _SAMPLED_BLOCKS])
        pieces = np.array_split(blocks, len(blocks) // _COMPARED_BLOCKS + 1)
        used = np.flatnonzero(
            np.concatenate([(each != np.frombuffer(fill, np.uint64)).any(1) for each in pieces])
        )
        return _sparse, (
            fill,
            used,
            blocks[used].tobytes(),
            dtype,
            array.shape,
            array.flags.writeable,
        )
    order = "F" if np.isfortran(array) else "C"
    return _array, (array.tobytes(order), dtype, array.shape, order, array.flags.writeable)


def _blocks_of(array: Any) -> Any:
    return array.reshape(-1).view(np.uint8).view(np.uint64).reshape(-1, _BLOCK_BYTES // 8)


def _sparse(fill: bytes, used: Any, data: bytes, dtype: Any, shape: Any, writeable: bool) -> Any:
    array = np.empty(shape, _plain_dtype(dtype))
    blocks = _blocks_of(array)
    blocks[:] = np.frombuffer(fill, np.uint64)
    blocks[used] = np.frombuffer(data, np.uint64).reshape(-1, blocks.shape[1])
    array.flags.writeable = writeable
    return array


def _plain_dtype(description: Any) -> Any:
    dtype = np.lib.format.descr_to_dtype(description)
    if dtype.hasobject:
        raise pickle.UnpicklingError("an array holds objects")
    return dtype


def _array(data: bytes, dtype: Any, shape: Any, order: Any, writeable: bool) -> Any:
    array = np.frombuffer(data, _plain_dtype(dtype)).reshape(shape, order=order).copy(order)
    array.flags.writeable = writeable
    return array


def _view(base: Any, dtype: Any, shape: Any, strides: Any, offset: int, writeable: bool) -> Any:
    array: Any = np.ndarray(shape, _plain_dtype(dtype), base, offset, strides)
    if not writeable:
        array.flags.writeable = False
    return array


def _scalar(dtype: str, data: bytes) -> Any:
    return np.frombuffer(data, _plain_dtype(dtype))[0]


def _method(owner: object, name: str) -> Any:
    method = getattr(owner, name)
    if not (isinstance(method, types.MethodType) and _is_ours(method.__module__)):
        raise pickle.UnpicklingError(f"{name} is not a method of the core")
    return method


class _Restorer(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: Sequence[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, pid: int) -> object:
        return self._shared[pid]

    def find_class(self, module: str, name: str) -> Any:
        if name in _OTHER_NAMES.get(module, ()):
            return super().find_class(module, name)
        found = getattr(importlib.import_module(module), name, None) if _is_ours(module) else None
        if not (isinstance(found, type) and found.__module__ == module):
            raise pickle.UnpicklingError(f"{module}.{name} is not a class of the core")
        return found
