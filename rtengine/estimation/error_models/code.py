"""What is left in a pseudorange besides the position: uncorrected, or less a base's."""

import math
from abc import ABC, abstractmethod

import numpy as np

from receivers.compiled import kernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.navigation import Klobuchar
from receivers.model.signals import CODES_A_BAND, System
from rtengine.estimation.kalman.design import Design
from rtengine.estimation.kalman.state import FOREVER_S, Kind, States
from rtengine.estimation.kalman.variance_components import Levels
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.single_differences import BAND_COUNT, BANDS_A_SYSTEM, Links, taken
from rtengine.estimation.measurements.snapshot import Located
from rtengine.models.ionosphere import ionosphere_free, klobuchar_delay_m, slant_factor
from rtengine.settings import Ionosphere
from rtengine.solution import Status

CODE = 0
MOST_TERMS = 12

_NOISE_M = 0.3
_MULTIPATH_M = 0.4
_MULTIPATH_S = 200.0
_FREE_NOISE_FACTOR = 3.0
_ORBIT_S = 3600.0
_ATMOSPHERE_S = 3600.0
# A map has taken out the sheet; what it misses is smaller than its cells.
_MAP_SHARE = 0.4
_TROPOSPHERE_M = 0.1
_SYSTEM_BIAS_M = 300.0
_SYSTEM_BIAS_WANDER_M2_S = 1e-5
_ONE, _THREE = np.zeros(1, np.int64), np.arange(3)
_MULTIPATH_FACTOR = np.ones(BAND_COUNT)
_MULTIPATH_FACTOR[System.GLONASS * BANDS_A_SYSTEM + np.array([1, 2])] = 3.0**2


# The bands whose delays the ephemerides state come first; the others keep biases of metres.
_BAND_ORDER = {
    System.GPS: "125",
    System.GLONASS: "12",
    System.GALILEO: "157",
    System.BEIDOU: "26715",
    System.QZSS: "125",
    System.NAVIC: "59",
}
_BAND_RANK = np.array(
    [_BAND_ORDER.get(system, "").find(str(band)) for system in System for band in range(BANDS_A_SYSTEM)]
)
_BANDS_WANTED = {Ionosphere.AUTO: (1, 2), Ionosphere.KLOBUCHAR: (1, 1), Ionosphere.FREE: (2, 2)}


