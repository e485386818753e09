"""The filter for SPP and DGNSS: codes give the position; Doppler and the change of phase carry it on."""

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray, sparse_zeros
from receivers.model.signals import SATELLITES_A_SYSTEM
from receivers.model.time import SECOND_NS
from rtengine.estimation.dynamics import POSITION, VELOCITY, Motion
from rtengine.estimation.error_models.code import CODE, MOST_TERMS, CodeErrors
from rtengine.estimation.filters.estimate import Estimate, LinkDetail
from rtengine.estimation.kalman.data_snooping import Watchdog, screen
from rtengine.estimation.kalman.design import Design
from rtengine.estimation.kalman.state import SIGNAL_COUNT, States, table_row
from rtengine.estimation.kalman.update import Innovation, Rows, dense_differences, innovate
from rtengine.estimation.kalman.variance_components import Levels
from rtengine.estimation.lean_imports import kalman_filter
from rtengine.estimation.measurements.single_differences import Links
from rtengine.estimation.measurements.snapshot import DOPPLER_SIGMA_M_S, Located
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.settings import EngineSettings
from rtengine.solution import Suspect

DOPPLER, PHASE_CHANGE = 1, 2
_LAST_POSITION = slice(6, 9)
_PHASE_CHANGE_M = 0.006
_IONOSPHERE_DRIFT_M_S = 0.001
_IONOSPHERE_DRIFT_S = 300.0
_LONGEST_PHASE_STEP_S = 60.0
_MOST_SCREENINGS = 2
_EPOCH, _ARC, _ORBIT, _PHASE, _AGE, _GRADIENT = range(6)


class CodeFilter:
    def __init__(self, settings: EngineSettings, errors: CodeErrors) -> None:
        self._trace = settings.trace
        self._errors = errors
        self._states = States(9)
        self._motion = Motion(self._states, settings.static)
        self._doppler_noise = Levels(1, DOPPLER_SIGMA_M_S, (0.3, 20), 1.0, memory_s=20.0)
        self._last_phase = sparse_zeros((SIGNAL_COUNT, _GRADIENT + 3))
        self._epoch_count = 1
        self._watchdog = Watchdog(3)

        self._time_ns: int | None = None

    def update(self, located: Located, links: Links) -> Estimate | None:
        """None if the epoch has too little to go on. Raises NumericalError."""
        if self._time_ns is None and located.position is None:
            return None
        step_s = self._predict(located)
        gradient = located.residuals.satellites.gradient[links.owner]
        design = Design(3, len(links.signal), MOST_TERMS)
        design.add_vector(CODE, POSITION.start, gradient)
        self._errors.describe(self._states, design, links, located)
        self._add_doppler(design, links, located, gradient)
        self._add_phase_change(design, links, located, gradient, step_s)
        screened = self._screened(design.rows())
        if screened is None:
            return None
        innovation, rejected = screened
        self._watchdog.check(rejected[: len(links.signal)], "codes")
        self._correct(innovation)
        self._learn(step_s, links, innovation, design)
        return self._estimate(links, innovation, rejected[: len(links.signal)])

    def _predict(self, located: Located) -> float:
        time_ns, states = located.residuals.time_ns, self._states
        step_s = 0.0 if self._time_ns is None else (time_ns - self._time_ns) / SECOND_NS
        self._time_ns = time_ns
        states.predict(abs(step_s))
        states.value[_LAST_POSITION] = states.value[POSITION]
        states.covariance[_LAST_POSITION] = states.covariance[POSITION]
        states.covariance[:, _LAST_POSITION] = states.covariance[:, POSITION]
        self._motion.predict(step_s, located)
        return abs(step_s)

    def _add_doppler(self, design: Design, links: Links, located: Located, gradient: FloatArray) -> None:
        signals = located.residuals.signals
        design.observed[DOPPLER] = _once_a_satellite(links.satellite, signals.rate_m_s[links.row])
        design.variance[DOPPLER] = self._doppler_noise.variance[0] * signals.noise[links.row]
        design.group[DOPPLER] = -1
        design.add_vector(DOPPLER, VELOCITY.start, gradient)

    def _add_phase_change(
        self, design: Design, links: Links, located: Located, gradient: FloatArray, step_s: float
    ) -> None:
        """The ambiguity cancels between epochs, leaving the step to centimetres. A slip is an outlier."""
        self._epoch_count += 1 if step_s <= _LONGEST_PHASE_STEP_S else 2
        serial = located.residuals.satellites.orbit_serial[links.owner]
        change_m, last_gradient, aged_s = _phase_change(
            self._last_phase,
            self._epoch_count,
            links.signal,
            links.arc,
            serial,
            links.phase_m,
            links.age_s,
            gradient,
        )
        design.variance[PHASE_CHANGE] = _phase_change_variance_m2(
            links.satellite, links.noise, step_s, aged_s, self._errors.uncancelled_share
        )
        design.observed[PHASE_CHANGE] = _once_a_satellite(links.satellite, change_m)

        # Systems whose corrections came at different times saw different base clocks.
        design.group[PHASE_CHANGE] = (
            -2 - links.satellite // SATELLITES_A_SYSTEM * self._errors.is_differential
        )
        design.add_vector(PHASE_CHANGE, POSITION.start, gradient)
        design.add_vector(PHASE_CHANGE, _LAST_POSITION.start, -last_gradient)

    def _screened(self, rows: Rows) -> tuple[Innovation, BoolArray] | None:
        rejected = np.zeros(len(rows.observed), np.bool_)
        innovation = innovate(self._states, rows)
        for _ in range(_MOST_SCREENINGS):
            verdict = None if innovation is None else screen(innovation)
            if verdict is None:
                break
            rejected |= verdict.faulty
            rows = rows._replace(variance=rows.variance + verdict.added_variance)
            innovation = innovate(self._states, rows)
        return None if innovation is None else (innovation, rejected)

    def _correct(self, innovation: Innovation) -> None:
        states = self._states
        measured = dense_differences(*innovation.rows[:4], *innovation.pairs, len(states.value))
        states.value, covariance = kalman_filter().update(states.value, states.covariance, *measured)
        states.covariance = (covariance + covariance.T) / 2

    def _learn(self, step_s: float, links: Links, innovation: Innovation, design: Design) -> None:
        variance = innovation.rows.variance
        squares = (innovation.pull * variance).reshape(3, -1) ** 2 / design.variance
        share = (innovation.weight * variance).reshape(3, -1)
        self._doppler_noise.learn(step_s, links.band * 0, squares[DOPPLER], share[DOPPLER])
        self._errors.learn(step_s, links, self._states, squares[CODE], share[CODE])

    def _estimate(self, links: Links, innovation: Innovation, rejected: BoolArray) -> Estimate:
        states, count = self._states, len(rejected)
        variance = innovation.rows.variance[:count]
        residual_m = innovation.pull[:count] * variance
        suspect = None
        if rejected.any():
            worst = int(np.argmax(np.abs(residual_m) * rejected))
            suspect = Suspect(
                int(links.satellite[worst]), float(residual_m[worst]), self._errors.sigma_m(links, worst)
            )
        return Estimate(
            status=self._errors.status,
            offset_m=states.value[POSITION].copy(),
            covariance_m2=states.covariance[POSITION, POSITION].copy(),
            velocity_m_s=states.value[VELOCITY].copy(),
            links=links,
            rejected=rejected,
            weight=~rejected / links.noise,
            suspect=suspect,
            detail=LinkDetail(residual_m) if self._trace else None,
        )


