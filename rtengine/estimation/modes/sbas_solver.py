"""A position from SBAS-corrected codes, and the protection levels that the service's variances give it."""

import math
from dataclasses import replace

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from receivers.model.signals import CODES_A_BAND, CODES_A_SATELLITE, L1_HZ, satellite_name
from receivers.model.time import SECOND_NS
from rtengine.estimation.corrections.sbas_choice import Chooser
from rtengine.estimation.corrections.sbas_view import View
from rtengine.estimation.error_models.code import StandaloneErrors
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate, Monitoring
from rtengine.estimation.measurements.least_squares import robust_fit
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import undifferenced
from rtengine.estimation.measurements.snapshot import Located
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.ionosphere import slant_factor
from rtengine.models.sbas import troposphere
from rtengine.models.sbas.inbox import Inbox
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import EngineSettings, Ionosphere, Mode
from rtengine.solution import Event, EventKind, Reason, Status, Use

# DO-229, J.2.1, for precision approach.
_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS = 6.0, 5.33
# The broadcast variances bound the worst case. The filter wants the usual error, which is this share.
_USUAL_SHARE = 0.4
_LEAST_VERTICAL_M = 0.3
_UNCOVERED_SHARE = 0.5
# The service knows nothing of this receiver's noise and multipath: their bound is this many learnt sigmas.
_LOCAL_BOUND = 2.0
_L1_BAND = 1


class _SbasErrors(StandaloneErrors):
    status = Status.SBAS


