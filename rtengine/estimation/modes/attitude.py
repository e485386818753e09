"""Heading and pitch from the vector between two antennas, and what its known length adds."""

import copy
import math

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.partial_fixing import Fix, Refusal
from rtengine.estimation.dynamics import POSITION
from rtengine.estimation.kalman.state import States
from rtengine.estimation.measurements.single_differences import Links
from rtengine.settings import EngineSettings
from rtengine.solution import Attitude, Reason, Status

# A tape between two housings, whose phase centres are not where their middles are.
_LENGTH_SIGMA_M = 0.007
# Far looser than a fix, so that the fixed length comes from the phases and can still contradict.
_GUIDING_SIGMA_M = 0.03
_CONTRADICTING_SIGMAS = 3.5
# The square of an error has a long tail.
_TAIL = 4.0
# NMEA has no field for a heading's sigma, so a looser one is not given at all.
_LOOSEST_HEADING_DEG = 5.0


class LengthResolver(Resolver):
    """The known length narrows the search. It conditions a copy, so no error in it can pile up."""

    def __init__(self, length_m: float) -> None:
        super().__init__()
        self.origin_m: FloatArray = np.zeros(3)  # the baseline from which the position states count
        self._length_m = length_m

    def resolve(
        self,
        step_s: float,
        states: States,
        links: Links,
        places: IntArray,
        life: IntArray,
        rejected: BoolArray,
        upset: float,
    ) -> Fix | Refusal:
        return super().resolve(step_s, self._guided(states), links, places, life, rejected, upset)

    def _guided(self, states: States) -> States:
        """To second order, which holds even while the error is as large as the baseline.

        With the estimate b and its error e, L^2 = b.b + 2 b.e + e.e. The last term has the covariance's
        trace for its mean, and twice the trace of its square for its variance.
        """
        length_m, vector_m = self._length_m, self.origin_m + states.value[POSITION]
        covariance_m2 = states.covariance[POSITION, POSITION]
        miss_m = (length_m**2 - vector_m @ vector_m - covariance_m2.trace()) / (2 * length_m)
        shared = states.covariance[:, POSITION] @ vector_m / length_m
        variance_m2 = shared[POSITION] @ vector_m / length_m + _GUIDING_SIGMA_M**2
        variance_m2 += _TAIL * (covariance_m2**2).sum() / (2 * length_m**2)
        if miss_m**2 > _CONTRADICTING_SIGMAS**2 * variance_m2:
            return states
        guided = copy.copy(states)
        guided.value = states.value + shared * (miss_m / variance_m2)
        guided.covariance = states.covariance - np.outer(shared, shared) / variance_m2
        return guided


def contradicts(length_m: float, enu_m: FloatArray, covariance_m2: FloatArray) -> bool:
    measured_m = math.hypot(*enu_m)
    variance_m2 = float(enu_m @ covariance_m2 @ enu_m) / max(measured_m, 1e-6) ** 2 + _LENGTH_SIGMA_M**2
    return (measured_m - length_m) ** 2 > _CONTRADICTING_SIGMAS**2 * variance_m2


def attitude_of(
    settings: EngineSettings,
    status: Status,
    reason: Reason | None,
    enu_m: FloatArray,
    covariance_m2: FloatArray,
    ratio: float | None,
) -> Attitude:
    """There are angles only for a fixed baseline."""
    east_m, north_m, up_m = enu_m.tolist()
    vector = (east_m, north_m, up_m), covariance_m2, ratio
    if status is not Status.FIXED:
        return Attitude(status, reason, *vector)
    level_m = max(math.hypot(east_m, north_m), 1e-6)
    across = np.array([north_m, -east_m, 0.0]) / level_m**2
    above = np.array([-east_m * up_m / level_m, -north_m * up_m / level_m, level_m]) / (level_m**2 + up_m**2)
    heading_sigma_deg, pitch_sigma_deg = (
        math.degrees(math.sqrt(slope @ covariance_m2 @ slope)) for slope in (across, above)
    )
    if not 0 < heading_sigma_deg <= _LOOSEST_HEADING_DEG:
        return Attitude(status, Reason.ANTENNAS_TOO_CLOSE, *vector)
    return Attitude(
        status,
        None,
        *vector,
        heading_deg=(math.degrees(math.atan2(east_m, north_m)) - settings.heading_offset_deg) % 360,
        heading_sigma_deg=heading_sigma_deg,
        pitch_deg=math.degrees(math.atan2(up_m, level_m)),
        pitch_sigma_deg=pitch_sigma_deg,
    )
