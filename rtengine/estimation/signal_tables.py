"""Tables with an entry for every possible signal, in which a part remembers it from epoch to epoch."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from receivers.model.arrays import sparse_zeros
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT

SIGNAL_COUNT = SATELLITE_COUNT * CODES_A_SATELLITE


def signal_table(dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros, to be indexed by slot."""
    return sparse_zeros(SIGNAL_COUNT, dtype)
