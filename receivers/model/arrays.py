"""Names for the array types in use."""

import contextlib
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]
RecordArray = NDArray[np.void]  # its columns have names
Vector = tuple[float, float, float]


def sparse_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """For a table by signal, of which few rows are ever used: only the pages written to take up memory.

    `np.zeros` would ask for huge pages, or clear memory that was in use before.
    """
    count = shape if isinstance(shape, int) else math.prod(shape)
    memory = mmap.mmap(-1, count * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    with contextlib.suppress(AttributeError, OSError):  # only Linux has them
        memory.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(memory, dtype).reshape(shape)
