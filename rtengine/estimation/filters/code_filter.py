"""The EKF for SPP, SBAS and DGNSS: codes give the position, and Doppler and TDCP carry it on.

filterpy predicts and updates it. It is imported at its first use, since it loads most of SciPy.
"""

import math

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.dynamics import POSITION, VELOCITY, Motion, on_each_axis
from rtengine.estimation.error_models.code import PathErrors, ReceiverErrors
from rtengine.estimation.error_models.street import StreetErrors, UnseenReflections
from rtengine.estimation.filters.estimate import Detail, Estimate
from rtengine.estimation.filters.recent_support import RecentSupport
from rtengine.estimation.kalman.data_snooping import DivergenceTest, find_outliers
from rtengine.estimation.kalman.design import CODE, Design, LinearModel
from rtengine.estimation.kalman.differencing import differenced
from rtengine.estimation.kalman.state import State
from rtengine.estimation.kalman.update import Innovation, innovate
from rtengine.estimation.kalman.variance_components import Evidence, VarianceComponents, evidence_of_states
from rtengine.estimation.measurements.obstruction import obstructed_inflation, severity, typical
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences, starts_of_runs
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.measurements.solution_separation import separation
from rtengine.estimation.measurements.tdcp import TimeDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.settings import EngineSettings
from rtengine.solution import Status, Suspect

_DOPPLER, _TDCP = 1, 2
_LAST_POSITION, _LEADING = slice(6, 9), slice(0, 9)


