"""What is left in one receiver's codes and phases once the precise models are taken out."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.navigation import Klobuchar
from receivers.model.signals import CODES_A_SATELLITE, SATELLITES_A_SYSTEM, System
from receivers.model.time import SECOND_NS
from rtengine.estimation.error_models.adaptive_noise import Drift
from rtengine.estimation.error_models.ppp_ionosphere import SlantDelays
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import FOREVER_S, Kind, States
from rtengine.estimation.kalman.update import Innovation
from rtengine.estimation.kalman.variance_components import Levels
from rtengine.estimation.measurements.model import Residuals
from rtengine.estimation.measurements.precise_model import Doubts
from rtengine.estimation.measurements.single_differences import BAND_COUNT, Links
from rtengine.models.ionosphere import klobuchar_delay_m, slant_factor
from rtengine.models.precise.ionosphere_maps import slant_delay_m
from rtengine.models.precise.library import Library
from rtengine.models.precise.local_air import gradient_mapping
from rtengine.solution import Status

_CODE_NOISE_M = 0.25
_CODE_MULTIPATH_M, _CODE_MULTIPATH_S = 0.25, 200.0
_PHASE_NOISE_M = 0.002
_PHASE_MULTIPATH_M, _PHASE_MULTIPATH_S = 0.0015, 200.0
_LINGER_S = 30.0

# By system: the error of a range from final orbits and clocks, beyond a constant that the ambiguity takes up.
_RANGE_M = np.array([0.008, 0.02, 0.008, 0.02, 0.03, 0.05, 0.1])
_STREAM_FACTOR = 3.0
_RANGE_S = 3600.0
_SPACING_S = 150.0
# By system: a receiver delays each GLONASS channel's code in its own way, and each generation of BeiDou's.
_CHANNEL_BIAS_M = np.array([0.1, 1.5, 0.1, 0.6, 0.1, 0.5, 0.5])
_STREAM_CODE_M = 0.2
_RECEIVER_BIAS_M, _RECEIVER_BIAS_M2_S = 30.0, 1e-6

_WET_M, _WET_M2_S = 0.15, 0.006**2 / 3600
# A regional network's corrections can carry errors that look like fast weather, so a stream starts high.
_STREAM_WET_FACTOR = 100.0
_MEASURED_WET_S = 3600.0
_GRADIENT_M, _GRADIENT_S = 0.0008, 4 * 3600.0

# In cycles: a satellite that turns the other way round, and an antenna that turns with its vehicle.
_YAW_PER_S, _HEADING_PER_S = 0.5**2 / 600, 1e-4
# The clock of a GPS Block IIF differs on L5 by centimetres over the day.
_L5_BAND, _L5_PER_S = 5, 0.1**2 / 3600

_WET, _MEASURED_WET, _GRADIENTS, _HEADING = np.array([0]), np.array([1]), np.array([2, 3]), np.array([0])
# A satellite's code has no number 0, so its own name times this is no signal's.
_SIDEWAYS = CODES_A_SATELLITE


class PppErrors:
    """Codes and phases are not combined: each satellite has an ionospheric delay of its own."""

    float_status = Status.PPP
    most_terms = 14

    def __init__(self, library: Library, klobuchar: dict[System, Klobuchar], static: bool) -> None:
        self.code_noise = Levels(BAND_COUNT, _CODE_NOISE_M, (0.4, 30), 1.0, memory_s=300.0)
        self.phase_noise = Levels(BAND_COUNT, _PHASE_NOISE_M, (0.7, 5), 1.0, memory_s=300.0)
        self.code_multipath = Levels(BAND_COUNT, _CODE_MULTIPATH_M, (0.6, 30), _CODE_MULTIPATH_S)
        self.range_drift = Drift(len(System), 400.0)
        self.wet_drift = Drift(1, 400.0)
        self._library = library
        self._klobuchar = klobuchar
        self._static = static
        self._has_streamed = False
        self._ionosphere = SlantDelays()
        self._multipath: IntArray = _WET
        self._air_sources: tuple[type, ...] = ()

    def prepare(self, links: Links, rover: Residuals, doubts: Doubts) -> None:
        """Before each update."""
        self._doubts, self._slant = doubts, slant_factor(rover.satellites.elevation_rad)[links.owner]
        if not self._has_streamed and doubts.is_streamed.any():
            self._has_streamed, self.wet_drift.factor[:] = True, _STREAM_WET_FACTOR
        self._ionosphere.watch(rover.time_ns / SECOND_NS, links, self._slant)

    def ionosphere_rate_m_s(self) -> float:
        return self._ionosphere.rate_m_s

    def describe(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        design.variance[CODE] = self.code_noise.variance[links.band] * links.noise
        design.variance[PHASE] = self.phase_noise.variance[links.band] * links.noise
        self._add_multipath(states, design, links)
        self._add_code_biases(states, design, links)
        self._add_ionosphere(states, design, links, rover)
        self._add_troposphere(states, design, links, rover)
        self._add_orbits(states, design, links)
        self._add_wind_up(states, design, links)

    def learn(self, step_s: float, states: States, links: Links, innovation: Innovation, fix: object) -> None:
        variance, count = innovation.rows.variance, len(links.band)
        squares, share = innovation.pull**2 * variance, innovation.weight * variance
        self.code_noise.learn(step_s, links.band, squares[:count], share[:count])
        self.phase_noise.learn(step_s, links.band, squares[count:], share[count:])
        self.range_drift.after(states, step_s)
        self.wet_drift.after(states, step_s)
        places = self._multipath
        prior = states.prior_variance[places]
        seen = 1 - states.covariance.diagonal()[places] / prior
        self.code_multipath.learn(step_s, links.band, states.value[places] ** 2 / prior, seen)

    def _add_multipath(self, states: States, design: Design, links: Links) -> None:
        code_m2 = self.code_multipath.variance[links.band] * links.noise
        self._multipath = states.require(Kind.CODE_MULTIPATH, links.signal, code_m2, _CODE_MULTIPATH_S, 10.0)
        design.add(CODE, self._multipath, 1.0)
        # One state for both bands, as large as in their ionosphere-free combination.
        phase_m2 = (3 * _PHASE_MULTIPATH_M) ** 2 * links.noise
        design.add(
            PHASE,
            states.require(Kind.PHASE_MULTIPATH, links.satellite, phase_m2, _PHASE_MULTIPATH_S, 10.0),
            1.0,
        )

    def _add_code_biases(self, states: States, design: Design, links: Links) -> None:
        """The receiver's for each code, and what the products leave of each signal's own."""
        system, ones = links.satellite // SATELLITES_A_SYSTEM, np.ones(len(links.band))
        kinds = system * CODES_A_SATELLITE + links.signal % CODES_A_SATELLITE
        receiver = states.require(Kind.RECEIVER_BIAS, kinds, ones * _RECEIVER_BIAS_M**2, FOREVER_S, 300.0)
        states.random_walk(receiver, _RECEIVER_BIAS_M2_S)
        design.add(CODE, receiver, 1.0)
        least_m = np.hypot(_CHANNEL_BIAS_M[system], _STREAM_CODE_M * self._doubts.is_streamed[links.owner])
        own = states.require(Kind.SATELLITE_BIAS, links.signal, ones, FOREVER_S, _LINGER_S)
        design.add(CODE, own, np.hypot(self._doubts.code_bias_m[links.row], least_m))

    def _add_ionosphere(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        model_m, sigma_m = self._modelled_ionosphere_m(rover, links.owner)
        places = self._ionosphere.require(states, links, self._slant, model_m, sigma_m)
        design.add(CODE, places, links.dispersion)
        design.add(PHASE, places, -links.dispersion)

    def _modelled_ionosphere_m(self, rover: Residuals, owner: IntArray) -> tuple[FloatArray, float]:
        """Slant delays on L1, and a vertical sigma that allows for the model's errors being alike."""
        library, place_rad = self._library, (rover.site.latitude_rad, rover.site.longitude_rad)
        angles_rad = rover.satellites.azimuth_rad[owner], rover.satellites.elevation_rad[owner]
        if library.maps is not None:
            return slant_delay_m(library.maps, rover.time_ns, place_rad, *angles_rad), 3 * library.map_sigma_m
        if not self._klobuchar:
            return 2.0 * self._slant, 10.0
        delay_m = klobuchar_delay_m(
            self._klobuchar[min(self._klobuchar)], rover.time_ns, *place_rad, *angles_rad
        )
        return delay_m, 2.0 + float(np.mean(delay_m / self._slant))

    def _add_troposphere(self, states: States, design: Design, links: Links, rover: Residuals) -> None:
        satellites, air = rover.satellites, self._library.air
        if air is not None and (sigma_m := air.wet_sigma_m) is not None:
            wet = states.require(Kind.TROPOSPHERE, _MEASURED_WET, np.array([sigma_m**2]), _MEASURED_WET_S)
        else:
            wet = states.require(Kind.TROPOSPHERE, _WET, np.array([_WET_M**2]), FOREVER_S)
            sources = tuple(type(source) for source in air.sources) if air else ()
            if sources != self._air_sources:  # the state is the departure from another model now
                states.restart(wet, 0.0, _WET_M**2)
            self._air_sources = sources
            states.random_walk(wet, _WET_M2_S * self.wet_drift.factor)
            self.wet_drift.before(states, wet, _WET, _WET)
        for block in (CODE, PHASE):
            design.add(block, wet, satellites.wet_mapping[links.owner])
        north, east = states.require(Kind.TROPOSPHERE, _GRADIENTS, np.full(2, _GRADIENT_M**2), _GRADIENT_S)
        mapping, azimuth_rad = gradient_mapping(satellites.elevation_rad[links.owner]), satellites.azimuth_rad
        design.add(PHASE, north, mapping * np.cos(azimuth_rad[links.owner]))
        design.add(PHASE, east, mapping * np.sin(azimuth_rad[links.owner]))

    def _add_orbits(self, states: States, design: Design, links: Links) -> None:
        doubts, owner, ones = self._doubts, links.owner, np.ones(len(links.owner))
        system = links.satellite // SATELLITES_A_SYSTEM
        sigma_m = _RANGE_M[system] * (1 + (_STREAM_FACTOR - 1) * doubts.is_streamed[owner])
        variance_m2 = sigma_m**2 * self.range_drift.factor[system]
        ranges = states.require(Kind.RANGE_ERROR, links.satellite, variance_m2, _RANGE_S, _LINGER_S)
        design.add(PHASE, ranges, 1.0)
        self.range_drift.before(states, ranges, links.satellite, system)
        if doubts.range_m[owner].max() > _PHASE_NOISE_M:
            spacing = states.require(Kind.STALENESS, links.satellite, ones, _SPACING_S, _SPACING_S)
            for block in (CODE, PHASE):
                design.add(block, spacing, doubts.range_m[owner])
        unknown = np.flatnonzero(doubts.sideways_m[owner])
        if len(unknown):
            places, names = np.zeros(len(owner), np.int64), links.satellite[unknown] * _SIDEWAYS
            places[unknown] = states.require(Kind.SATELLITE_BIAS, names, ones[unknown], FOREVER_S, _LINGER_S)
            design.add(PHASE, places, doubts.sideways_m[owner])

    def _add_wind_up(self, states: States, design: Design, links: Links) -> None:
        per_s = _YAW_PER_S * self._doubts.yaw[links.owner] + _L5_PER_S * (links.band == _L5_BAND)
        states.random_walk(states.find(Kind.AMBIGUITY, links.signal), per_s)
        if not self._static:
            heading = states.require(Kind.RECEIVER_BIAS, _HEADING, np.ones(1), FOREVER_S)
            states.random_walk(heading, _HEADING_PER_S)
            design.add(PHASE, heading, links.wavelength_m)
