"""The state vector and its covariance. States come and go with the satellites."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray, sparse_zeros
from rtengine.estimation.parameters.stochastic import GaussMarkov
from rtengine.estimation.signal_tables import SIGNAL_COUNT

# A wider prior takes information away. It must leave at least this share, or the variance is unbounded.
_LEAST_INFORMATION_LEFT = 1e-3
_PROCESS = np.dtype(
    [
        (name, float)
        for name in ("decay_per_s", "stationary_variance", "walk_per_s", "prior_variance", "life_left_s")
    ]
)


class Kind(IntEnum):
    """What a state stands for. Within a kind, its key is a signal, a satellite or a small number."""

    AMBIGUITY = 0
    CODE_MULTIPATH = 1
    PHASE_MULTIPATH = 2
    IONOSPHERE = 3
    RANGE_ERROR = 4
    CLOCK_WANDER = 5
    TROPOSPHERE = 6
    RECEIVER_BIAS = 7
    VERTICAL_IONOSPHERE = 8
    IONOSPHERE_DRIFT = 9
    SATELLITE_BIAS = 10
    LASTING_CODE = 11
    LASTING_PHASE = 12


class State:
    """The first `leading` states always exist and belong to the dynamics.

    Each of the others is a first-order Gauss-Markov process that is created when a measurement first needs
    it, and dropped when none has for a while.
    """

    def __init__(self, leading: int) -> None:
        self.value: FloatArray = np.zeros(leading)
        self.covariance: FloatArray = np.zeros((leading, leading))
        self._leading = leading
        self._processes: NDArray[Any] = np.zeros(leading, _PROCESS)
        self._processes["life_left_s"] = np.inf
        # By kind and key; zero means absent. `_entries` says where each state after the leading ones stands.
        self._index = sparse_zeros(len(Kind) * SIGNAL_COUNT, np.int32)
        self._entries: IntArray = np.empty(0, np.int64)

    @property
    def prior_variance(self) -> FloatArray:
        """The variance that each state would have, had nothing been measured."""
        prior_variance: FloatArray = self._processes["prior_variance"]
        return prior_variance

    def find(self, kind: Kind, keys: IntArray) -> IntArray:
        """The indices of these states; 0 for those that do not exist."""
        index: IntArray = self._index.take(kind * SIGNAL_COUNT + keys).astype(np.int64)
        return index

    def require(
        self, kind: Kind, keys: IntArray, variance: FloatArray | float, process: GaussMarkov
    ) -> IntArray:
        """The indices of these states, which are created at zero if need be. Keys may repeat."""
        variance = np.full(len(keys), variance) if isinstance(variance, float) else variance
        while True:
            first_entry = kind * SIGNAL_COUNT
            index, is_done = _renew_fast(self._index, first_entry, keys, self._processes, variance, *process)
            if is_done:
                return index
            if np.count_nonzero(absent := index == 0):
                self._create(kind, keys[absent], variance[absent])
            else:
                self._follow_abrupt_changes(index, variance, process.abrupt_change)
                process = process._replace(abrupt_change=0.0)

    def require_one(self, kind: Kind, key: int, variance: float, process: GaussMarkov) -> int:
        """As `require`, for a state that all measurements share."""
        index: int = self._index.item(kind * SIGNAL_COUNT + key)
        if not index:
            return int(self.require(kind, np.array([key]), variance, process)[0])
        self._processes["stationary_variance"][index] = variance
        self._processes["life_left_s"][index] = process.linger_s
        return index

    def correlate(self, index: IntArray | int, correlation_time_s: FloatArray | float) -> None:
        """In place of the time that their `GaussMarkov` gives."""
        self._processes["decay_per_s"][index] = 1 / correlation_time_s

    def random_walk(self, index: IntArray | int, variance_per_s: FloatArray | float) -> None:
        """Let constants wander."""
        self._processes["walk_per_s"][index] = variance_per_s

    def restart(self, index: IntArray, value: FloatArray, variance: FloatArray) -> None:
        """Forget what was learnt about these states."""
        self.covariance[index] = 0.0
        self.covariance[:, index] = 0.0
        self.covariance[index, index] = self.prior_variance[index] = variance
        self.value[index] = value

    def restart_leading(self, value: FloatArray, covariance: FloatArray) -> None:
        """The same for the first states, by slices: on 30-second data the motion starts afresh each time."""
        leading = slice(len(value))
        self.covariance[leading] = self.covariance[:, leading] = 0.0
        self.value[leading], self.covariance[leading, leading] = value, covariance

    def revise_prior(self, index: IntArray, variance: FloatArray) -> None:
        """Make it as if these states had been given this prior variance from the start.

        Each is measured as zero, with the information that its prior lacks; that may be negative.
        """
        for each, revised in zip(index.tolist(), variance.tolist(), strict=True):
            information = 1 / revised - 1 / self.prior_variance.item(each)
            divisor = 1 + information * self.covariance.item(each, each)
            if information == 0 or divisor < _LEAST_INFORMATION_LEFT:
                continue
            self.prior_variance[each] = revised
            column, scale = self.covariance[each].copy(), information / divisor
            self.value -= column * (scale * self.value.item(each))
            self.covariance = blas.dger(-scale, column, column, a=self.covariance.T, overwrite_a=1).T

    def predict(self, step_s: float) -> None:
        """The time update of every state but the leading ones. Drops those that have outlived their use."""
        if _predict_fast(self.value, self.covariance, self._processes, step_s):
            self._keep((self._processes["life_left_s"] > -np.inf).nonzero()[0])

    def _follow_abrupt_changes(self, index: IntArray, variance: FloatArray, factor: float) -> None:
        """An error whose variance collapses has gone, and one whose variance leaps has just come."""
        has_gone = variance * factor < self._processes["stationary_variance"][index]
        is_abrupt = _is_abrupt(self._processes.take(index), variance, factor)
        gone = index[has_gone]
        kept = variance[has_gone] / self._processes["stationary_variance"][gone]
        self.value[gone] *= kept
        self.covariance[gone] *= kept[:, None]
        self.covariance[:, gone] *= kept
        self.prior_variance[gone] *= kept * kept
        changed = index[is_abrupt]
        lacking = np.maximum(variance[is_abrupt] - self.prior_variance[changed], 0.0)
        self.covariance[changed, changed] += lacking
        self.prior_variance[changed] += lacking

    def _create(self, kind: Kind, keys: IntArray, variance: FloatArray) -> None:
        keys, first = np.unique(keys, return_index=True)
        old, zeros = len(self.value), np.zeros(len(keys))
        new = np.arange(old, old + len(keys))
        covariance = np.zeros((old + len(new), old + len(new)))
        covariance[:old, :old], covariance[new, new] = self.covariance, variance[first]
        self.value, self.covariance = np.concatenate((self.value, zeros)), covariance
        processes, self._processes = self._processes, np.zeros(len(covariance), _PROCESS)
        self._processes[:old] = processes
        self.prior_variance[new] = self._processes["stationary_variance"][new] = variance[first]
        self._index[kind * SIGNAL_COUNT + keys] = new
        self._entries = np.concatenate((self._entries, kind * SIGNAL_COUNT + keys))

    def _keep(self, index: IntArray) -> None:
        self.value, self.covariance = self.value[index], self.covariance.take(index, 0).take(index, 1)
        self._processes = self._processes.take(index)
        self._index.put(self._entries, 0)
        self._entries = self._entries[index[self._leading :] - self._leading]
        self._index.put(self._entries, np.arange(self._leading, len(index)))


def _predict(value: FloatArray, covariance: FloatArray, processes: NDArray[Any], step_s: float) -> bool:
    """x = F x and P = F P F' + Q, both diagonal. Returns whether any life has ended, and marks it."""
    transition = np.exp(-processes["decay_per_s"] * step_s)
    noise = processes["stationary_variance"] * (1 - transition**2) + processes["walk_per_s"] * step_s
    value *= transition
    covariance[:] = covariance * np.outer(transition, transition) + np.diag(noise)
    processes["prior_variance"] = processes["prior_variance"] * transition**2 + noise
    # Judged before the step is counted, so that a state in use survives a step of any length.
    has_ended = processes["life_left_s"] < 0
    processes["life_left_s"] -= np.where(has_ended, np.inf, step_s)
    return bool(has_ended.any())


