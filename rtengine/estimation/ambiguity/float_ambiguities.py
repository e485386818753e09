"""One ambiguity a signal, in cycles, that lasts as long as its phase is unbroken."""

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray, sparse_zeros
from rtengine.estimation.kalman.state import FOREVER_S, SIGNAL_COUNT, Kind, States
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.single_differences import Links

_UNKNOWN_M = 30.0
_LINGER_S = 30.0
_NEW = -1
_MOST_REJECTIONS = 3


class Ambiguities:
    def __init__(self, states: States) -> None:
        self._states = states
        self._arc = sparse_zeros(SIGNAL_COUNT, np.int64)
        self._life = sparse_zeros(SIGNAL_COUNT, np.int64)
        self._rejections = sparse_zeros(SIGNAL_COUNT, np.int64)

    def follow(self, links: Links, slip: IntArray) -> IntArray:
        """The places of the links' ambiguities, restarted where needed. Adds broken arcs to `slip`."""
        states = self._states
        first_new = len(states.value)
        places = states.require(Kind.AMBIGUITY, links.signal, links.wavelength_m, FOREVER_S, _LINGER_S)
        fresh, is_any = _broken(self._arc, places, first_new, links.signal, links.arc, links.phase_m, slip)
        if is_any:
            self.restart(links, places, fresh)
        return places

    def life(self, links: Links) -> IntArray:
        """A number for each ambiguity that changes when it restarts."""
        return self._life[links.signal]

    def note_rejections(self, links: Links, rejected: BoolArray) -> None:
        """A phase that stays out of line has slipped a little, or began on a reflection: start it again."""
        _count_rejections(self._rejections, self._arc, links.signal, rejected)

    def restart(self, links: Links, places: IntArray, fresh: BoolArray) -> None:
        self._life[links.signal[fresh]] += 1
        states = self._states
        cycles = _first_guess(
            states.value[places], fresh, links.group, links.phase_m, links.code_m, links.wavelength_m
        )
        states.restart(places[fresh], cycles[fresh], (_UNKNOWN_M / links.wavelength_m[fresh]) ** 2)


@kernel
def _broken(
    last_arc: IntArray,
    places: IntArray,
    first_new: int,
    signal: IntArray,
    arc: IntArray,
    phase_m: FloatArray,
    slip: IntArray,
) -> tuple[BoolArray, bool]:
    fresh, is_any = np.zeros(len(signal), np.bool_), False
    for row in range(len(signal)):
        if places[row] >= first_new:
            last_arc[signal[row]] = _NEW
        if np.isfinite(phase_m[row]):
            if last_arc[signal[row]] == _NEW:
                slip[row] = Slip.NONE.value
            elif last_arc[signal[row]] != arc[row]:
                slip[row] = Slip.RECEIVER_FLAG.value
            fresh[row] = last_arc[signal[row]] == _NEW or slip[row] != Slip.NONE.value
            last_arc[signal[row]] = arc[row]
            is_any |= fresh[row]
    return fresh, is_any


@kernel
def _count_rejections(count: IntArray, last_arc: IntArray, signal: IntArray, rejected: BoolArray) -> None:
    for row in range(len(signal)):
        count[signal[row]] = count[signal[row]] + 1 if rejected[row] else 0
        if count[signal[row]] >= _MOST_REJECTIONS:
            count[signal[row]], last_arc[signal[row]] = 0, _NEW


@kernel
def _first_guess(
    cycles: FloatArray,
    fresh: BoolArray,
    group: IntArray,
    phase_m: FloatArray,
    code_m: FloatArray,
    wavelength_m: FloatArray,
) -> FloatArray:
    """Phase less the group's clock. The clock comes from the ambiguities that go on, so that a step in the
    codes alone does no harm; failing those, from the codes."""
    guess = np.zeros(len(cycles))
    for row in range(len(cycles)):
        if fresh[row]:
            by_phase_m, phases, by_code_m, codes = 0.0, 0, 0.0, 0
            for other in range(len(cycles)):
                if group[other] == group[row]:
                    by_code_m, codes = by_code_m + code_m[other], codes + 1
                    if not fresh[other] and np.isfinite(phase_m[other]):
                        by_phase_m += phase_m[other] - cycles[other] * wavelength_m[other]
                        phases += 1
            clock_m = by_phase_m / phases if phases else by_code_m / codes
            guess[row] = (phase_m[row] - clock_m) / wavelength_m[row]
    return guess