class SbasSolver:
    """Other systems join in with the grid's ionosphere, so that SBAS never costs them their part."""

    def __init__(self, settings: EngineSettings, orbits: BroadcastOrbits, events: list[Event]) -> None:
        self._settings = settings
        self._events = events
        self._chooser = Chooser(orbits, must_gain=settings.mode is not Mode.SBAS)
        one_band = settings.ionosphere is Ionosphere.KLOBUCHAR
        self._errors = _SbasErrors(Ionosphere.KLOBUCHAR if one_band else Ionosphere.AUTO, {})
        self._filter: CodeFilter | None = None
        self._prn = 0
        self._announced: set[int] = set()

    def estimate(self, located: Located, inboxes: dict[int, Inbox]) -> Estimate | Reason:
        choice = self._chooser.choose(located.residuals, inboxes)
        self._hear_alarms(located.residuals)
        if isinstance(choice, Reason):
            return choice
        service, view = choice
        # Each service keeps its own time, which shows as a bias between GPS and the other systems.
        if self._filter is None or service.prn != self._prn:
            self._filter, self._prn = CodeFilter(self._settings, self._errors), service.prn
        located = self.without_condemned(replace(located, residuals=self._corrected(located.residuals, view)))
        estimate = self._filter.update(located, self._errors.choose(undifferenced(located.residuals)))
        levels_m = None if estimate is None else self._protection_levels_m(estimate, located.residuals, view)
        if estimate is None or levels_m is None:
            return Reason.TOO_FEW_SBAS_SATELLITES
        if self._settings.mode is not Mode.SBAS and levels_m[0] > (self._settings.alert_limit_m or math.inf):
            return Reason.TOO_FEW_SBAS_SATELLITES  # the stage below may yet keep within the limit
        age_s = max(located.residuals.time_ns / SECOND_NS - service.heard_s, 0.0)
        return replace(estimate, monitoring=Monitoring(service.prn, age_s, *levels_m))

    def without_condemned(self, located: Located) -> Located:
        if not self._announced:
            return located
        rover = located.residuals
        return replace(
            located, residuals=_without(rover, np.isin(rover.satellites.satellite, list(self._announced)))
        )

    def restart(self) -> None:
        self._filter = None

    def _hear_alarms(self, rover: Residuals) -> None:
        """Any service's alarm counts, wherever its grid lies. Each is announced when it first matters."""
        time_s, satellites = rover.time_ns / SECOND_NS, rover.satellites
        condemned = {prn: each.name for each in self._chooser.services for prn in each.condemned(time_s)}
        self._announced &= condemned.keys()
        for prn in sorted(condemned.keys() - self._announced):
            if prn in satellites.satellite[satellites.use == Use.USED.value]:
                self._announced.add(prn)
                text = f"{condemned[prn]} says that {satellite_name(prn)} must not be used"
                self._events.append(Event(EventKind.WARNING, text))

    def _corrected(self, rover: Residuals, view: View) -> Residuals:
        """Codes less all that the service knows. Phases stay: the corrections come in steps."""
        satellites, signals = rover.satellites, rover.signals
        slant, covered = slant_factor(satellites.elevation_rad), np.isfinite(view.vertical_m)
        weight = 1 / view.vertical_variance_m2[covered]
        mean_m = float(view.vertical_m[covered] @ weight / weight.sum())
        sheet_m = max(_USUAL_SHARE / math.sqrt(weight.mean()), _LEAST_VERTICAL_M)
        own_m2 = np.where(
            covered,
            _USUAL_SHARE**2 * view.vertical_variance_m2,
            sheet_m**2 + (_UNCOVERED_SHARE * mean_m) ** 2,
        )
        variance_m2 = np.where(
            view.is_gps, _USUAL_SHARE**2 * view.range_variance_m2, satellites.orbit_variance_m2
        )
        variance_m2 += np.maximum(own_m2 - sheet_m**2, own_m2 / 4) * slant**2
        range_m = np.where(view.is_gps, view.correction_m, 0.0) + self._troposphere_change_m(rover)
        ionosphere_m = np.where(covered, view.vertical_m, mean_m) * slant
        dispersion = (L1_HZ / signals.frequency_hz) ** 2
        code_m = signals.code_m + range_m[signals.owner] - ionosphere_m[signals.owner] * dispersion
        return replace(
            rover,
            satellites=satellites._replace(orbit_variance_m2=variance_m2),
            signals=signals._replace(code_m=code_m),
            ionosphere_sigma_m=sheet_m,
        )

    def _troposphere_change_m(self, rover: Residuals) -> FloatArray:
        """Puts back the engine's own model, and takes out the one that the service assumes."""
        site, elevation_rad = rover.site, rover.satellites.elevation_rad
        place = site.latitude_rad, site.height_m
        dry_m, wet_m = zenith_delays_m(self._settings.troposphere, *place)
        dry, wet = niell_mapping(rover.time_ns, *place, elevation_rad)
        assumed_m = troposphere.zenith_delay_m(rover.time_ns, *place) * troposphere.mapping(elevation_rad)
        return dry_m * dry + wet_m * wet - assumed_m

    def _protection_levels_m(
        self, estimate: Estimate, rover: Residuals, view: View
    ) -> tuple[float, float] | None:
        """Appendix J bounds one solution only: this epoch's monitored L1 codes, weighted by their variances.

        The filter's position lies a known way from that one, and its bound is longer by as much.
        """
        links, satellites, rotation = estimate.links, rover.satellites, rover.site.rotation
        on_l1 = links.signal % CODES_A_SATELLITE // CODES_A_BAND == _L1_BAND
        rows = np.flatnonzero(view.complete[links.owner] & on_l1 & ~estimate.rejected)
        owner = links.owner[rows]
        elevation_rad = satellites.elevation_rad[owner]
        variance_m2 = (
            view.range_variance_m2[owner]
            + view.vertical_variance_m2[owner] * slant_factor(elevation_rad) ** 2
            + (troposphere.ZENITH_SIGMA_M * troposphere.mapping(elevation_rad)) ** 2
            + [(_LOCAL_BOUND * self._errors.sigma_m(links, row)) ** 2 for row in rows.tolist()]
        )
        fit = robust_fit(satellites.gradient[owner] @ rotation.T, links.code_m[rows], variance_m2, rows * 0)
        if fit is None:
            return None
        east_m, north_m, up_m = (rotation @ estimate.offset_m - fit.solution).tolist()
        (east, both, _), (_, north, _), (_, _, up) = fit.covariance.tolist()
        major_m = math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, both))
        return (
            _HORIZONTAL_SIGMAS * major_m + math.hypot(east_m, north_m),
            _VERTICAL_SIGMAS * math.sqrt(up) + abs(up_m),
        )


def _without(rover: Residuals, unwanted: BoolArray) -> Residuals:
    signals = rover.signals
    return replace(
        rover, signals=signals._replace(code_m=np.where(unwanted[signals.owner], np.nan, signals.code_m))
    )
