"""What is left in a single difference besides the baseline, and how large each part is believed to be."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import BAND_HZ, CHANNEL_STEP_HZ, SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from rtengine.estimation.ambiguity.partial_fixing import Conditioned, Fix, Refusal
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import FOREVER_S, Kind, Process, States, multipath
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.kalman.variance_components import VARIANCE, Levels, learn_levels
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import BAND_COUNT, BANDS_A_SYSTEM, Links
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.ionosphere import slant_factor
from rtengine.solution import Status

_CODE_NOISE_M = 0.3
_CODE_MULTIPATH_M = 0.4
_CODE_MULTIPATH_S = 120.0
_PHASE_NOISE_M = 0.002
_PHASE_MULTIPATH_M = 0.0035
_PHASE_MULTIPATH_S = 120.0
# Receivers of different makes delay each GLONASS channel's code differently.
_GLONASS_CODE_FACTOR = 3.0

_IONOSPHERE_PER_M = 1.4e-6
# The slope that all satellites share is larger than what each has of its own.
_SHARED_SLOPE_FACTOR = 2.5
_IONOSPHERE_S = 900.0
_VERTICAL_DELAY_M = 4.0
_EARTH_RADIUS_M = 6.371e6
_FEWEST_INTEGERS_TO_BLAME = 10
# A virtual station stands next to the rover, yet carries the errors of interpolating across the network.
_VIRTUAL_BASELINE_M = 3000.0
_SHORTEST_BASELINE_M = 300.0
_IONOSPHERE_DRIFT_M_S = 0.0008
_IONOSPHERE_DRIFT_S = 200.0

_LASTING_ERROR_M, _LASTING_ERROR_PER_M = 0.002, 2e-7
_LASTING_HEIGHT_FACTOR = 2.0

_TROPOSPHERE_S = 7200.0
_RANGE_ERROR_S = 600.0
_RANGE_ERRORS_FROM_M = 3000.0
_STALE_FROM_S = 0.1
_STALENESS_SEEN_FROM_S = 3.0
# A clock's rate, the orbit and the base's own position are all slightly wrong, and that grows with age.
_RANGE_DRIFT_M_S = 0.0005

# Between makes the phase bias grows by up to 3 cm a channel (Wanninger 2012).
_CHANNEL_BIAS_M = 0.015
_MATCHED_CHANNEL_BIAS_M = 0.002

# The sources of error. Each has a state for every signal, for every satellite, or one for all.
_CODE_MULTIPATH, _PHASE_MULTIPATH, _IONOSPHERE, _SLOPE, _LAYER, _ZENITH, _RANGE, _CHANNEL, _WANDER, _DRIFT = (
    range(10)
)
_PROCESSES = np.array([
    multipath(Kind.CODE_MULTIPATH, _CODE_MULTIPATH_S),
    multipath(Kind.PHASE_MULTIPATH, _PHASE_MULTIPATH_S),
    Process(Kind.IONOSPHERE, _IONOSPHERE_S, 30.0),
    Process(Kind.ZENITH_IONOSPHERE, 4 * _IONOSPHERE_S),
    Process(Kind.ZENITH_IONOSPHERE, 4 * _IONOSPHERE_S),
    Process(Kind.TROPOSPHERE, _TROPOSPHERE_S),
    Process(Kind.RANGE_ERROR, _RANGE_ERROR_S, 10.0),
    Process(Kind.RECEIVER_BIAS, FOREVER_S),
    Process(Kind.STALENESS, 0.0),  # its time is the age of the corrections
    Process(Kind.IONOSPHERE_DRIFT, _IONOSPHERE_DRIFT_S, 2.0),
], float)  # fmt: skip
_STALE_SOURCES = [_WANDER, _DRIFT]
_CORRELATION_TIME_S = Process._fields.index("correlation_time_s")

_CODE_FACTOR = np.ones(BAND_COUNT)
_CODE_FACTOR[System.GLONASS * BANDS_A_SYSTEM + np.array([1, 2])] = _GLONASS_CODE_FACTOR**2
_FIRST_CHANNEL_HZ, _CHANNELS_PER_HZ = (
    BAND_HZ.ravel(),
    1 / np.where(CHANNEL_STEP_HZ > 0, CHANNEL_STEP_HZ, np.inf).ravel(),
)


@dataclass(frozen=True, slots=True)
class Baseline:
    vector_m: FloatArray
    rise_m: float
    is_virtual: bool = False
    # Both receivers are known to delay the GLONASS channels alike.
    channels_match: bool = False

    @property
    def effective_m(self) -> float:
        return math.hypot(
            *self.vector_m.tolist(), _VIRTUAL_BASELINE_M if self.is_virtual else _SHORTEST_BASELINE_M
        )

    def add_lasting_error(self, covariance_m2: FloatArray, rotation: FloatArray) -> None:
        """What no length of session removes: antenna patterns, repeating multipath, loading and orbits."""
        _add_upright(
            covariance_m2, rotation, (_LASTING_ERROR_M + _LASTING_ERROR_PER_M * self.effective_m) ** 2
        )


class _Sources(NamedTuple):
    """By source of error and link."""

    name: IntArray  # of the state, within its kind
    variance: FloatArray
    effect: FloatArray  # first by CODE or PHASE


class ErrorModel:
    """Multipath and the atmosphere are states, not white noise, so a higher rate does not shrink them."""

    float_status = Status.FLOAT
    most_terms = 14

    def __init__(self) -> None:
        self.baseline = Baseline(np.zeros(3), 0.0)
        self._places = np.zeros((len(_PROCESSES), 0), np.int64)
        self._levels_changed = False
        self._age_s = 0.0
        # As multiples of the usual wander and drift.
        self.staleness = Levels(len(_STALE_SOURCES), 1.0, (0.5, 20), 60.0, memory_s=60.0, trust=4.0)
        self.code_noise = Levels(BAND_COUNT, _CODE_NOISE_M, (0.1, 20), 1.0, memory_s=60.0)
        self.phase_noise = Levels(BAND_COUNT, _PHASE_NOISE_M, (0.4, 5), 1.0, memory_s=60.0)
        self.code_multipath = Levels(BAND_COUNT, _CODE_MULTIPATH_M, (0.3, 20), _CODE_MULTIPATH_S)
        self.phase_multipath = Levels(BAND_COUNT, _PHASE_MULTIPATH_M, (0.5, 4), _PHASE_MULTIPATH_S)
        self.ionosphere = Levels(
            1, _IONOSPHERE_PER_M, (0.35, 35), _IONOSPHERE_S / 3, memory_s=900.0, trust=4.0
        )

    def ionosphere_rate_m_s(self) -> float:
        return math.sqrt(self.ionosphere.variance[0]) * self.baseline.effective_m / 100

    def describe(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        baseline, satellites, shape = self.baseline, rover.satellites, (len(_PROCESSES), len(links.band))
        sources = _Sources(np.zeros(shape, np.int64), np.zeros(shape), np.zeros((2, *shape)))
        length_m, slant = baseline.effective_m, slant_factor(satellites.elevation_rad)
        channel_m = _MATCHED_CHANNEL_BIAS_M if baseline.channels_match else _CHANNEL_BIAS_M
        _receivers(sources, design.variance, links, self._tables(), channel_m)
        sky = slant, satellites.elevation_rad, satellites.wet_mapping, satellites.gradient
        ionosphere_m2 = self.ionosphere.table[VARIANCE, 0] * length_m**2
        age_s = _paths(sources, links, sky, baseline.vector_m, (length_m, baseline.rise_m, ionosphere_m2))
        self._age_s = age_s
        if age_s >= _STALE_FROM_S:
            sources.variance[_STALE_SOURCES] *= self.staleness.table[VARIANCE, :, None]
        self._places = states.require_each(_processes(length_m, age_s), sources.name, sources.variance)
        if age_s >= _STALENESS_SEEN_FROM_S:
            for source in np.compress(self.staleness.take_changed(), _STALE_SOURCES):
                states.revise_prior(self._places[source], sources.variance[source])
        if self._levels_changed:
            self._revise_priors(states, links, sources.variance)
        design.add_each(self._places, sources.effect)

    def _tables(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        return (
            self.code_noise.table,
            self.phase_noise.table,
            self.code_multipath.table,
            self.phase_multipath.table,
        )

    def _revise_priors(self, states: States, links: Links, variance: FloatArray) -> None:
        self._levels_changed = False
        for source, rows in (
            (_PHASE_MULTIPATH, self.phase_multipath.take_changed()[links.band]),
            (_CODE_MULTIPATH, self.code_multipath.take_changed()[links.band]),
            (_IONOSPHERE, self.ionosphere.take_changed()[links.band * 0]),
        ):
            states.revise_prior(self._places[source, rows], variance[source, rows])

    def learn(
        self, step_s: float, states: States, links: Links, innovation: Innovation, fix: Fix | Refusal | None
    ) -> None:
        """From the states as they stand with the integers fixed, where they could be."""
        best = fix.best_guess if isinstance(fix, Refusal) else fix
        given = best.states if best else Conditioned.on_nothing(states)
        estimated = given.value, given.variance, states.prior_variance
        tests = innovation.pull, innovation.weight, innovation.rows.variance
        tables = *self._tables(), self.ionosphere.table
        self._levels_changed |= _learn(tables, step_s, links.band, tests, self._places, estimated)
        if self._age_s >= _STALENESS_SEEN_FROM_S:
            self._learn_staleness(step_s, estimated)
        # Only proven integers may blame single signals, or a wrong guess would explain its own misfit away.
        if isinstance(fix, Fix) and fix.count >= _FEWEST_INTEGERS_TO_BLAME:
            places, wider, count = _outgrown(self._places, estimated)
            if count:
                states.revise_prior(places[:count], wider[:count])

    def _learn_staleness(self, step_s: float, estimated: tuple[FloatArray, FloatArray, FloatArray]) -> None:
        value, variance, prior = estimated
        for which, source in enumerate(_STALE_SOURCES):
            places = np.unique(self._places[source])
            squares, share = value[places] ** 2 / prior[places], 1 - variance[places] / prior[places]
            self.staleness.learn(step_s, np.full(len(places), which), squares, share)


def _processes(length_m: float, age_s: float) -> FloatArray:
    """Without those that a short baseline, or fresh corrections, do not need."""
    processes = _PROCESSES.copy()
    if length_m <= _RANGE_ERRORS_FROM_M:
        processes[_RANGE, _CORRELATION_TIME_S] = 0.0
    if age_s < _STALE_FROM_S:
        processes[_DRIFT, _CORRELATION_TIME_S] = 0.0
    else:
        processes[_WANDER, _CORRELATION_TIME_S] = age_s
    return processes


@kernel
def _receivers(
    sources: _Sources,
    noise_m2: FloatArray,
    links: Links,
    tables: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    channel_m: float,
) -> None:
    """Noise, multipath, and the channel bias: one slope for both FDMA bands, in metres a channel."""
    name, variance, effect = sources
    code_noise, phase_noise, code_multipath, phase_multipath = tables
    for link in range(len(links.band)):
        band, noise = links.band[link], links.noise[link]
        noise_m2[CODE, link] = code_noise[VARIANCE, band] * noise
        noise_m2[PHASE, link] = phase_noise[VARIANCE, band] * noise
        name[_CODE_MULTIPATH, link] = name[_PHASE_MULTIPATH, link] = links.signal[link]
        variance[_CODE_MULTIPATH, link] = code_multipath[VARIANCE, band] * _CODE_FACTOR[band] * noise
        variance[_PHASE_MULTIPATH, link] = phase_multipath[VARIANCE, band] * noise
        effect[CODE, _CODE_MULTIPATH, link] = effect[PHASE, _PHASE_MULTIPATH, link] = 1.0
        offset_hz = SPEED_OF_LIGHT_M_S / links.wavelength_m[link] - _FIRST_CHANNEL_HZ[band]
        variance[_CHANNEL, link], effect[PHASE, _CHANNEL, link] = (
            channel_m**2,
            offset_hz * _CHANNELS_PER_HZ[band],
        )


@kernel
def _paths(
    sources: _Sources,
    links: Links,
    sky: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    vector_m: FloatArray,
    sizes: tuple[float, float, float],
) -> float:
    """The errors between the satellites and the antennas. Returns the age of the oldest correction."""
    slant, elevation_rad, wet_mapping, gradient = sky
    length_m, rise_m, ionosphere_m2 = sizes
    oldest_s = 0.0
    for age_s in links.age_s:
        oldest_s = max(oldest_s, age_s)
    for link in range(len(links.band)):
        own, satellite, dispersion = links.owner[link], links.satellite[link], links.dispersion[link]
        along_m = (
            gradient[own, 0] * vector_m[0] + gradient[own, 1] * vector_m[1] + gradient[own, 2] * vector_m[2]
        )
        for source in (_IONOSPHERE, _RANGE, _WANDER, _DRIFT):
            sources.name[source, link] = satellite
        _ionosphere(
            sources, link, dispersion, slant[own], along_m * math.sin(elevation_rad[own]), ionosphere_m2
        )
        _troposphere(sources, link, wet_mapping[own], length_m, rise_m)
        if oldest_s >= _STALE_FROM_S:
            _staleness(sources, link, satellite, dispersion, slant[own], links.age_s[link])
    return oldest_s


@subkernel
def _ionosphere(
    sources: _Sources, link: int, dispersion: float, slant: float, towards_m: float, vertical_m2: float
) -> None:
    """Each satellite's own; and shared, a slope along the baseline and the layer seen at two elevations."""
    name, variance, effect = sources
    variance[_IONOSPHERE, link] = vertical_m2 * slant**2
    effect[CODE, _IONOSPHERE, link], effect[PHASE, _IONOSPHERE, link] = dispersion, -dispersion
    variance[_SLOPE, link] = vertical_m2 * _SHARED_SLOPE_FACTOR**2
    effect[PHASE, _SLOPE, link] = -dispersion * slant
    name[_LAYER, link], variance[_LAYER, link] = 1, _VERTICAL_DELAY_M**2
    effect[PHASE, _LAYER, link] = -dispersion * slant**3 * towards_m / _EARTH_RADIUS_M