class CodeErrors(ABC):
    status: Status
    is_differential: bool
    uncancelled_share = 1.0  # of the changes in satellite clock and ionosphere

    def __init__(self) -> None:
        self._noise = Levels(BAND_COUNT, _NOISE_M, (0.3, 30), 1.0, memory_s=30.0)
        self._multipath = Levels(BAND_COUNT, _MULTIPATH_M, (0.5, 30), _MULTIPATH_S / 4, memory_s=120.0)
        self._multipath_places: IntArray = _ONE

    def describe(self, states: States, design: Design, links: Links, located: Located) -> None:
        """Fill in the code rows of the design, creating the states that they need."""
        design.variance[CODE] = self._noise.variance[links.band] * links.noise
        variance_m2 = (self._multipath.variance * _MULTIPATH_FACTOR)[links.band] * links.noise
        self._multipath_places = states.require_multipath(
            Kind.CODE_MULTIPATH, links.signal, variance_m2, _MULTIPATH_S
        )
        design.add(CODE, self._multipath_places, 1.0)
        self._describe_path(states, design, links, located.residuals)

    @abstractmethod
    def _describe_path(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        """The observations, their clock groups, and the errors from satellite to antenna."""

    def learn(
        self, step_s: float, links: Links, states: States, squares: FloatArray, share: FloatArray
    ) -> None:
        self._noise.learn(step_s, links.band, squares, share)
        places = self._multipath_places
        prior = states.prior_variance[places]
        seen = 1 - states.covariance.diagonal()[places] / prior
        self._multipath.learn(step_s, links.band, states.value[places] ** 2 / prior, seen)

    def sigma_m(self, links: Links, row: int) -> float:
        band = links.band[row]
        return math.sqrt((self._noise.variance[band] + self._multipath.variance[band]) * links.noise[row])


class DifferentialErrors(CodeErrors):
    status, is_differential = Status.DGNSS, True

    def __init__(self) -> None:
        super().__init__()
        self.baseline_m = 0.0

    def _describe_path(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        design.observed[CODE], design.group[CODE] = links.code_m, links.group
        self.uncancelled_share = min(0.02 + self.baseline_m / 200_000, 1.0)
        slant = slant_factor(rover.satellites.elevation_rad)[links.owner]
        sigma_m = (0.05 + 4e-6 * self.baseline_m + 0.003 * links.age_s) * slant
        place = states.require(Kind.IONOSPHERE, links.satellite, np.ones(len(slant)), _ATMOSPHERE_S, 5.0)
        design.add(CODE, place, sigma_m * links.dispersion)


class StandaloneErrors(CodeErrors):
    """The ionosphere is estimated around Klobuchar's value, so a second band counts for what it is worth."""

    status, is_differential = Status.SPP, False

    def __init__(self, ionosphere: Ionosphere, broadcast: dict[System, Klobuchar]) -> None:
        super().__init__()
        self._ionosphere = ionosphere
        self._broadcast = broadcast

    def choose(self, links: Links) -> Links:
        """Each satellite's first band, and unless Klobuchar alone is wanted a second."""
        fewest, most = _BANDS_WANTED[self._ionosphere]
        return taken(links, _best_bands(links.satellite, _BAND_RANK[links.band], fewest, most))

    def _describe_path(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        satellites = rover.satellites
        if self._ionosphere is Ionosphere.FREE:
            design.observed[CODE] = _ionosphere_free_m(links)
            design.variance[CODE] *= _FREE_NOISE_FACTOR**2
        else:
            design.observed[CODE] = links.code_m - self._add_ionosphere(states, design, links, rover)
        design.group[CODE] = 0
        orbit_m2 = satellites.orbit_variance_m2[links.owner]
        design.add(CODE, states.require(Kind.RANGE_ERROR, links.satellite, orbit_m2, _ORBIT_S, 30.0), 1.0)
        zenith = states.require(Kind.TROPOSPHERE, _ONE, np.array([_TROPOSPHERE_M**2]), _ATMOSPHERE_S)
        design.add(CODE, zenith, satellites.wet_mapping[links.owner])
        unknown_m2 = np.full(len(orbit_m2), _SYSTEM_BIAS_M**2)
        bias = states.require(Kind.RECEIVER_BIAS, links.group // CODES_A_BAND, unknown_m2, FOREVER_S, 60.0)
        states.random_walk(bias, _SYSTEM_BIAS_WANDER_M2_S)
        design.add(CODE, bias, 1.0)

    def _add_ionosphere(self, states: States, design: Design, links: Links, rover: Residuals) -> FloatArray:
        """A sheet with a slope, and each satellite's departure from it. Returns the modelled delay."""
        satellites, owner = rover.satellites, links.owner
        slant = slant_factor(satellites.elevation_rad)[owner]
        delay_m, sigma_m = self._modelled_m(rover, owner, slant)
        sheet = states.require(
            Kind.ZENITH_IONOSPHERE, _THREE, sigma_m**2 * np.array([1, 0.09, 0.09]), _ATMOSPHERE_S
        )
        scale, azimuth_rad = slant * links.dispersion, satellites.azimuth_rad[owner]
        reach = np.cos(satellites.elevation_rad[owner]) * slant / 2  # to the pierce point, in about 700 km
        design.add(CODE, sheet[0], scale)
        design.add(CODE, sheet[1], scale * reach * np.sin(azimuth_rad))
        design.add(CODE, sheet[2], scale * reach * np.cos(azimuth_rad))
        own_m2 = np.full(
            len(slant), ((0.15 if rover.ionosphere_sigma_m is None else _MAP_SHARE) * sigma_m) ** 2
        )
        design.add(CODE, states.require(Kind.IONOSPHERE, links.satellite, own_m2, _ATMOSPHERE_S, 30.0), scale)
        return delay_m * links.dispersion

    def _modelled_m(self, rover: Residuals, owner: IntArray, slant: FloatArray) -> tuple[FloatArray, float]:
        """The slant delay on L1, and the error of its vertical part."""
        if rover.ionosphere_sigma_m is not None:
            return 0.0 * slant, rover.ionosphere_sigma_m
        model = next((self._broadcast[system] for system in System if system in self._broadcast), None)
        if model is None:
            return 2.0 * slant, 3.0
        site, satellites = rover.site, rover.satellites
        angles = satellites.azimuth_rad, satellites.elevation_rad
        delay_m = klobuchar_delay_m(model, rover.time_ns, site.latitude_rad, site.longitude_rad, *angles)[
            owner
        ]
        return delay_m, 0.5 * float(np.mean(delay_m / slant))


def _ionosphere_free_m(links: Links) -> FloatArray:
    """The links come in pairs; the combination takes the place of the first of each."""
    combined_m, frequency = np.full(len(links.code_m), np.nan), 1 / links.wavelength_m
    combined_m[::2] = ionosphere_free(links.code_m[::2], links.code_m[1::2], frequency[::2], frequency[1::2])
    return combined_m


@kernel
def _best_bands(satellite: IntArray, rank: IntArray, fewest: int, most: int) -> BoolArray:
    wanted = np.zeros(len(rank), np.bool_)
    for row in range(len(rank)):
        better, usable = 0, 0
        for other in range(max(row - BANDS_A_SYSTEM, 0), min(row + BANDS_A_SYSTEM, len(rank))):
            if satellite[other] == satellite[row] and rank[other] >= 0:
                better, usable = better + (rank[other] < rank[row]), usable + 1
        wanted[row] = rank[row] >= 0 and better < most and usable >= fewest
    return wanted
