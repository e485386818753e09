"""SBAS: the code filter on corrected codes, and the bounds that the service's variances give it."""

import math

import numpy as np

from receivers.model.time import SECOND_NS
from rtengine.estimation.corrections.sbas_choice import Chooser
from rtengine.estimation.corrections.sbas_codes import sbas_corrected
from rtengine.estimation.corrections.sbas_messages import SbasAlarms, SbasMessages
from rtengine.estimation.corrections.sbas_view import View
from rtengine.estimation.error_models.code import ReceiverErrors
from rtengine.estimation.error_models.spp import SppPath
from rtengine.estimation.filters.code_filter import CodeFilter
from rtengine.estimation.filters.estimate import Estimate, Levels, Source
from rtengine.estimation.measurements.bands import spp_bands
from rtengine.estimation.measurements.least_squares import fit_with_exclusion
from rtengine.estimation.measurements.prefit import BANDS_A_SYSTEM, Prefit
from rtengine.estimation.measurements.single_differences import undifferenced
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.estimation.modes.mode import Setup
from rtengine.estimation.stores import Navigation
from rtengine.geodesy.ellipse import error_ellipse
from rtengine.models.ionosphere import slant_factor
from rtengine.models.precise.library import Library
from rtengine.models.sbas import troposphere
from rtengine.settings import Ionosphere, Mode
from rtengine.solution import Reason, Status

_L1_BAND = 1


class SbasMode:
    """The messages are decoded only once it is asked for a position."""

    def __init__(
        self,
        setup: Setup,
        navigation: Navigation,
        library: Library,
        messages: SbasMessages,
        alarms: SbasAlarms,
    ) -> None:
        settings, parameters, _ = self._setup = setup
        self._library, self._messages, self._alarms = library, messages, alarms
        self._chooser = Chooser(navigation.orbits, parameters.sbas, must_gain=settings.mode is not Mode.SBAS)
        is_one_band = settings.ionosphere is Ionosphere.KLOBUCHAR
        self._path = SppPath(Ionosphere.KLOBUCHAR if is_one_band else Ionosphere.AUTO, navigation, parameters)
        self._receiver = ReceiverErrors(parameters.noise)
        self._filter: CodeFilter | None = None
        self._prn = 0

    def estimate(self, snapshot: Snapshot) -> Estimate | Reason:
        (settings, parameters, _), rover = self._setup, snapshot.prefit
        if not self._messages.inboxes or self._library.has_files:  # they fit the broadcast orbits only
            self._alarms.hear(rover, [])
            return Reason.NO_SBAS_MESSAGES
        choice = self._chooser.choose(rover, self._messages.inboxes)
        self._alarms.hear(rover, self._chooser.services)
        if isinstance(choice, Reason):
            return choice
        service, view = choice
        # Each service keeps its own time, which shows as a bias between GPS and the other systems.
        if self._filter is None or service.prn != self._prn:
            self._filter, self._prn = (
                CodeFilter(settings, parameters, self._receiver, Status.SBAS),
                service.prn,
            )
        rover = self._alarms.without_condemned(
            sbas_corrected(rover, view, settings.troposphere, parameters.sbas)
        )
        signals = spp_bands(undifferenced(rover), self._path.ionosphere)
        estimate = self._filter.update(snapshot._replace(prefit=rover), signals, self._path)
        levels = None if estimate is None else self._service_levels(estimate, rover, view)
        if estimate is None or levels is None:
            return Reason.TOO_FEW_SBAS_SATELLITES
        if settings.mode is not Mode.SBAS and levels.horizontal_m > (settings.alert_limit_m or math.inf):
            return Reason.TOO_FEW_SBAS_SATELLITES  # the mode below may yet keep within the limit
        age_s = max(rover.time_ns / SECOND_NS - service.heard_s, 0.0)
        return estimate._replace(source=Source(age_s, service.prn), sbas_levels=levels)

    def restart(self) -> None:
        self._filter = None

    def _service_levels(self, estimate: Estimate, rover: Prefit, view: View) -> Levels | None:
        """DO-229's appendix J bounds one solution only: this epoch's monitored L1 codes, by their variances.

        The filter's position lies a known way from that one, and its bound is longer by as much.
        """
        signals, rotation, parameters = estimate.differences, rover.site.rotation, self._setup.parameters
        on_l1 = signals.band % BANDS_A_SYSTEM == _L1_BAND
        rows = np.flatnonzero(view.complete[signals.satellite_index] & on_l1 & ~estimate.rejected)
        own, limits = signals.satellite_index[rows], parameters.sbas
        elevation_rad = rover.satellites.elevation_rad[own]
        variance_m2 = (
            view.range_variance_m2[own]
            + view.vertical_variance_m2[own] * slant_factor(elevation_rad) ** 2
            + (troposphere.ZENITH_SIGMA_M * troposphere.mapping(elevation_rad)) ** 2
            + [
                (limits.local_bound_sigmas * self._receiver.sigma_m(signals, row)) ** 2
                for row in rows.tolist()
            ]
        )
        local = rover.satellites.partials[own] @ rotation.T
        fit = fit_with_exclusion(
            local, signals.code_m[rows], variance_m2, rows * 0, parameters.outliers.exclusion
        )
        if fit is None:
            return None
        east_m, north_m, up_m = (rotation @ estimate.offset_m - fit.solution).tolist()
        return Levels(
            limits.horizontal_sigmas * error_ellipse(fit.covariance).major_m + math.hypot(east_m, north_m),
            limits.vertical_sigmas * math.sqrt(fit.covariance[2, 2]) + abs(up_m),
        )
