"""A Kalman state whose members come and go with the satellites."""

from enum import IntEnum
from typing import NamedTuple, TypeVar

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray, sparse_zeros
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT

SIGNAL_COUNT = SATELLITE_COUNT * CODES_A_SATELLITE
FOREVER_S = np.inf
_ABRUPT_CHANGE = 2.5
_Signals = TypeVar("_Signals", int, IntArray)

# Rows of the table that says how each state behaves.
_DECAY_PER_S, _NOISE_PER_S, _PRIOR_VARIANCE, _LIFE_LEFT_S = range(4)


@subkernel
def table_row(signal: _Signals) -> _Signals:
    """In a table by signal, the satellites of one code lie together, so that few pages are ever in use."""
    return signal % CODES_A_SATELLITE * SATELLITE_COUNT + signal // CODES_A_SATELLITE


class Kind(IntEnum):
    """What a state stands for. Within a kind it is named by a signal, a satellite or a small number."""

    AMBIGUITY = 0
    CODE_MULTIPATH = 1
    PHASE_MULTIPATH = 2
    IONOSPHERE = 3
    RANGE_ERROR = 4
    STALENESS = 5
    TROPOSPHERE = 6
    RECEIVER_BIAS = 7
    ZENITH_IONOSPHERE = 8
    IONOSPHERE_DRIFT = 9
    SATELLITE_BIAS = 10


class Process(NamedTuple):
    """How the states of one source of error behave."""

    kind: Kind
    correlation_time_s: float
    linger_s: float = 0.0
    # Like multipath, it appears and vanishes as abruptly as its variance does.
    is_abrupt: bool = False


_KIND, _CORRELATION_TIME_S, _LINGER_S, _IS_ABRUPT = range(4)
_MULTIPATH_LINGER_S = 5.0


def multipath(kind: Kind, correlation_time_s: float) -> Process:
    return Process(kind, correlation_time_s, _MULTIPATH_LINGER_S, is_abrupt=True)


class States:
    """The first `leading` states always exist and belong to the motion model.

    Each of the others is a first-order Gauss-Markov process (a constant, if its time is infinite) that is
    created when a measurement first needs it and dropped when none has for a while.
    """

    def __init__(self, leading: int) -> None:
        self.value: FloatArray = np.zeros(leading)
        self.covariance: FloatArray = np.zeros((leading, leading))
        self._key: IntArray = np.full(leading, -1)
        self._behaviour: FloatArray = np.zeros((4, leading))
        self._behaviour[_LIFE_LEFT_S] = FOREVER_S
        # Zero means absent: place 0 is a leading state.
        self._place = sparse_zeros(len(Kind) * SIGNAL_COUNT, np.int32)

    @property
    def prior_variance(self) -> FloatArray:
        """The variance that each state would have, had nothing been measured."""
        prior: FloatArray = self._behaviour[_PRIOR_VARIANCE]
        return prior

    def find(self, kind: Kind, names: IntArray) -> IntArray:
        """The places of these states; 0 for those that do not exist."""
        return self._place[names + kind * SIGNAL_COUNT].astype(np.int64)

    def require(
        self,
        kind: Kind,
        names: IntArray,
        variance: FloatArray,
        correlation_time_s: float,
        linger_s: float = 0.0,
    ) -> IntArray:
        """The places of these states, created at zero if need be. Names may repeat."""
        behaviour = (kind * SIGNAL_COUNT, 1 / correlation_time_s, linger_s)
        places, new_count = _claim(self._place, self._behaviour, names, variance, *behaviour)
        if new_count:
            self.value, self.covariance, self._key, self._behaviour = _grown(
                self.value, self.covariance, self._key, self._behaviour, new_count
            )
            _describe(self._behaviour, places, variance, *behaviour[1:])
            _begin(self.covariance, self._key, self._behaviour, places, names + behaviour[0], variance)
        return places

    def require_multipath(
        self, kind: Kind, names: IntArray, variance: FloatArray, correlation_time_s: float
    ) -> IntArray:
        """As `require`, for errors that appear and vanish as abruptly as their variance does."""
        _follow_variance(self.value, self.covariance, self._behaviour, self.find(kind, names), variance)
        return self.require(kind, names, variance, correlation_time_s, _MULTIPATH_LINGER_S)

    def require_each(self, processes: FloatArray, names: IntArray, variance: FloatArray) -> IntArray:
        """As `require`, with a row for each source of error. `processes` is an array of `Process`.

        A source whose correlation time is zero is passed over, and has place 0.
        """
        places = np.zeros(names.shape, np.int64)
        if _find_each(self._place, processes, names, places):
            _renew_each(self.value, self.covariance, self._behaviour, processes, places, variance)
            return places
        for source, (kind, correlation_time_s, linger_s, is_abrupt) in enumerate(processes.tolist()):
            if correlation_time_s:
                if is_abrupt:
                    _follow_variance(
                        self.value, self.covariance, self._behaviour, places[source], variance[source]
                    )
                places[source] = self.require(
                    Kind(kind), names[source], variance[source], correlation_time_s, linger_s
                )
        return places

    def restart(self, places: IntArray, value: FloatArray | float, variance: FloatArray | float) -> None:
        """Forget what was learnt about these states."""
        self.covariance[places, :] = 0.0
        self.covariance[:, places] = 0.0
        self.covariance[places, places] = self.prior_variance[places] = variance
        self.value[places] = value

    def revise_prior(self, places: IntArray, variance: FloatArray) -> None:
        """Make it as if these states had been given this prior variance from the start."""
        _revise_prior(self.value, self.covariance, self._behaviour, places, variance)

    def random_walk(self, places: IntArray, variance_per_s: FloatArray | float) -> None:
        """Let constants wander until they are next required."""
        self._behaviour[_NOISE_PER_S, places] = variance_per_s

    def predict(self, step_s: float) -> None:
        """Age every state but the leading ones, and drop those that have outlived their use."""
        alive, has_losses = _age(self.value, self.covariance, self._behaviour, step_s)
        if has_losses:
            self.keep(alive)

    def keep(self, wanted: BoolArray) -> None:
        self._place[self._key[~wanted]] = 0
        places = wanted.nonzero()[0]
        self.value, self._key = self.value[places], self._key[places]
        self.covariance = submatrix(self.covariance, places)
        self._behaviour = self._behaviour.take(places, axis=1)
        named = (self._key >= 0).nonzero()[0]
        self._place[self._key[named]] = named


