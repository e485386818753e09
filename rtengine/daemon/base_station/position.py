"""Where the base says it is: given, surveyed, or kept from an earlier survey; and whether that is so."""

import logging
import math

import numpy as np

from receivers.links.link import cause
from receivers.model.arrays import FloatArray
from receivers.model.time import SECOND_NS, to_utc
from rtengine.daemon.base_station import position_file
from rtengine.daemon.base_station.position_file import Surveyed
from rtengine.daemon.base_station.settings import StationSettings
from rtengine.daemon.health.station import PlaceStatus
from rtengine.geodesy.site import Site
from rtengine.solution import Solution

FIRST_CHECK_S, CHECK_S = 10.0, 60.0
# Horizontal and vertical. An uncorrected position is rarely farther off, for a minute on end.
DOUBTFUL_M = 8.0, 15.0
MOVED_M = 100.0
_SIGMAS = 3.0
_WORST_PDOP = 6.0
_LONGEST_STEP_S = 30.0
_MOVING_M_S, _MOVING_EPOCHS = 0.5, 5
_PROGRESS_S = 60.0
_REPEAT_NS = 3600 * SECOND_NS

log = logging.getLogger(__name__)


class _Mean:
    """Of uncorrected positions. Their errors last for hours, so the mean is taken to be no surer than one."""

    def __init__(self) -> None:
        self.duration_s = 0.0
        self._sums = np.zeros(6)
        self._weight = 0.0
        self._time_ns: int | None = None

    def add(self, time_ns: int, ecef_m: tuple[float, ...], sigma_enu_m: tuple[float, ...]) -> None:
        if self._time_ns is not None:
            self.duration_s += min(max((time_ns - self._time_ns) / SECOND_NS, 0.0), _LONGEST_STEP_S)
        self._time_ns = time_ns
        weight = math.hypot(*sigma_enu_m) ** -2
        self._sums += weight * np.array((*ecef_m, *sigma_enu_m))
        self._weight += weight

    @property
    def ecef_m(self) -> FloatArray:
        return self._sums[:3] / self._weight

    @property
    def sigma_m(self) -> tuple[float, float]:
        """Horizontal and vertical."""
        east_m, north_m, up_m = (self._sums[3:] / self._weight).tolist()
        return math.hypot(east_m, north_m), up_m


def _is_sound(solution: Solution) -> bool:
    """After a cold start, a few satellites that nothing can check may be hundreds of metres off."""
    return solution.hpl_m is not None and solution.dops is not None and solution.dops.position <= _WORST_PDOP