@subkernel
def _troposphere(sources: _Sources, link: int, wet_mapping: float, length_m: float, rise_m: float) -> None:
    """The wet delay at the zenith; on a long baseline also each satellite's turbulence and orbit error."""
    _, variance, effect = sources
    sigma_m = 0.003 * math.sqrt(length_m / 1000) * min(length_m / 5000, 1.0) + 5e-5 * abs(rise_m)
    variance[_ZENITH, link], effect[PHASE, _ZENITH, link] = sigma_m**2, wet_mapping
    if length_m > _RANGE_ERRORS_FROM_M:
        variance[_RANGE, link] = 0.0007**2 * (length_m / 1000) * wet_mapping**2 + (5e-8 * length_m) ** 2
        effect[PHASE, _RANGE, link] = 1.0


@subkernel
def _staleness(
    sources: _Sources, link: int, satellite: int, dispersion: float, slant: float, age_s: float
) -> None:
    """Since the base measured, each satellite's clock has wandered and the ionosphere has drifted."""
    _, variance, effect = sources
    variance[_WANDER, link] = 1.0
    wander_m = CLOCK_WANDER_M[satellite // SATELLITES_A_SYSTEM] * math.sqrt(age_s)
    effect[PHASE, _WANDER, link] = math.hypot(wander_m, _RANGE_DRIFT_M_S * age_s)
    variance[_DRIFT, link] = (_IONOSPHERE_DRIFT_M_S * slant) ** 2
    effect[PHASE, _DRIFT, link] = -dispersion * age_s


@kernel
def _learn(
    tables: tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray],
    step_s: float,
    band: IntArray,
    tests: tuple[FloatArray, FloatArray, FloatArray],
    places: IntArray,
    estimated: tuple[FloatArray, FloatArray, FloatArray],
) -> bool:
    """`tables` are the noises of CODE and PHASE, then the first three sources. True if priors are due."""
    pull, weight, variance = tests
    count, has_changed = len(band), False
    squares, share = np.empty(count), np.empty(count)
    for block in (CODE, PHASE):
        for link in range(count):
            row = block * count + link
            squares[link], share[link] = pull[row] ** 2 * variance[row], weight[row] * variance[row]
        learn_levels(tables[block], step_s, band, squares, share)
    for source in (_CODE_MULTIPATH, _PHASE_MULTIPATH, _IONOSPHERE):
        for link in range(count):
            squares[link], share[link] = _evidence(places[source], link, estimated)
        which = np.zeros(count, np.int64) if source == _IONOSPHERE else band
        has_changed |= learn_levels(tables[2 + source], step_s, which, squares, share)
    return has_changed


