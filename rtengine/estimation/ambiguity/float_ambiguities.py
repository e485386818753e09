"""The float ambiguities: one state a signal, in cycles, that lasts as long as its phase is unbroken."""

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.dynamics import POSITION
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.signal_tables import signal_table

# In place of an arc number: the next phase starts the ambiguity, and that is no slip.
_UNSTARTED = -1


class FloatAmbiguities:
    def __init__(self, state: State, parameters: Parameters) -> None:
        self._state = state
        self._ambiguity, self._slips = parameters.ambiguity, parameters.slips
        self._arc = signal_table(np.int64)
        self._restarts = signal_table(np.int64)
        self._rejections = signal_table(np.int64)

    def restart_slipped(self, differences: SingleDifferences, slip: IntArray) -> IntArray:
        """Returns each row's state index. What restarts (resets) an ambiguity, and never the whole filter:

        1. its signal is new, or has been away for longer than the state lingers;
        2. either receiver's arc has ended, by a flag or the Doppler test (`measurements/arcs.py`);
        3. `slip` says so, from the combinations of its bands (`measurements/cycle_slips.py`);
        4. the w-test finds its phase to have jumped: `restart_jumped`;
        5. its phase has been rejected, or has been no integer, several times in a row: `note_rejections`.

        Those of 2 and 4 are added to `slip`.
        """
        slot, first_new = differences.slot, len(self._state.value)
        any_variance = differences.variance_factor  # until a phase starts it
        index = self._state.require(Kind.AMBIGUITY, differences.signal, any_variance, self._ambiguity.process)
        if len(self._state.value) > first_new:
            self._arc[slot[index >= first_new]] = _UNSTARTED
        last_arc = self._arc[slot]
        fresh = (last_arc != differences.arc) & np.isfinite(differences.phase_m)
        if np.count_nonzero(fresh) or np.count_nonzero(slip):
            slip[fresh] = np.where(last_arc[fresh] == _UNSTARTED, Slip.NONE.value, Slip.RECEIVER_FLAG.value)
            self._arc[slot[fresh]] = differences.arc[fresh]
            self._restart(differences, index, fresh | (slip != Slip.NONE.value))
        return index

    def restart_jumped(
        self, differences: SingleDifferences, index: IntArray, jumped: BoolArray, slip: IntArray
    ) -> BoolArray:
        """Returns those restarted. If many are blamed in one epoch, the rest may agree by chance: all go."""
        has_phase, limits = np.isfinite(differences.phase_m), self._slips
        blamed = np.count_nonzero(jumped | (slip == Slip.INNOVATION.value))
        if blamed > max(limits.most_blamed, limits.most_blamed_share * np.count_nonzero(has_phase)):
            jumped = has_phase
        slip[jumped] = Slip.INNOVATION.value
        self._restart(differences, index, jumped)
        return jumped

    def note_rejections(self, differences: SingleDifferences, rejected: BoolArray) -> None:
        """A phase that stays out of line has slipped a little, or began on a reflection."""
        slot = differences.slot
        if not np.count_nonzero(rejected):
            self._rejections[slot] = 0
            return
        in_a_row = (self._rejections[slot] + 1) * rejected
        is_spent = in_a_row >= self._slips.most_rejections_in_a_row
        self._rejections[slot] = in_a_row * ~is_spent
        self._arc[slot[is_spent]] = _UNSTARTED

    def loosen(
        self, differences: SingleDifferences, index: IntArray, partials: FloatArray, added_m2: FloatArray
    ) -> None:
        """Doubt the position by so much more. The ambiguities shift with it, so the phases fit as before."""
        effect = np.zeros((len(self._state.value), 3))
        effect[POSITION], effect[index] = np.eye(3), -partials / differences.wavelength_m[:, None]
        self._state.covariance += effect @ added_m2 @ effect.T

    def restart_counts(self, differences: SingleDifferences) -> IntArray:
        counts: IntArray = self._restarts[differences.slot]
        return counts

    def _restart(self, differences: SingleDifferences, index: IntArray, fresh: BoolArray) -> None:
        self._restarts[differences.slot[fresh]] += 1
        cycles = _first_guess_cycles(differences, self._state.value[index], fresh)
        variance = (self._ambiguity.unknown_m / differences.wavelength_m[fresh]) ** 2
        self._state.restart(index[fresh], cycles, variance)


def _first_guess_cycles(differences: SingleDifferences, cycles: FloatArray, fresh: BoolArray) -> FloatArray:
    """Phase less the group's clock.

    The clock comes from the ambiguities that go on, so that a step in the codes alone does no harm; failing
    those, from the codes.
    """
    goes_on = ~fresh & np.isfinite(differences.phase_m)
    in_group = differences.group[fresh, None] == differences.group
    witnesses = in_group & goes_on
    has_none = ~witnesses.any(axis=1, keepdims=True)
    witnesses |= in_group & has_none
    clocks_m = np.where(goes_on, differences.phase_m - cycles * differences.wavelength_m, differences.code_m)
    clock_m = witnesses.dot(clocks_m) / witnesses.sum(axis=1)
    guess: FloatArray = (differences.phase_m[fresh] - clock_m) / differences.wavelength_m[fresh]
    return guess
