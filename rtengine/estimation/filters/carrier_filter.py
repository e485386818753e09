"""The extended Kalman filter (EKF) on phases, for RTK and PPP: a float solution, then the integers."""

from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import signal_name
from receivers.model.time import SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.fixed_solution import Fix, FloatSolution, Refusal
from rtengine.estimation.ambiguity.float_ambiguities import FloatAmbiguities
from rtengine.estimation.dynamics import MOTION, POSITION, VELOCITY, Motion
from rtengine.estimation.filters.estimate import Detail, Estimate, PhaseDetail
from rtengine.estimation.kalman.data_snooping import DivergenceTest, find_outliers
from rtengine.estimation.kalman.design import CODE, PHASE, Design, LinearModel
from rtengine.estimation.kalman.schedule import Schedule
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import Innovation, NumericalError, correct, innovate
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.cycle_slips import SlipDetector
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.parameters import Parameters
from rtengine.events import EventLog
from rtengine.settings import EngineSettings
from rtengine.solution import EventKind, Reason, Status

# What an error model needs to know of each epoch: for RTK the baseline, for PPP the products' uncertainty.
_Conditions = TypeVar("_Conditions", contravariant=True)
_POSITION_INDEX = np.arange(POSITION.start, POSITION.stop)


class CarrierErrors(Protocol[_Conditions]):
    """All that sets one use of the filter apart: what its rows hold besides position and ambiguity."""

    float_status: Status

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
            )
            fix = self._resolver.resolve(step_s, floats)
            if fix.non_integers:
                rejected = rejected.copy()
                rejected[list(fix.non_integers)] = True
        self._ambiguities.note_rejections(differences, rejected)
        return fix

    def _estimate(
        self, snapshot: Snapshot, phases: _Phases, screened: _Screened, fix: Fix | Refusal | None
    ) -> Estimate:
        differences, rejected = phases.differences, screened.rejected
        weight, status = np.reciprocal(differences.variance_factor), self._errors.float_status
        reason: Reason | None
        if isinstance(fix, Fix):
            value, covariance_m2 = fix.states.value, fix.states.covariance_of(_POSITION_INDEX)
            reason = Reason.FIX_IMPRECISE
            if self._gives_centimetres(snapshot.prefit, covariance_m2, differences.satellite[fix.rows]):
                weight *= np.bincount(fix.rows, minlength=len(weight))
                status, reason = Status.FIXED, None
        else:
            value, covariance_m2 = self._state.value, self._state.covariance[POSITION, POSITION].copy()
            reason = fix.reason if fix else None
        self._is_fixed = status is Status.FIXED
        return Estimate(
            status=status,
            reason=reason,
            offset_m=value[POSITION].copy(),
            covariance_m2=covariance_m2,
            velocity_m_s=self._velocity_m_s(snapshot, value),
            differences=differences,
            rejected=rejected[CODE] & (rejected[PHASE] | np.isnan(differences.phase_m)),
            weight=weight,
            ratio=None if fix is None else fix.ratio,
            fixed_count=fix.integer_count if isinstance(fix, Fix) else 0,
            second_best_offset_m=fix.second_best_offset_m if isinstance(fix, Fix) else None,
            detail=self._detail(phases, screened.model, value, weight) if self._settings.trace else None,
        )

    def _gives_centimetres(
        self, rover: Prefit, covariance_m2: FloatArray, fixed_satellites: IntArray
    ) -> bool:
        limits, up = self._parameters.ambiguity, rover.site.rotation[2]
        vertical_m2 = float(up.dot(covariance_m2).dot(up))
        return (
            len(set(fixed_satellites.tolist())) >= limits.fewest_fixed_satellites
            and sum(covariance_m2.diagonal().tolist()) - vertical_m2 <= limits.loosest_horizontal_m**2
            and vertical_m2 <= limits.loosest_vertical_m**2
        )

    def _velocity_m_s(self, snapshot: Snapshot, value: FloatArray) -> FloatArray:
        """Doppler gives the velocity of the instant; the filter knows only the mean since the last epoch."""
        if snapshot.velocity is None or snapshot.velocity.redundancy < 1 or self._settings.static:
            return value[VELOCITY].copy()
        return snapshot.velocity.solution

    def _detail(self, phases: _Phases, model: LinearModel, value: FloatArray, weight: FloatArray) -> Detail:
        code_m, phase_m = model.residuals(value).reshape(2, -1)
        is_fixed = (weight > 0) & self._is_fixed
        return Detail(code_m, PhaseDetail(phase_m, phases.slip, value[phases.ambiguity_index], is_fixed))


def _without_codes(model: LinearModel) -> LinearModel:
    observed = model.observed.copy()
    observed.reshape(2, -1)[CODE] = np.nan
    return model._replace(observed=observed)