@subkernel
def _evidence(
    places: IntArray, link: int, estimated: tuple[FloatArray, FloatArray, FloatArray]
) -> tuple[float, float]:
    """An estimate's expected square is the variance that the measurements took away. Repeats count once."""
    value, variance, prior = estimated
    place = places[link]
    if link and place == places[link - 1]:
        return 0.0, 0.0
    return value[place] ** 2 / prior[place], 1 - variance[place] / prior[place]


@kernel
def _outgrown(
    places: IntArray, estimated: tuple[FloatArray, FloatArray, FloatArray]
) -> tuple[IntArray, FloatArray, int]:
    """Real errors have heavy tails: the states that are far too large for their prior, and a wider one."""
    prior, links = estimated[2], places.shape[1]
    found, wider, count = np.empty(2 * links, np.int64), np.empty(2 * links), 0
    for source in (_IONOSPHERE, _PHASE_MULTIPATH):
        for link in range(links):
            squares, share = _evidence(places[source], link, estimated)
            if share > 0.05 and squares > 9 * share:
                found[count] = places[source, link]
                wider[count] = prior[found[count]] * min(squares / share / 4, 4.0)
                count += 1
    return found, wider, count


@kernel
def _add_upright(covariance_m2: FloatArray, rotation: FloatArray, level_m2: float) -> None:
    for row in range(3):
        covariance_m2[row, row] += level_m2
        for column in range(3):
            upward = rotation[2, row] * rotation[2, column]
            covariance_m2[row, column] += (_LASTING_HEIGHT_FACTOR**2 - 1) * level_m2 * upward
