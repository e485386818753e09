"""The extended Kalman filter (EKF) on phases, for RTK and PPP: a float solution, then the integers."""

from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import signal_name
from receivers.model.time import SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.fixed_solution import Fix, FloatSolution, Refusal, gives_centimetres
from rtengine.estimation.ambiguity.float_ambiguities import FloatAmbiguities
from rtengine.estimation.ambiguity.float_check import discredit_m2
from rtengine.estimation.dynamics import MOTION, POSITION, POSITION_INDEX, VELOCITY, Motion
from rtengine.estimation.filters.estimate import Detail, Estimate, PhaseDetail
from rtengine.estimation.kalman.data_snooping import DivergenceTest, find_outliers
from rtengine.estimation.kalman.design import CODE, PHASE, Design, LinearModel
from rtengine.estimation.kalman.schedule import Schedule
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.kalman.update import Innovation, NumericalError, correct, innovate
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.cycle_slips import SlipDetector
from rtengine.estimation.measurements.obstruction import obstructed_inflation
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.measurements.solution_separation import Separation, Support, separation
from rtengine.estimation.parameters import Parameters
from rtengine.events import EventLog
from rtengine.settings import EngineSettings
from rtengine.solution import EventKind, Reason, Status

# What an error model needs to know of each epoch: for RTK the baseline, for PPP the products' uncertainty.
_Conditions = TypeVar("_Conditions", contravariant=True)


class CarrierErrors(Protocol[_Conditions]):
    """All that sets one use of the filter apart: what its rows hold besides position and ambiguity."""

    float_status: Status

    @property
    def obstruction(self) -> float:
        """The part that lasts, of the median signal's."""

    def slow_errors_m(self, value: FloatArray, /) -> FloatArray:
        """By row: the multipath and the like that these states find in the phase."""

    def suspicion(self, rows: SingleDifferences, /) -> FloatArray | float:
        """By row: the obstruction that only its residuals have shown."""

    def position_drift_m2(self, step_s: float) -> float:
        """How far the ambiguities may together have led the position astray in this time."""

    def ionosphere_rate_m_s(self, conditions: _Conditions, /) -> float:
        """How fast the delay in the differences may change."""

    def add_to(
        self, design: Design, state: State, rows: SingleDifferences, rover: Prefit, conditions: _Conditions, /
    ) -> None:
        """Set the white noise of the CODE and PHASE rows, and add each source of error to them."""

    def estimate_variances(
        self,
        step_s: float,
        state: State,
        rows: SingleDifferences,
        seen: Innovation,
        fix: Fix | Refusal | None,
        /,
    ) -> None:
        """Adapt to what the update and the integers have shown."""


class _Phases(NamedTuple):
    """By single difference."""

    differences: SingleDifferences
    ambiguity_index: IntArray
    slip: IntArray


class _Screened(NamedTuple):
    model: LinearModel  # as stated, with every code
    innovation: Innovation
    rejected: BoolArray  # by block and row


class _Verdict(NamedTuple):
    value: FloatArray
    covariance_m2: FloatArray  # of the position
    separation: Separation
    reason: Reason | None  # why it is not fixed