@kernel
def submatrix(matrix: FloatArray, places: IntArray) -> FloatArray:
    result = np.empty((len(places), len(places)))
    for row in range(len(places)):
        source = matrix[places[row]]
        for column in range(len(places)):
            result[row, column] = source[places[column]]
    return result


@kernel
def _claim(
    place: np.ndarray,
    behaviour: FloatArray,
    names: IntArray,
    variance: FloatArray,
    first_key: int,
    decay_per_s: float,
    linger_s: float,
) -> tuple[IntArray, int]:
    places = np.empty(len(names), np.int64)
    new_count = 0
    for row in range(len(names)):
        key = first_key + names[row]
        if place[key] == 0:
            place[key] = behaviour.shape[1] + new_count
            new_count += 1
        places[row] = place[key]
    if new_count == 0:
        _describe(behaviour, places, variance, decay_per_s, linger_s)
    return places, new_count


@kernel
def _find_each(place: np.ndarray, processes: FloatArray, names: IntArray, places: IntArray) -> bool:
    """Whether they all exist."""
    found = True
    for source in range(len(processes)):
        if processes[source, _CORRELATION_TIME_S]:
            for row in range(names.shape[1]):
                places[source, row] = place[int(processes[source, _KIND]) * SIGNAL_COUNT + names[source, row]]
                found &= places[source, row] != 0
    return found


@kernel
def _renew_each(
    value: FloatArray,
    covariance: FloatArray,
    behaviour: FloatArray,
    processes: FloatArray,
    places: IntArray,
    variance: FloatArray,
) -> None:
    for source in range(len(processes)):
        correlation_time_s = processes[source, _CORRELATION_TIME_S]
        if correlation_time_s:
            if processes[source, _IS_ABRUPT]:
                _follow_variance(value, covariance, behaviour, places[source], variance[source])
            _describe(
                behaviour,
                places[source],
                variance[source],
                1 / correlation_time_s,
                processes[source, _LINGER_S],
            )


@kernel
def _describe(
    behaviour: FloatArray, places: IntArray, variance: FloatArray, decay_per_s: float, linger_s: float
) -> None:
    for row in range(len(places)):
        behaviour[_DECAY_PER_S, places[row]] = decay_per_s
        behaviour[_NOISE_PER_S, places[row]] = 2 * decay_per_s * variance[row]
        behaviour[_LIFE_LEFT_S, places[row]] = linger_s


