"""The carrier-phase filter of RTK and PPP: a float solution, and the integers on top of it if they exist."""

from typing import Protocol

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.signals import signal_name
from receivers.model.time import SECOND_NS
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.ambiguity.float_ambiguities import Ambiguities
from rtengine.estimation.ambiguity.partial_fixing import Fix, Refusal
from rtengine.estimation.dynamics import POSITION, VELOCITY, Motion
from rtengine.estimation.filters.estimate import Estimate, LinkDetail, PhaseDetail
from rtengine.estimation.kalman.data_snooping import Watchdog, screen
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.schedule import Schedule
from rtengine.estimation.kalman.state import States
from rtengine.estimation.kalman.update import (
    Innovation,
    NumericalError,
    Rows,
    correct,
    innovate,
    residuals_after,
)
from rtengine.estimation.measurements.arcs import Slip
from rtengine.estimation.measurements.cycle_slips import SlipDetector
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import Links
from rtengine.estimation.measurements.snapshot import Located
from rtengine.settings import EngineSettings
from rtengine.solution import Event, EventKind, Reason, Status

# "Fixed" promises centimetres: integers that leave the position looser than this count as float.
_LOOSEST_FIX_M = 0.03, 0.065
_FEWEST_FIXED_SATELLITES = 5
# A smaller jump is diffraction, which passes.
_SMALLEST_SLIP_CYCLES = 0.35
_MOST_SCREENINGS = 3
_MOST_BLAMED_SHARE = 0.3
_CODE_INTERVAL_S = 4.0