class CarrierFilter(Generic[_Conditions]):
    def __init__(
        self,
        settings: EngineSettings,
        parameters: Parameters,
        errors: CarrierErrors[_Conditions],
        resolver: Resolver | None,
        events: EventLog,
    ) -> None:
        self._settings, self._parameters = settings, parameters
        self._errors, self._resolver, self._events = errors, resolver, events
        self._state = State(MOTION.stop)
        self._motion = Motion(self._state, parameters.dynamics, settings.static)
        self._ambiguities = FloatAmbiguities(self._state, parameters)
        self._slips = SlipDetector(parameters.slips.combinations)
        self._code_divergence = DivergenceTest(parameters.outliers.diverged_code_epochs, "codes")
        self._phase_divergence = DivergenceTest(parameters.outliers.diverged_static_phase_epochs, "phases")
        self._codes = Schedule(parameters.ambiguity.code_interval_s)
        self._is_fixed = False
        self._is_discredited = False  # a fix was lost, or no integers fitted, and none have passed since

    def update(self, snapshot: Snapshot, differences: SingleDifferences, conditions: _Conditions) -> Estimate:
        """One EKF step on double differences, then the integers.

        Raises NumericalError, after which the filter is of no further use.
        """
        step_s = self._motion.predict(snapshot)
        phases = self._restart_slipped_ambiguities(snapshot.prefit, differences, conditions)
        model = self._measurement_model(snapshot.prefit, phases, conditions)  # z, H and R
        screened = self._reject_outliers(step_s, model, phases)  # Baarda's w-test
        correct(self._state, screened.innovation)  # the float solution
        fix = self._resolve_ambiguities(step_s, snapshot.prefit, phases, screened)  # LAMBDA, partial, hold
        estimate = self._estimate(snapshot, phases, screened, fix)
        self._errors.estimate_variances(step_s, self._state, differences, screened.innovation, fix)
        self._forget(step_s, snapshot.prefit, phases, fix)
        return estimate

    def _restart_slipped_ambiguities(
        self, rover: Prefit, differences: SingleDifferences, conditions: _Conditions
    ) -> _Phases:
        ionosphere_m_s = self._errors.ionosphere_rate_m_s(conditions)
        slip = self._slips.detect(rover.time_ns / SECOND_NS, differences, ionosphere_m_s)
        return _Phases(differences, self._ambiguities.restart_slipped(differences, slip), slip)

    def _measurement_model(self, rover: Prefit, phases: _Phases, conditions: _Conditions) -> LinearModel:
        """code = partials . position + errors, and phase = the same + wavelength * ambiguity."""
        differences = phases.differences
        design = Design(2, len(phases.slip))
        design.observed[CODE], design.observed[PHASE] = differences.code_m, differences.phase_m
        design.group[CODE], design.group[PHASE] = differences.group, -differences.group
        partials = rover.satellites.partials.take(differences.satellite_index, axis=0)
        design.add_vector(CODE, POSITION, partials)
        design.add_vector(PHASE, POSITION, partials)
        design.add(PHASE, phases.ambiguity_index, differences.wavelength_m)
        self._errors.add_to(design, self._state, differences, rover, conditions)
        return design.model()

    def _reject_outliers(self, step_s: float, model: LinearModel, phases: _Phases) -> _Screened:
        """Raises NumericalError if most are outliers."""
        self._codes.tick(step_s)
        has_codes = self._codes.is_due or not self._is_fixed
        innovation, rejected = self._snoop(model if has_codes else _without_codes(model), phases)
        if has_codes:
            self._code_divergence.check(rejected[CODE])
        if self._settings.static:  # then the antenna has been moved
            self._phase_divergence.check(rejected[PHASE] | (phases.slip == Slip.INNOVATION.value))
        if np.count_nonzero(phases.slip):
            names = map(signal_name, phases.differences.signal[phases.slip > 0].tolist())
            self._events.emit(EventKind.SLIP, f"cycle slip on {', '.join(names)}")
        return _Screened(model, innovation, rejected)

    def _snoop(self, model: LinearModel, phases: _Phases) -> tuple[Innovation, BoolArray]:
        """A phase that jumped gets a new ambiguity; any other outlier loses weight."""
        (differences, index, slip), limits = phases, self._parameters.outliers
        rejected, innovation = np.zeros((2, len(slip)), np.bool_), self._innovate(model)
        for _ in range(limits.carrier_rounds):
            verdict = find_outliers(innovation, limits.snooping, jointly=True)
            if verdict is None:
                break
            added, bias_m = verdict.added_variance.reshape(2, -1), verdict.bias.reshape(2, -1)
            faulty, inseparable = verdict.faulty.reshape(2, -1), verdict.inseparable.reshape(2, -1)
            smallest_m = self._parameters.slips.smallest_cycles * differences.wavelength_m
            jumped = faulty[PHASE] & (np.abs(bias_m[PHASE]) > smallest_m)
            if np.count_nonzero(jumped):
                jumped = self._ambiguities.restart_jumped(
                    differences, index, jumped | inseparable[PHASE], slip
                )
                added[PHASE, jumped] = faulty[PHASE, jumped] = 0
            rejected |= faulty
            model = model._replace(variance=model.variance + added.ravel())
            innovation = self._innovate(model)
        return innovation, rejected

    def _innovate(self, model: LinearModel) -> Innovation:
        innovation = innovate(self._state.value, self._state.covariance, model)
        if innovation is None:
            raise NumericalError("there are no double differences")
        return innovation

    def _resolve_ambiguities(
        self, step_s: float, rover: Prefit, phases: _Phases, screened: _Screened
    ) -> Fix | Refusal | None:
        """None where the ambiguities are not integers at all."""
        (differences, index, slip), rejected = phases, screened.rejected[PHASE]
        fix = None
        if self._resolver is not None:
            floats = FloatSolution(
                value=self._state.value,
                covariance=self._state.covariance,
                origin_m=rover.site.ecef_m,
                differences=differences,
                state_index=index,
                restart_count=self._ambiguities.restart_counts(differences),
                rejected=rejected,
                disturbance=np.count_nonzero(slip + rejected)
                / np.count_nonzero(np.isfinite(differences.phase_m)),
                obstruction=self._errors.obstruction,
            )
            fix = self._resolver.resolve(step_s, floats)
            self._is_discredited = isinstance(fix, Refusal) and (
                self._is_discredited or self._is_fixed or fix.reason is Reason.FIX_CONTRADICTED
            )
            if fix.non_integers:
                rejected = rejected.copy()
                rejected[list(fix.non_integers)] = True
        self._ambiguities.note_rejections(differences, rejected)
        return fix

    def _forget(self, step_s: float, rover: Prefit, phases: _Phases, fix: Fix | Refusal | None) -> None:
        """The float position drifts with obstructed phases, and is doubted when the integers tell of it."""
        added_m2 = discredit_m2(self._state, fix, self._parameters.ambiguity)
        if self._errors.obstruction > self._parameters.obstruction.negligible:
            added_m2 = self._errors.position_drift_m2(step_s) * np.eye(3) + (
                0.0 if added_m2 is None else added_m2
            )
        if added_m2 is None:
            return
        partials = rover.satellites.partials[phases.differences.satellite_index]
        self._ambiguities.loosen(phases.differences, phases.ambiguity_index, partials, added_m2)

    def _estimate(
        self, snapshot: Snapshot, phases: _Phases, screened: _Screened, fix: Fix | Refusal | None
    ) -> Estimate:
        differences, rejected = phases.differences, screened.rejected
        found = self._verdict(snapshot.prefit, differences, fix)
        self._is_fixed = found.reason is None and isinstance(fix, Fix)
        return Estimate(
            status=Status.FIXED if self._is_fixed else self._errors.float_status,
            reason=found.reason,
            offset_m=found.value[POSITION].copy(),
            covariance_m2=found.covariance_m2,
            velocity_m_s=self._velocity_m_s(snapshot, found.value),
            differences=differences,
            rejected=rejected[CODE] & (rejected[PHASE] | np.isnan(differences.phase_m)),
            separation=found.separation,
            ratio=None if fix is None else fix.ratio,
            fixed_count=fix.integer_count if isinstance(fix, Fix) else 0,
            doubt=fix.doubt if isinstance(fix, Fix) else None,
            detail=self._detail(phases, screened.model, found.value, fix) if self._settings.trace else None,
        )

    def _verdict(self, rover: Prefit, differences: SingleDifferences, fix: Fix | Refusal | None) -> _Verdict:
        """Integers that do not give centimetres still improve the position."""
        weight = np.reciprocal(differences.variance_factor)
        limits, age_s = self._parameters.integrity, min(differences.age_s.tolist())
        inflation = (
            obstructed_inflation(self._errors.obstruction, limits) + (age_s / limits.doubling_age_s) ** 2
        )
        if isinstance(fix, Fix):
            value, covariance_m2 = fix.states.value, fix.states.covariance_of(POSITION_INDEX) * inflation
            errors_m, is_fixed = (
                self._errors.slow_errors_m(value),
                np.bincount(fix.rows, minlength=len(weight)),
            )
            seen = self._separation(rover, differences, weight * is_fixed, errors_m)
            if gives_centimetres(
                fix, covariance_m2, rover.site.rotation[2], seen, self._parameters.ambiguity
            ):
                return _Verdict(value, covariance_m2, seen, None)
            reason: Reason | None = Reason.FIX_IMPRECISE
        else:
            value, covariance_m2 = self._state.value, self._state.covariance[POSITION, POSITION] * inflation
            errors_m, reason = self._errors.slow_errors_m(value), fix.reason if fix else None
        if self._is_discredited:  # then only the codes say where the position is
            errors_m = value[self._state.find(Kind.CODE_MULTIPATH, differences.signal)]
        return _Verdict(value, covariance_m2, self._separation(rover, differences, weight, errors_m), reason)

    def _separation(
        self, rover: Prefit, differences: SingleDifferences, weight: FloatArray, errors_m: FloatArray
    ) -> Separation:
        """The worse of two views: a suspect phase may be pulling the position, but it checks no other."""
        limits, suspicion = self._parameters.integrity, self._errors.suspicion(differences)
        seen = separation(_support(rover, differences, weight, errors_m), rover.site.rotation, limits)
        if not np.any(suspicion > self._parameters.obstruction.lasting.least_obstruction):
            return seen
        trusted = _support(
            rover, differences, weight / (1 + suspicion / differences.variance_factor), errors_m
        )
        return Separation(*map(max, seen, separation(trusted, rover.site.rotation, limits)))

    def _velocity_m_s(self, snapshot: Snapshot, value: FloatArray) -> FloatArray:
        """Doppler gives the velocity of the instant; the filter knows only the mean since the last epoch."""
        if snapshot.velocity is None or snapshot.velocity.redundancy < 1 or self._settings.static:
            return value[VELOCITY].copy()
        return snapshot.velocity.solution

    def _detail(
        self, phases: _Phases, model: LinearModel, value: FloatArray, fix: Fix | Refusal | None
    ) -> Detail:
        code_m, phase_m = model.residuals(value).reshape(2, -1)
        is_fixed = np.zeros(len(phase_m), np.bool_)
        if isinstance(fix, Fix):
            is_fixed[fix.rows] = self._is_fixed
        return Detail(code_m, PhaseDetail(phase_m, phases.slip, value[phases.ambiguity_index], is_fixed))


def _support(
    rover: Prefit, differences: SingleDifferences, weight: FloatArray, errors_m: FloatArray
) -> Support:
    satellites, own = rover.satellites, differences.satellite_index
    summed, summed_m = (
        np.bincount(own, each, len(satellites.system)) for each in (weight, weight * errors_m)
    )
    return Support(satellites.partials, summed, satellites.system, summed_m)


def _without_codes(model: LinearModel) -> LinearModel:
    observed = model.observed.copy()
    observed.reshape(2, -1)[CODE] = np.nan
    return model._replace(observed=observed)