def _phase_change_variance_m2(
    satellite: IntArray, noise: FloatArray, step_s: float, aged_s: FloatArray, uncancelled_share: float
) -> FloatArray:
    """A base cancels most of the satellite's clock and the ionosphere, while it keeps pace with the rover.

    The ionosphere drifts one way for minutes, so it counts as the random walk that gets as far.
    """
    drift_m2_s = 2 * _IONOSPHERE_DRIFT_S * _IONOSPHERE_DRIFT_M_S**2
    exposed_s = np.abs(aged_s) + uncancelled_share**2 * step_s
    wander_m2_s = CLOCK_WANDER_M[satellite // SATELLITES_A_SYSTEM] ** 2
    variance_m2: FloatArray = (_PHASE_CHANGE_M**2 + drift_m2_s * exposed_s) * noise + wander_m2_s * exposed_s
    return variance_m2


@kernel
def _once_a_satellite(satellite: IntArray, values: FloatArray) -> FloatArray:
    """Keep each satellite's first finite value: its other bands would repeat the same errors."""
    result, last = np.full(len(values), np.nan), -1
    for row in range(len(values)):
        if satellite[row] != last and np.isfinite(values[row]):
            result[row], last = values[row], satellite[row]
    return result


@kernel
def _phase_change(
    last: FloatArray,
    epoch_count: int,
    signal: IntArray,
    arc: IntArray,
    orbit_serial: IntArray,
    phase_m: FloatArray,
    age_s: FloatArray,
    gradient: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    count = len(signal)
    change_m, last_gradient, aged_s = np.full(count, np.nan), np.zeros((count, 3)), np.zeros(count)
    for row in range(count):
        past = last[table_row(signal[row])]
        if past[_EPOCH] == epoch_count - 1 and past[_ARC] == arc[row] and past[_ORBIT] == orbit_serial[row]:
            change_m[row], aged_s[row] = phase_m[row] - past[_PHASE], age_s[row] - past[_AGE]
        past[_EPOCH], past[_ARC], past[_ORBIT] = epoch_count, arc[row], orbit_serial[row]
        past[_PHASE], past[_AGE] = phase_m[row], age_s[row]
        for axis in range(3):
            last_gradient[row, axis], past[_GRADIENT + axis] = past[_GRADIENT + axis], gradient[row, axis]
    return change_m, last_gradient, aged_s