@kernel
def _grown(
    value: FloatArray, covariance: FloatArray, key: IntArray, behaviour: FloatArray, new_count: int
) -> tuple[FloatArray, FloatArray, IntArray, FloatArray]:
    old = len(value)
    size = old + new_count
    new_value, new_covariance = np.zeros(size), np.zeros((size, size))
    new_key, new_behaviour = np.full(size, -2), np.zeros((4, size))
    for row in range(old):
        new_value[row], new_key[row] = value[row], key[row]
        for column in range(old):
            new_covariance[row, column] = covariance[row, column]
        for trait in range(4):
            new_behaviour[trait, row] = behaviour[trait, row]
    return new_value, new_covariance, new_key, new_behaviour


@kernel
def _begin(
    covariance: FloatArray,
    key: IntArray,
    behaviour: FloatArray,
    places: IntArray,
    keys: IntArray,
    variance: FloatArray,
) -> None:
    for row in range(len(places)):
        place = places[row]
        if key[place] == -2:
            key[place] = keys[row]
            covariance[place, place] = behaviour[_PRIOR_VARIANCE, place] = variance[row]


@kernel
def _follow_variance(
    value: FloatArray, covariance: FloatArray, behaviour: FloatArray, places: IntArray, variance: FloatArray
) -> None:
    for row in range(len(places)):
        place = places[row]
        if place == 0:
            continue
        kept = variance[row] * 2 * behaviour[_DECAY_PER_S, place] / behaviour[_NOISE_PER_S, place]
        if kept < 1 / _ABRUPT_CHANGE:
            value[place] *= kept
            behaviour[_PRIOR_VARIANCE, place] *= kept * kept
            for other in range(len(value)):
                covariance[place, other] *= kept
                covariance[other, place] *= kept
        lacking = variance[row] - behaviour[_PRIOR_VARIANCE, place]
        if lacking > 0 and (kept < 1 / _ABRUPT_CHANGE or lacking > variance[row] * (1 - 1 / _ABRUPT_CHANGE)):
            covariance[place, place] += lacking
            behaviour[_PRIOR_VARIANCE, place] += lacking


@kernel
def _revise_prior(
    value: FloatArray, covariance: FloatArray, behaviour: FloatArray, places: IntArray, variance: FloatArray
) -> None:
    """Measure each state as zero, with the information that its prior lacks; that may be negative."""
    for row in range(len(places)):
        place = places[row]
        information = 1 / variance[row] - 1 / behaviour[_PRIOR_VARIANCE, place]
        divisor = 1 + information * covariance[place, place]
        if information == 0 or divisor < 1e-3:
            continue
        behaviour[_PRIOR_VARIANCE, place] = variance[row]
        column, own = covariance[place].copy(), value[place]
        for line in range(len(value)):
            gain, target = column[line] * information / divisor, covariance[line]
            value[line] -= gain * own
            for other in range(len(value)):
                target[other] -= gain * column[other]


@kernel
def _age(
    value: FloatArray, covariance: FloatArray, behaviour: FloatArray, step_s: float
) -> tuple[BoolArray, bool]:
    size = len(value)
    factor, noise, alive = np.empty(size), np.empty(size), np.empty(size, np.bool_)
    has_losses = False
    for row in range(size):
        decay_per_s = behaviour[_DECAY_PER_S, row]
        factor[row] = np.exp(-decay_per_s * step_s)
        effective_s = (1 - factor[row] ** 2) / (2 * decay_per_s) if decay_per_s > 0 else step_s
        noise[row] = behaviour[_NOISE_PER_S, row] * effective_s
        behaviour[_PRIOR_VARIANCE, row] = behaviour[_PRIOR_VARIANCE, row] * factor[row] ** 2 + noise[row]
        # Judged before the step is counted, so that a state in use survives a step of any length.
        alive[row] = behaviour[_LIFE_LEFT_S, row] >= 0
        has_losses |= not alive[row]
        behaviour[_LIFE_LEFT_S, row] -= step_s
    _scale(value, covariance, factor, noise)
    return alive, has_losses


@subkernel
def _scale(value: FloatArray, covariance: FloatArray, factor: FloatArray, noise: FloatArray) -> None:
    for row in range(len(value)):
        own = factor[row]
        value[row] *= own
        line = covariance[row]
        for column in range(len(value)):
            line[column] *= own * factor[column]
        line[row] += noise[row]
