"""What the integers say of the float solution, which can be far surer than it should."""

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.estimation.ambiguity.fixed_solution import Fix, Refusal
from rtengine.estimation.dynamics import POSITION
from rtengine.estimation.kalman.state import State
from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.solution import Reason

# Keeps the separation's covariance regular where the integers say nothing of one direction.
_LEAST_VARIANCE_M2 = 1e-6 * np.eye(3)


def squared_separation(state: State, fix: Fix) -> float:
    """Of the float position from the fixed one, as a multiple of its expectation."""
    gain, offset_m = fix.states.gain[:, POSITION], fix.states.value[POSITION] - state.value[POSITION]
    return float(offset_m @ np.linalg.solve(gain.T @ gain + _LEAST_VARIANCE_M2, offset_m)) / 3


def discredit_m2(state: State, fix: Fix | Refusal | None, limits: Ambiguity) -> FloatArray | None:
    """The variance that the float position should gain, if any.

    One that no integers fit has swallowed a slip. One that lies far from a certain fix would mislead the next
    search, once that fix is lost.
    """
    present_m2 = state.covariance[POSITION, POSITION]
    if isinstance(fix, Refusal) and fix.reason is Reason.FIX_CONTRADICTED:
        return present_m2.copy() if present_m2.trace() < limits.loosest_float_m**2 else None
    if (
        isinstance(fix, Fix)
        and fix.doubt is None
        and squared_separation(state, fix) > limits.farthest_float_sigmas**2
    ):
        offset_m = fix.states.value[POSITION] - state.value[POSITION]
        return np.outer(offset_m, offset_m)
    return None
