"""The integers that earlier epochs have fixed, and the evidence for each."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.estimation.ambiguity.fixed_solution import Fix, FloatSolution
from rtengine.estimation.parameters.ambiguity import Ambiguity
from rtengine.estimation.signal_tables import signal_table

# `restart_count` is that of the ambiguity, when its integer was entered.
_ENTRY = np.dtype(
    [("integer", float), ("datum", np.int64), ("summed_log_ratio", float), ("restart_count", np.int64)]
)


class Held(NamedTuple):
    """By single difference. Integers mean something only between signals of one ambiguity datum."""

    integer: FloatArray  # NaN where none is held
    datum: IntArray


class HeldIntegers:
    def __init__(self, parameters: Ambiguity) -> None:
        self._limits = parameters.holding
        self._certain_log_ratio = parameters.validation.certain_log_ratio
        self._entries = signal_table(_ENTRY)
        self._datum_count = 0

    def certain(self, floats: FloatSolution, eligible: BoolArray) -> Held:
        slot, least = floats.differences.slot, self._certain_log_ratio
        return Held(*_certain_fast(self._entries, slot, floats.restart_count, eligible, least))

    def release(self, slot: IntArray) -> None:
        self._entries["summed_log_ratio"][slot] = 0.0

    def enter(self, step_s: float, floats: FloatSolution, fix: Fix) -> None:
        """Enter the differences that the fix has settled. The same integer again gains evidence."""
        slot, restart_count = floats.differences.slot[fix.rows], floats.restart_count[fix.rows]
        index, entries = floats.state_index[fix.rows], self._entries.take(slot)
        evidence, cycles = _evidence(entries, restart_count), fix.states.value[index]
        group, covariance = floats.differences.group[fix.rows], fix.states.covariance_of(index)
        anchor = _anchors_fast(group, covariance, evidence, self._limits.settled_variance_cycles2)
        # An anchor without evidence begins a new datum.
        is_new = evidence[anchor] == 0
        datum = np.where(is_new, self._datum_count + 1 + anchor, entries["datum"][anchor])
        integer = np.where(is_new, np.rint(cycles[anchor]), entries["integer"][anchor])
        integer += np.rint(cycles - cycles[anchor])
        again = (evidence > 0) & (entries["datum"] == datum) & (entries["integer"] == integer)
        independence = min(step_s / self._limits.independent_after_s, 1.0)
        gained = np.maximum(evidence, fix.log_ratio) + fix.log_ratio * independence
        entries["summed_log_ratio"] = np.where(again, gained, fix.log_ratio)
        entries["integer"], entries["datum"], entries["restart_count"] = integer, datum, restart_count
        self._entries.put(slot, entries)
        self._datum_count += len(slot)


def _anchors(group: IntArray, covariance: FloatArray, evidence: FloatArray, settled: float) -> IntArray:
    """For each ambiguity: of those from which its difference is settled, the one with most evidence."""
    variance = covariance.diagonal()
    is_settled = variance[:, None] + variance - 2 * covariance < settled
    anchor: IntArray = np.where(is_settled & (group[:, None] == group), evidence, -1.0).argmax(axis=1)
    return anchor


@subkernel
def _evidence(entry: Any, restart_count: Any) -> Any:
    """For one entry, or for each. It lapses when the ambiguity restarts."""
    return entry["summed_log_ratio"] * (entry["restart_count"] == restart_count)


def _certain(
    entries: NDArray[Any],
    slot: IntArray,
    restart_count: IntArray,
    eligible: BoolArray,
    least_log_ratio: float,
) -> tuple[FloatArray, IntArray]:
    is_held = eligible & (_evidence(entries[slot], restart_count) >= least_log_ratio)
    return np.where(is_held, entries["integer"][slot], np.nan), entries["datum"][slot]


@kernel_of(_certain)
def _certain_fast(
    entries: NDArray[Any],
    slot: IntArray,
    restart_count: IntArray,
    eligible: BoolArray,
    least_log_ratio: float,
) -> tuple[FloatArray, IntArray]:
    integer, datum = np.empty(len(slot)), np.empty(len(slot), np.int64)
    for row in range(len(slot)):
        entry = entries[slot[row]]
        is_held = eligible[row] and _evidence(entry, restart_count[row]) >= least_log_ratio
        integer[row], datum[row] = entry["integer"] if is_held else np.nan, entry["datum"]
    return integer, datum


@kernel_of(_anchors)
def _anchors_fast(group: IntArray, covariance: FloatArray, evidence: FloatArray, settled: float) -> IntArray:
    anchor = np.zeros(len(group), np.int64)
    for row in range(len(group)):
        most = -1.0
        for other in range(len(group)):
            variance = covariance[row, row] + covariance[other, other] - 2 * covariance[row, other]
            if group[other] == group[row] and variance < settled and evidence[other] > most:
                anchor[row], most = other, evidence[other]
    return anchor
