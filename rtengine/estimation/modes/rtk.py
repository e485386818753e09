"""The ways to a position, one class each. The engine tries them from the best down."""

from typing import Protocol

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import FloatArray, IntArray
from receivers.model.navigation import Klobuchar
from receivers.model.signals import SATELLITES_A_SYSTEM, System
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.corrections.base_station import OLDEST_CORRECTION_S, BaseStation
from rtengine.estimation.error_models.code import DifferentialErrors, StandaloneErrors
from rtengine.estimation.error_models.rtk import Baseline, ErrorModel
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.kalman.update import NumericalError
from rtengine.estimation.measurements.single_differences import single_differences, undifferenced
from rtengine.estimation.measurements.snapshot import Located
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings
from rtengine.solution import Reason, Status

OLDEST_PHASE_S = 60.0
_FEWEST_DIFFERENCES = 4
_FEWEST_SATELLITES = 4
_PATIENCE_EPOCHS = 20
_QUICK_BASELINE_M = 15_000.0


class Stage(Protocol):
    """Each has a filter of its own, so that a fault in one cannot reach the one that it falls back on."""

    def estimate(self, located: Located) -> Estimate | Reason:
        """Called only for the epochs that every better stage has refused. May raise NumericalError."""

    def restart(self) -> None:
        """Forget the filter's state."""


class RtkStage:
    def __init__(self, settings: EngineSettings, base: BaseStation) -> None:
        self._settings = settings
        self._base = base
        # The receivers' noise and the day's ionosphere outlast a restart.
        self.errors = ErrorModel()
        self._filter: CarrierFilter | None = None
        self._contradictions, self._patience_epochs = 0, _PATIENCE_EPOCHS

    def estimate(self, located: Located) -> Estimate | Reason:
        rover = located.residuals
        corrections = self._base.corrections(rover.time_ns)
        if isinstance(corrections, Reason):
            return corrections
        links = single_differences(rover, corrections, OLDEST_PHASE_S)
        if _count_differences(links.satellite, links.phase_m) < _FEWEST_DIFFERENCES:
            stale = rover.time_ns - corrections.time_ns.max() > OLDEST_PHASE_S * 1e9
            return Reason.CORRECTIONS_TOO_OLD if stale else Reason.TOO_FEW_PHASES
        self._filter = self._filter or CarrierFilter(self._settings, self.errors, Resolver())
        self.errors.baseline = baseline = _baseline(rover.site, self._base)
        estimate = self._filter.update(located, links)
        baseline.add_lasting_error(estimate.covariance_m2, rover.site.rotation)
        self._watch(estimate, baseline)
        return estimate

    def _watch(self, estimate: Estimate, baseline: Baseline) -> None:
        """A float solution that no integers fit has swallowed a slip, and would keep it.

        A long baseline would lose too much by starting again. If it does not help, it is tried less often.
        """
        self._contradictions = self._contradictions + 1 if estimate.reason is Reason.FIX_CONTRADICTED else 0
        if estimate.status is Status.FIXED:
            self._patience_epochs = _PATIENCE_EPOCHS
        if self._contradictions >= self._patience_epochs and baseline.effective_m < _QUICK_BASELINE_M:
            self._contradictions, self._patience_epochs = 0, 3 * self._patience_epochs
            raise NumericalError("no integers have fitted for a while")

    def restart(self) -> None:
        self._filter = None


class DgnssStage:
    def __init__(self, settings: EngineSettings, base: BaseStation) -> None:
        self._settings = settings
        self._base = base
        self._errors = DifferentialErrors()
        self._filter: CodeFilter | None = None

    def estimate(self, located: Located) -> Estimate | Reason:
        rover = located.residuals
        corrections = self._base.corrections(rover.time_ns)
        if isinstance(corrections, Reason):
            return corrections
        links = single_differences(rover, corrections, OLDEST_CORRECTION_S)
        if _count_differences(links.satellite, links.code_m) < _FEWEST_DIFFERENCES:
            return Reason.TOO_FEW_COMMON_SATELLITES
        self._errors.baseline_m = _baseline(rover.site, self._base).effective_m
        self._filter = self._filter or CodeFilter(self._settings, self._errors)
        return self._filter.update(located, links) or Reason.TOO_FEW_COMMON_SATELLITES

    def restart(self) -> None:
        self._filter = None


class SppStage:
    def __init__(self, settings: EngineSettings, klobuchar: dict[System, Klobuchar]) -> None:
        self._settings = settings
        self._errors = StandaloneErrors(settings.ionosphere, klobuchar)
        self._filter: CodeFilter | None = None

    def estimate(self, located: Located) -> Estimate | Reason:
        links = self._errors.choose(undifferenced(located.residuals))
        if len(set(links.satellite.tolist())) < _FEWEST_SATELLITES:
            return Reason.TOO_FEW_SATELLITES
        self._filter = self._filter or CodeFilter(self._settings, self._errors)
        return self._filter.update(located, links) or Reason.TOO_FEW_SATELLITES

    def restart(self) -> None:
        self._filter = None


def _baseline(rover: Site, base: BaseStation) -> Baseline:
    site = base.site or rover
    return Baseline(
        rover.ecef_m - site.ecef_m,
        rover.height_m - site.height_m,
        base.is_virtual,
        base.shares_channel_biases,
    )


@kernel
def _count_differences(satellite: IntArray, values: FloatArray) -> int:
    """Satellites that have a value, less one for each system."""
    count, last = 0, -SATELLITES_A_SYSTEM
    for row in range(len(satellite)):
        if np.isfinite(values[row]) and satellite[row] != last:
            count += satellite[row] // SATELLITES_A_SYSTEM == last // SATELLITES_A_SYSTEM
            last = satellite[row]
    return count
