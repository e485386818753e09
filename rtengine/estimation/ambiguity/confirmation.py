"""Held integers expire under obstruction, unless a search that knows nothing of them finds the same place.

New integers are fixed given the held ones. In a narrow sky a few biased phases can so lead the whole set to a
wrong place step by step, and it fits there. A fresh search does not share that history.
"""

import numpy as np

from rtengine.estimation.ambiguity.fixed_solution import Fix, Refusal
from rtengine.estimation.dynamics import POSITION, POSITION_INDEX
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.parameters.ambiguity import Confirming


class Confirmation:
    def __init__(self, limits: Confirming) -> None:
        self._limits = limits
        self._exposure_s = 0.0

    @property
    def is_wanted(self) -> bool:
        return self._exposure_s > self._limits.wanted_from_share * self._limits.longest_exposure_s

    @property
    def has_expired(self) -> bool:
        return self._exposure_s > self._limits.longest_exposure_s

    def expose(self, step_s: float, obstruction: float) -> None:
        self._exposure_s += step_s * obstruction

    def renew(self) -> None:
        self._exposure_s = 0.0

    def compare(self, held: Conditioned, fresh: Fix | Refusal) -> None:
        """A fresh fix confirms the held one if it is about as precise, and agrees."""
        if isinstance(fresh, Refusal):
            return
        held_m2, fresh_m2 = held.covariance_of(POSITION_INDEX), fresh.states.covariance_of(POSITION_INDEX)
        offset_m, limits = held.value[POSITION] - fresh.states.value[POSITION], self._limits
        agrees = offset_m @ np.linalg.solve(held_m2 + fresh_m2, offset_m) <= limits.agreeing_sigmas**2
        if agrees and fresh_m2.trace() < limits.loosest_variance_factor * held_m2.trace():
            self.renew()
