"""The baseline, as the error models see it."""

import math
from typing import NamedTuple

from receivers.model.arrays import FloatArray
from rtengine.estimation.parameters.base import Base


class Baseline(NamedTuple):
    vector_m: FloatArray  # from the base to the rover
    rise_m: float
    effective_m: float  # the length by which the errors grow
    channels_match: bool  # both receivers are known to delay the GLONASS channels alike


def effective_length_m(vector_m: FloatArray, limits: Base, is_virtual: bool = False) -> float:
    least_m = limits.virtual_baseline_m if is_virtual else limits.shortest_baseline_m
    return math.hypot(*vector_m.tolist(), least_m)
