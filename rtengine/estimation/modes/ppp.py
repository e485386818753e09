"""PPP as one of the engine's stages."""

from dataclasses import replace

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.navigation import Klobuchar
from receivers.model.signals import SATELLITES_A_SYSTEM, System, satellite_name
from receivers.model.time import SECOND_NS, to_calendar
from receivers.products.tables import OrbitTable
from rtengine.estimation.error_models.ppp import PppErrors
from rtengine.estimation.filters.carrier_filter import CarrierFilter
from rtengine.estimation.filters.estimate import Estimate
from rtengine.estimation.measurements.precise_model import PppObserver
from rtengine.estimation.measurements.single_differences import BANDS_A_SYSTEM, Links, taken, undifferenced
from rtengine.estimation.measurements.snapshot import Located
from rtengine.geodesy.site import Site
from rtengine.models.precise.library import Library
from rtengine.settings import EngineSettings
from rtengine.solution import Reason, Status

_FEWEST_DIFFERENCES = 4
_BETTER = Status.FIXED, Status.FLOAT, Status.DGNSS
# While a base serves, PPP keeps converging at this pace, so that it is ready when the base is lost.
_STANDBY_STEP_NS = 5 * SECOND_NS
# A stream needs this long to send every kind of correction, and the receiver every ephemeris.
_PATIENCE_NS = 120 * SECOND_NS
# East, north and up: what no averaging removes, such as loading and the products' own frame.
_FLOOR_M = np.array([0.003, 0.003, 0.008])
_UNCALIBRATED_M = np.array([0.005, 0.005, 0.06])

# A satellite's first band is the best of those near L1, and its second the best of the lower ones.
_BANDS = {
    System.GPS: ("1", "25"),
    System.GLONASS: ("1", "2"),
    System.GALILEO: ("1", "5786"),
    System.BEIDOU: ("21", "6758"),
    System.QZSS: ("1", "25"),
    System.NAVIC: ("91", "5"),
}
_RANK = np.array(
    [
        [_BANDS.get(system, ("", ""))[half].find(str(band)) for half in range(2)]
        for system in System
        for band in range(BANDS_A_SYSTEM)
    ]
)