class CodeFilter:
    def __init__(
        self, settings: EngineSettings, parameters: Parameters, receiver: ReceiverErrors, status: Status
    ) -> None:
        self._trace, self._outliers = settings.trace, parameters.outliers
        self._receiver, self._status = receiver, status
        self._obstruction, self._integrity = parameters.obstruction, parameters.integrity
        self._support = RecentSupport(parameters.integrity.support_memory_s)
        self._unseen = UnseenReflections(parameters.obstruction.street)
        self._assumed_obstruction = parameters.obstruction.street.assumed_obstruction
        self._state = State(_LEADING.stop)
        self._motion = MotionWithLastPosition(self._state, parameters.dynamics, settings.static)
        self._doppler_noise = VarianceComponents(1, parameters.noise.code.doppler_m_s)
        self._time_differences = TimeDifferences(parameters)
        self._divergence = DivergenceTest(parameters.outliers.diverged_code_epochs, "codes")

    def update(self, snapshot: Snapshot, differences: SingleDifferences, path: PathErrors) -> Estimate | None:
        """One EKF step. None if the epoch has too little to go on. Raises NumericalError."""
        if not self._motion.has_begun and snapshot.position is None:
            return None
        step_s, rover = self._motion.predict(snapshot), snapshot.prefit
        street = StreetErrors(rover, differences, self._obstruction)
        street.keep_to_the_ground(self._state, step_s)
        model = self._measurement_model(step_s, rover, differences, path, street)
        innovation, rejected = self._reject_outliers(street.doubt_reflections(self._state, model))
        if innovation is None:
            return None
        self._divergence.check(rejected[CODE])
        self._correct(innovation)
        self._estimate_variances(step_s, differences, model, innovation, street)
        return self._estimate(step_s, rover, differences, innovation, rejected[CODE])

    def _measurement_model(
        self,
        step_s: float,
        rover: Prefit,
        differences: SingleDifferences,
        path: PathErrors,
        street: StreetErrors,
    ) -> LinearModel:
        design = Design(3, len(differences.signal))
        partials = rover.satellites.partials[differences.satellite_index]
        design.add_vector(CODE, POSITION, partials)
        self._receiver.add_to(design, self._state, differences, street.multipath_factors())
        path.add_to(design, self._state, differences, rover)

        signals, rows = rover.signals, differences.signal_index
        design.observed[_DOPPLER] = signals.rate_m_s[rows]
        design.variance[_DOPPLER] = self._doppler_noise.variance[0] * signals.variance_factor[rows]
        design.group[_DOPPLER] = -1
        design.add_vector(_DOPPLER, VELOCITY, partials)

        tdcp = self._time_differences.take(step_s, differences, rover.satellites, path.uncancelled_share)
        design.observed[_TDCP] = _once_a_satellite(differences.satellite, tdcp.change_m)
        design.variance[_TDCP] = tdcp.variance_m2
        # Systems whose corrections came at different times saw different base clocks.
        design.group[_TDCP] = -2 - differences.satellite // SATELLITES_A_SYSTEM * path.has_base_phases
        design.add_vector(_TDCP, POSITION, partials)
        design.add_vector(_TDCP, _LAST_POSITION, -tdcp.last_partials)
        return design.model()

    def _reject_outliers(self, model: LinearModel) -> tuple[Innovation | None, BoolArray]:
        state, rejected = self._state, np.zeros(len(model.observed), np.bool_)
        innovation = innovate(state.value, state.covariance, model)
        for _ in range(self._outliers.code_rounds):
            verdict = innovation and find_outliers(innovation, self._outliers.snooping)
            if not verdict:
                break
            rejected |= verdict.faulty
            model = model._replace(variance=model.variance + verdict.added_variance)
            innovation = innovate(state.value, state.covariance, model)
        return innovation, rejected.reshape(3, -1)

    def _correct(self, innovation: Innovation) -> None:
        from filterpy.kalman import update

        state = self._state
        observed, design, noise = differenced(innovation.model, innovation.pairs, len(state.value))
        state.value, covariance = update(state.value, state.covariance, observed, noise, design)
        state.covariance = (covariance + covariance.T) / 2

    def _estimate_variances(
        self,
        step_s: float,
        differences: SingleDifferences,
        stated: LinearModel,
        innovation: Innovation,
        street: StreetErrors,
    ) -> None:
        """An outlier's residual counts against its stated variance, not the one that it was given."""
        variance, count = innovation.model.variance, len(differences.band)
        squares = (innovation.w_numerator * variance) ** 2 / stated.variance
        evidence = Evidence(squares, innovation.w_variance * variance)
        self._doppler_noise.estimate(step_s, np.zeros(count, np.int64), evidence, count)
        multipath = evidence_of_states(self._state, index := self._receiver.multipath_index)
        self._receiver.estimate_variances(step_s, differences, evidence, multipath)
        street.widen_late_multipath(self._state, index, multipath)

    def _estimate(
        self,
        step_s: float,
        rover: Prefit,
        differences: SingleDifferences,
        innovation: Innovation,
        rejected: BoolArray,
    ) -> Estimate:
        state, suspect = self._state, None
        residual_m = (innovation.w_numerator * innovation.model.variance)[: len(rejected)]
        if rejected.any():
            worst = int(np.argmax(np.abs(residual_m) * rejected))
            sigma_m = self._receiver.sigma_m(differences, worst)
            suspect = Suspect(int(differences.satellite[worst]), float(residual_m[worst]), sigma_m)
        obstruction, weight = self._obstruction_at_worst(differences), ~rejected / differences.variance_factor
        unsmoothed = max(severity(obstruction), self._integrity.unsmoothed_share)
        multipath_m = unsmoothed * state.value[self._receiver.multipath_index]
        support = self._support.add(step_s, rover, differences, weight, multipath_m)
        inflation = obstructed_inflation(obstruction, self._integrity)
        unseen_m2 = self._unseen.add(step_s, rover, differences, obstruction)
        return Estimate(
            status=self._status,
            offset_m=state.value[POSITION].copy(),
            covariance_m2=state.covariance[POSITION, POSITION] * inflation + unseen_m2,
            velocity_m_s=state.value[VELOCITY].copy(),
            differences=differences,
            rejected=rejected,
            separation=separation(support, rover.site.rotation, self._integrity),
            suspect=suspect,
            detail=Detail(residual_m) if self._trace else None,
        )

    def _obstruction_at_worst(self, differences: SingleDifferences) -> float:
        """What the sigmas and levels allow for. It takes some epochs to see that the sky is open."""
        assumed = self._assumed_obstruction
        self._assumed_obstruction *= math.exp(-1 / self._obstruction.street.unknown_epochs)
        return max(typical(differences.obstruction), assumed)


class MotionWithLastPosition(Motion):
    """TDCP measures the step between two epochs, so the position before it is a state too."""

    def _matrices(self, step_s: float, density_m2_s3: float) -> tuple[FloatArray, FloatArray]:
        from filterpy.common import Q_continuous_white_noise

        transition, noise = np.array([[1, step_s, 0], [0, 1, 0], [1, 0, 0]]), np.zeros((3, 3))
        noise[:2, :2] = Q_continuous_white_noise(2, step_s, density_m2_s3)
        return on_each_axis(transition), on_each_axis(noise)

    def _propagate(self, transition: FloatArray, noise: FloatArray) -> None:
        from filterpy.kalman import predict

        value, covariance = self._state.value, self._state.covariance
        rows = transition @ covariance[_LEADING]
        value[_LEADING], rows[:, _LEADING] = predict(
            value[_LEADING], covariance[_LEADING, _LEADING], transition, noise
        )
        covariance[_LEADING], covariance[:, _LEADING] = rows, rows.T


def _once_a_satellite(satellite: IntArray, values: FloatArray) -> FloatArray:
    """Keep each satellite's first finite value: its other bands would repeat the same errors."""
    rows, result = np.isfinite(values).nonzero()[0], np.full(len(values), np.nan)
    first = rows[starts_of_runs(satellite[rows])]
    result[first] = values[first]
    return result