def _renew(
    indices: NDArray[Any],
    first_entry: int,
    keys: IntArray,
    processes: NDArray[Any],
    variance: FloatArray,
    correlation_time_s: float,
    linger_s: float,
    abrupt_change: float,
) -> tuple[IntArray, bool]:
    """Look the states up and restate their processes. Not done if one is absent, or has changed abruptly."""
    index = indices[first_entry + keys].astype(np.int64)
    if not index.all() or (abrupt_change and _is_abrupt(processes[index], variance, abrupt_change).any()):
        return index, False
    processes["stationary_variance"][index] = variance
    processes["decay_per_s"][index], processes["life_left_s"][index] = 1 / correlation_time_s, linger_s
    return index, True


@subkernel
def _is_abrupt(process: Any, variance: Any, factor: float) -> Any:
    """For one state, or for each."""
    return (variance * factor < process["stationary_variance"]) | (
        process["prior_variance"] * factor < variance
    )


@kernel_of(_predict)
def _predict_fast(value: FloatArray, covariance: FloatArray, processes: NDArray[Any], step_s: float) -> bool:
    transition, has_ended = np.empty(len(value)), False
    for row in range(len(value)):
        transition[row] = np.exp(-processes[row]["decay_per_s"] * step_s)
    for row in range(len(value)):
        own, kept, line = processes[row], transition[row], covariance[row]
        noise = own["stationary_variance"] * (1 - kept**2) + own["walk_per_s"] * step_s
        value[row] *= kept
        for column in range(len(value)):
            line[column] *= kept * transition[column]
        line[row] += noise
        own["prior_variance"] = own["prior_variance"] * kept**2 + noise
        has_ended |= own["life_left_s"] < 0
        own["life_left_s"] -= np.inf if own["life_left_s"] < 0 else step_s
    return has_ended


@kernel_of(_renew)
def _renew_fast(
    indices: NDArray[Any],
    first_entry: int,
    keys: IntArray,
    processes: NDArray[Any],
    variance: FloatArray,
    correlation_time_s: float,
    linger_s: float,
    abrupt_change: float,
) -> tuple[IntArray, bool]:
    index, is_routine = np.empty(len(keys), np.int64), True
    for row in range(len(keys)):
        index[row] = indices[first_entry + keys[row]]
        is_abrupt = abrupt_change > 0 and _is_abrupt(processes[index[row]], variance[row], abrupt_change)
        is_routine &= index[row] != 0 and not is_abrupt
    for row in range(len(keys) if is_routine else 0):
        own = processes[index[row]]
        own["stationary_variance"], own["life_left_s"] = variance[row], linger_s
        own["decay_per_s"] = 1 / correlation_time_s
    return index, is_routine