class PppStage:
    def __init__(
        self, settings: EngineSettings, library: Library, klobuchar: dict[System, Klobuchar]
    ) -> None:
        self.observer = PppObserver(library, settings)
        self.errors = PppErrors(library, klobuchar, settings.static)
        self._settings = settings
        self._library = library
        self._filter: CarrierFilter | None = None
        self._tried_ns = 0
        self._troubled_ns: dict[str, int] = {}  # since when each of the stream's troubles has lasted

    def stands_by(self, status: Status, time_ns: int) -> bool:
        """Whether an epoch that has been answered with this status should be given to this stage too."""
        is_wanted = status in _BETTER and self._library.streamed is not None
        return is_wanted and abs(time_ns - self._tried_ns) >= _STANDBY_STEP_NS

    def estimate(self, located: Located) -> Estimate | Reason:
        plain, library = located.residuals, self._library
        self._tried_ns = plain.time_ns
        if library.streamed is not None:
            library.streamed.advance(plain.time_ns, plain.satellites.satellite)
        elif not library.system_in_tables.any():
            return Reason.NO_PRECISE_ORBITS
        rover, doubts = self.observer.observe(located.epoch, plain.signals.arc, plain.site)
        links = _chosen(undifferenced(rover))
        serves = _count_differences(links.satellite) >= _FEWEST_DIFFERENCES
        self._warn_of_stream(plain.time_ns, serves)
        if not serves:
            return Reason.NO_PRECISE_ORBITS
        if _count_differences(links.satellite[np.isfinite(links.phase_m)]) < _FEWEST_DIFFERENCES:
            return Reason.TOO_FEW_PPP_PHASES
        if self._filter is None:
            self._filter = CarrierFilter(self._settings, self.errors, None)
            self._warn_of_antennas(links, plain.time_ns)
        self.errors.prepare(links, rover, doubts)
        estimate = self._filter.update(replace(located, residuals=rover), links)
        return self._completed(estimate, plain.site, doubts.age_s[links.owner])

    def restart(self) -> None:
        self._filter = None

    def _completed(self, estimate: Estimate, site: Site, age_s: FloatArray) -> Estimate:
        floor_m2 = _FLOOR_M**2 + (_UNCALIBRATED_M**2 if self.observer.antenna is None else 0.0)
        return replace(
            estimate,
            covariance_m2=estimate.covariance_m2 + site.rotation.T * floor_m2 @ site.rotation,
            links=estimate.links._replace(age_s=age_s),
        )

    def _warn_of_stream(self, time_ns: int, serves: bool) -> None:
        if (stream := self._library.streamed) is None:
            return
        if stream.is_regional:
            text = "the SSR orbits are in a regional frame: PPP positions are in it, whatever they state"
            self._library.warn("regional", text)
        troubles = [f"name {each.name} ephemerides that have not come" for each in stream.lacking_ephemerides]
        troubles += [] if serves or troubles else ["serve too few satellites for PPP"]
        self._troubled_ns = {trouble: self._troubled_ns.get(trouble, time_ns) for trouble in troubles}
        for trouble, since_ns in self._troubled_ns.items():
            if abs(time_ns - since_ns) >= _PATIENCE_NS:
                since = f"{to_calendar(since_ns):%Y-%m-%d %H:%M:%S}"
                self._library.warn(trouble, f"the SSR corrections {trouble}, since {since}")

    def _warn_of_antennas(self, links: Links, time_ns: int) -> None:
        library = self._library
        if self.observer.antenna is None:
            text = "PPP has no calibration of the rover's antenna (ANTEX), so heights can be a decimetre off"
            library.warn("rover's antenna", text)
        listed = np.unique(
            np.concatenate([links.satellite, *(t.satellite for t in library.all_of(OrbitTable))])
        )
        in_use = np.isin(listed // SATELLITES_A_SYSTEM, links.satellite // SATELLITES_A_SYSTEM)
        listed = listed[in_use & library.system_in_tables[listed]]
        library.vehicles.look_up(listed, time_ns)
        if names := _named(listed, ~library.vehicles.calibrated[listed]):
            text = f"no ANTEX file has the antenna of {names}; their fleets' usual offsets stand in"
            library.warn("satellites' antennas", text)


def _named(satellites: IntArray, wanted: BoolArray) -> str:
    """A system's name stands for all its satellites."""
    parts = []
    for system in System:
        rows = satellites // SATELLITES_A_SYSTEM == system
        if names := " ".join(map(satellite_name, satellites[rows & wanted].tolist())):
            parts.append(f"any {system.name} satellite" if wanted[rows].all() else names)
    return ", ".join(parts)


def _chosen(links: Links) -> Links:
    """Two bands of each satellite. A system's rows share one clock for codes and one for phases."""
    rank = _RANK[links.band]
    links = taken(links, _two_bands(links.satellite, rank, np.isnan(links.phase_m)))
    return links._replace(group=1 + links.satellite // SATELLITES_A_SYSTEM)


def _count_differences(satellite: IntArray) -> int:
    satellites = set(satellite.tolist())
    return len(satellites) - len({each // SATELLITES_A_SYSTEM for each in satellites})


@kernel
def _two_bands(satellite: IntArray, rank: IntArray, lacks_phase: BoolArray) -> BoolArray:
    wanted = np.zeros(len(satellite), np.bool_)
    for row in range(len(satellite)):
        half = 0 if rank[row, 0] >= 0 else 1
        wanted[row], own = rank[row, half] >= 0, rank[row, half] + BANDS_A_SYSTEM * lacks_phase[row]
        for other in range(max(row - BANDS_A_SYSTEM, 0), min(row + BANDS_A_SYSTEM, len(satellite))):
            is_rival = satellite[other] == satellite[row] and rank[other, half] >= 0
            if is_rival and rank[other, half] + BANDS_A_SYSTEM * lacks_phase[other] < own:
                wanted[row] = False
    return wanted