class BasePosition:
    """`site` is the antenna's, and None during a survey. Raises DaemonError for an unusable file."""

    def __init__(self, settings: StationSettings, resurvey: bool = False) -> None:
        self.site: Site | None = None
        self._settings = settings
        self._mean = _Mean()
        self._due_s = FIRST_CHECK_S
        self._moving_epochs = 0
        self._warned_ns: int | None = None
        self._seems_moved = False
        self._unsaved: Surveyed | None = None
        self._source = "surveying"
        self._doubt: str | None = None
        if settings.position_m is not None:
            marker = Site.at(np.array(settings.position_m))
            self._take(marker.ecef_m + settings.antenna_height_m * marker.rotation[2], "given", "as given")
        elif not resurvey and (kept := position_file.load(settings.position_file)):
            self._take(np.array(kept.antenna_ecef_m), "kept", f"as kept in {settings.position_file}")
        else:
            position_file.check_writable(settings.position_file)
            self._begin_survey()

    def status(self) -> PlaceStatus:
        """Any thread may ask."""
        if (site := self.site) is None:
            surveyed_s = round(self._mean.duration_s, 1)
            return PlaceStatus(source="surveying", surveyed_s=surveyed_s, survey_s=self._settings.survey_s)
        return PlaceStatus(
            source=self._source,
            latitude_deg=math.degrees(site.latitude_rad),
            longitude_deg=math.degrees(site.longitude_rad),
            ellipsoidal_height_m=site.height_m,
            doubt=self._doubt,
        )

    def note(self, solution: Solution) -> None:
        if solution.ecef_m is None or solution.sigma_enu_m is None or not _is_sound(solution):
            return
        self._mean.add(solution.time_ns, solution.ecef_m, solution.sigma_enu_m)
        if self.site is None:
            self._survey(solution)
        elif self._mean.duration_s >= self._due_s:
            mean, self._mean, self._due_s = self._mean, _Mean(), CHECK_S
            self._save()
            self._check(self.site, mean, solution)

    def _take(self, ecef_m: FloatArray, source: str, how: str) -> None:
        self._source = source
        site = self.site = Site.at(ecef_m.round(4))
        self._mean, self._due_s = _Mean(), FIRST_CHECK_S
        place = math.degrees(site.latitude_rad), math.degrees(site.longitude_rad), site.height_m
        log.info("base: the antenna is at %.8f, %.8f, %.3f m above the ellipsoid, %s", *place, how)

    def _begin_survey(self) -> None:
        self.site, self._mean, self._due_s = None, _Mean(), _PROGRESS_S
        self._warned_ns, self._seems_moved, self._doubt = None, False, None
        log.info("base: surveying for %g s; rovers get no base position until then", self._settings.survey_s)

    def _survey(self, solution: Solution) -> None:
        is_moving = math.hypot(*solution.velocity_enu_m_s or ()) > _MOVING_M_S
        self._moving_epochs = self._moving_epochs + 1 if is_moving else 0
        duration_s = self._mean.duration_s
        if self._moving_epochs >= _MOVING_EPOCHS or self._has_jumped(solution):
            if self._moving_epochs <= _MOVING_EPOCHS:
                log.warning("base: the antenna is moving, so the survey begins again")
            self._mean, self._due_s = _Mean(), _PROGRESS_S
        elif duration_s >= self._settings.survey_s and not is_moving:
            self._finish_survey(solution.time_ns)
        elif duration_s >= self._due_s:
            self._due_s = duration_s + max(_PROGRESS_S, self._settings.survey_s / 20)
            log.info("base: surveyed %.0f of %g s", duration_s, self._settings.survey_s)

    def _has_jumped(self, solution: Solution) -> bool:
        """As when it was carried off while the receiver was silent."""
        limit_m = DOUBTFUL_M[1] + _SIGMAS * math.hypot(*self._mean.sigma_m, *solution.sigma_enu_m or ())
        return math.dist(solution.ecef_m or (), self._mean.ecef_m) > limit_m

    def _finish_survey(self, time_ns: int) -> None:
        mean = self._mean
        x_m, y_m, z_m = mean.ecef_m.round(4).tolist()
        self._unsaved = Surveyed(
            antenna_ecef_m=(x_m, y_m, z_m),
            duration_s=round(mean.duration_s, 1),
            finished_utc=f"{to_utc(time_ns):%Y-%m-%dT%H:%M:%SZ}",
        )
        self._save()
        self._take(
            mean.ecef_m,
            "surveyed",
            "as surveyed, to about {:.1f} m across and {:.1f} m up".format(*mean.sigma_m),
        )

    def _save(self) -> None:
        """After a failure it is tried again with each check."""
        if self._unsaved is None:
            return
        path = self._settings.position_file
        try:
            position_file.save(path, self._unsaved)
        except OSError as error:
            log.warning(
                "base: cannot keep the position in %s: %s; a restart would move it", path, cause(error)
            )
        else:
            self._unsaved = None
            log.info("base: the position is kept in %s", path)

    def _check(self, site: Site, mean: _Mean, solution: Solution) -> None:
        east_m, north_m, up_m = (site.rotation @ (mean.ecef_m - site.ecef_m)).tolist()
        offset_m = math.hypot(east_m, north_m), up_m
        excess = max(
            abs(offset) / max(least, _SIGMAS * sigma)
            for offset, least, sigma in zip(offset_m, DOUBTFUL_M, mean.sigma_m, strict=True)
        )
        seemed_moved, self._seems_moved = self._seems_moved, excess > 1 and math.hypot(*offset_m) > MOVED_M
        if seemed_moved and self._seems_moved and self._settings.position_m is None:
            log.warning("base: the antenna has been moved by %.0f m since its survey", math.hypot(*offset_m))
            self._begin_survey()
        elif excess > 1 and (self._warned_ns is None or solution.time_ns - self._warned_ns > _REPEAT_NS):
            self._warned_ns = solution.time_ns
            self._doubt = self.disagreement(*offset_m, solution.geoid_separation_m or 0.0)
            log.warning("base: %s", self._doubt)
        elif excess < 0.5 and self._warned_ns is not None:
            self._warned_ns = self._doubt = None
            log.info("base: the observations agree with its position again")

    def disagreement(self, across_m: float, up_m: float, geoid_m: float) -> str:
        if self._settings.position_m is None:
            cure = "if the antenna has been moved, start with --resurvey"
        elif across_m < DOUBTFUL_M[0] and abs(up_m - geoid_m) < abs(geoid_m) / 2:
            cure = f"is the given height above sea level? Here the ellipsoidal one is that {geoid_m:+.0f} m"
        else:
            cure = "check the position in [station]"
        return (
            f"its position disagrees with its observations, which put the antenna {across_m:.0f} m aside and"
            f" {abs(up_m):.0f} m {'higher' if up_m > 0 else 'lower'}; rovers will be as far off; {cure}"
        )