class CarrierErrors(Protocol):
    """All that sets one use of the filter apart: what its links hold besides position and ambiguity."""

    float_status: Status
    most_terms: int  # in one row, counting three for the position and one for the ambiguity

    def ionosphere_rate_m_s(self) -> float:
        """How fast the delay in the links may change."""

    def describe(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        """Set the variances of the CODE and PHASE rows, add their terms, and regroup them if need be."""

    def learn(
        self, step_s: float, states: States, links: Links, innovation: Innovation, fix: Fix | Refusal | None
    ) -> None:
        """Adapt to what the update and the integers have shown."""


class CarrierFilter:
    def __init__(self, settings: EngineSettings, errors: CarrierErrors, resolver: Resolver | None) -> None:
        self._trace = settings.trace
        self._static = settings.static
        self._states = States(6)
        self._motion = Motion(self._states, settings.static)
        self._ambiguities = Ambiguities(self._states)
        self._slips = SlipDetector()
        self._code_watchdog, self._phase_watchdog = Watchdog(3), Watchdog(1)
        self._errors = errors
        self._resolver = resolver
        self._codes = Schedule(_CODE_INTERVAL_S)
        self._has_codes, self._is_fixed = True, False
        self._time_ns: int | None = None

    def update(self, located: Located, links: Links) -> Estimate:
        """Raises NumericalError, after which the filter is of no further use."""
        rover, states, errors = located.residuals, self._states, self._errors
        step_s = self._predict(located)
        slip = self._slips.detect(rover.time_ns / SECOND_NS, links, errors.ionosphere_rate_m_s())
        ambiguities = self._ambiguities.follow(links, slip)
        design = Design(2, len(ambiguities), errors.most_terms)
        design.add_carriers(links, rover.satellites.gradient, ambiguities)
        errors.describe(states, design, links, rover)
        rows = design.rows()
        innovation, rejected = self._screened(self._thinned(step_s, rows), links, ambiguities, slip)
        self._correct(innovation, rejected, slip)
        fix, out_of_line = None, rejected[PHASE].copy()
        if self._resolver is not None:
            life, upset = self._ambiguities.life(links), _share_upset(links.phase_m, slip, out_of_line)
            fix = self._resolver.resolve(step_s, states, links, ambiguities, life, rejected[PHASE], upset)
            for link in self._resolver.suspects:
                out_of_line[link] = True
        self._ambiguities.note_rejections(links, out_of_line)
        estimate = self._estimate(located, links, rows, rejected, fix, slip, ambiguities)
        self._is_fixed = estimate.status is Status.FIXED
        errors.learn(step_s, states, links, innovation, fix)
        return estimate

    def _thinned(self, step_s: float, rows: Rows) -> Rows:
        """While the fix stands, codes every few seconds tell as much as all of them, at half the cost."""
        self._codes.tick(step_s)
        self._has_codes = self._codes.is_due or not self._is_fixed
        if self._has_codes:
            return rows
        observed = rows.observed.copy()
        observed.reshape(2, -1)[CODE] = np.nan
        return rows._replace(observed=observed)

    def _correct(self, innovation: Innovation, rejected: BoolArray, slip: IntArray) -> None:
        if self._has_codes:
            self._code_watchdog.check(rejected[CODE], "codes")
        if self._static:  # then the antenna has been moved
            self._phase_watchdog.check(rejected[PHASE] | (slip == Slip.INNOVATION.value), "phases")
        correct(self._states, innovation)

    def _velocity_m_s(self, located: Located, value: FloatArray) -> FloatArray:
        """Doppler gives the velocity of the instant; the filter knows only the mean since the last epoch."""
        if located.velocity is None or located.velocity.redundancy < 1 or self._static:
            return value[VELOCITY].copy()
        return located.velocity.solution

    def _predict(self, located: Located) -> float:
        time_ns = located.residuals.time_ns
        step_s = 0.0 if self._time_ns is None else (time_ns - self._time_ns) / SECOND_NS
        self._time_ns = time_ns
        self._states.predict(abs(step_s))
        self._motion.predict(step_s, located)
        return abs(step_s)

    def _screened(
        self, rows: Rows, links: Links, ambiguities: IntArray, slip: IntArray
    ) -> tuple[Innovation, BoolArray]:
        """A phase that jumped gets a new ambiguity; any other misfit costs its row weight."""
        rejected = np.zeros((2, len(slip)), np.bool_)
        innovation = self._innovate(rows)
        for _ in range(_MOST_SCREENINGS):
            verdict = screen(innovation, thorough=True)
            if verdict is None:
                break
            added, misfit_m = verdict.added_variance.reshape(2, -1), verdict.misfit.reshape(2, -1)
            faulty = verdict.faulty.reshape(2, -1)
            slipped = faulty[PHASE] & (np.abs(misfit_m[PHASE]) > _SMALLEST_SLIP_CYCLES * links.wavelength_m)
            if np.count_nonzero(slipped):
                slipped = _widened(slipped | verdict.accomplice.reshape(2, -1)[PHASE], slip, links)
                slip[slipped] = Slip.INNOVATION.value
                self._ambiguities.restart(links, ambiguities, slipped)
                added[PHASE, slipped] = faulty[PHASE, slipped] = 0
            rejected |= faulty
            rows = rows._replace(variance=rows.variance + verdict.added_variance)
            innovation = self._innovate(rows)
        return innovation, rejected

    def _innovate(self, rows: Rows) -> Innovation:
        innovation = innovate(self._states, rows)
        if innovation is None:
            raise NumericalError("there are no double differences")
        return innovation

    def _estimate(
        self,
        located: Located,
        links: Links,
        rows: Rows,
        rejected: BoolArray,
        fix: Fix | Refusal | None,
        slip: IntArray,
        ambiguities: IntArray,
    ) -> Estimate:
        states = self._states
        weight, status = np.reciprocal(links.noise), self._errors.float_status
        reason: Reason | None
        if isinstance(fix, Fix):
            value, covariance_m2, reason = fix.value, fix.position_covariance_m2, Reason.FIX_IMPRECISE
            if _gives_centimetres(covariance_m2, located.residuals.site.rotation, links.satellite, fix.links):
                weight, status, reason = _only(weight, fix.links), Status.FIXED, None
        else:
            value, covariance_m2 = states.value, states.covariance[POSITION, POSITION].copy()
            reason = fix.reason if fix else None
        detail = None
        if self._trace:
            residual_m = residuals_after(rows, value).reshape(2, -1)
            fixed = (weight > 0) & (status is Status.FIXED)
            detail = LinkDetail(
                residual_m[CODE], PhaseDetail(residual_m[PHASE], slip, value[ambiguities], fixed)
            )
        return Estimate(
            status=status,
            reason=reason,
            offset_m=value[POSITION].copy(),
            covariance_m2=covariance_m2,
            velocity_m_s=self._velocity_m_s(located, value),
            links=links,
            rejected=_wholly_rejected(rejected, links.phase_m),
            weight=weight,
            ratio=None if fix is None else fix.ratio,
            fixed_count=fix.count if isinstance(fix, Fix) else 0,
            rival_m=fix.rival_m if isinstance(fix, Fix) else None,
            events=(*_slip_events(links, slip), *(self._resolver.take_events() if self._resolver else ())),
            detail=detail,
        )


@kernel
def _share_upset(phase_m: FloatArray, slip: IntArray, rejected: BoolArray) -> float:
    upset = phases = 0
    for link in range(len(slip)):
        upset += slip[link] != 0 or rejected[link]
        phases += np.isfinite(phase_m[link])
    return upset / phases


@kernel
def _wholly_rejected(rejected: BoolArray, phase_m: FloatArray) -> BoolArray:
    wholly = np.empty(len(phase_m), np.bool_)
    for link in range(len(phase_m)):
        wholly[link] = rejected[CODE, link] and (rejected[PHASE, link] or np.isnan(phase_m[link]))
    return wholly


@kernel
def _gives_centimetres(
    covariance_m2: FloatArray, rotation: FloatArray, satellite: IntArray, fixed: IntArray
) -> bool:
    """`fixed` are links, in their order."""
    satellites, up_m2, all_m2 = 0, 0.0, 0.0
    for index in range(len(fixed)):
        satellites += index == 0 or satellite[fixed[index]] != satellite[fixed[index - 1]]
    for axis in range(3):
        all_m2 += covariance_m2[axis, axis]
        for other in range(3):
            up_m2 += rotation[2, axis] * covariance_m2[axis, other] * rotation[2, other]
    is_tight = all_m2 - up_m2 <= _LOOSEST_FIX_M[0] ** 2 and up_m2 <= _LOOSEST_FIX_M[1] ** 2
    return satellites >= _FEWEST_FIXED_SATELLITES and is_tight


def _only(weight: FloatArray, links: IntArray) -> FloatArray:
    kept = np.zeros(len(weight))
    kept[links] = weight[links]
    return kept


def _slip_events(links: Links, slip: IntArray) -> tuple[Event, ...]:
    if not np.count_nonzero(slip):
        return ()
    names = ", ".join(signal_name(signal) for signal in links.signal[slip > 0].tolist())
    return (Event(EventKind.SLIP, f"cycle slip on {names}"),)


def _widened(slipped: BoolArray, slip: IntArray, links: Links) -> BoolArray:
    """Once many phases have been blamed in one epoch, the rest may agree by chance: take them all."""
    has_phase: BoolArray = np.isfinite(links.phase_m)
    blamed = np.count_nonzero(slipped | (slip == Slip.INNOVATION.value))
    return has_phase if blamed > max(2, _MOST_BLAMED_SHARE * np.count_nonzero(has_phase)) else slipped
