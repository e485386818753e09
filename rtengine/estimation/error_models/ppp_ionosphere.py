"""Each satellite's slant delay as a state that wanders as fast as the phases show the ionosphere to."""

import math

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SATELLITE_COUNT
from receivers.model.time import SECOND_NS
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import Kind, State
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters.ppp import PppIonosphere
from rtengine.estimation.stores import Navigation
from rtengine.models.ionosphere import klobuchar_delay_m, slant_factor
from rtengine.models.precise.ionosphere_maps import slant_delay_m
from rtengine.models.precise.library import Library


class SlantDelays:
    def __init__(self, library: Library, navigation: Navigation, limits: PppIonosphere) -> None:
        self._library, self._navigation, self._limits = library, navigation, limits
        self._typical_m2_s = limits.first_m2_s
        self._step_s = 1.0
        # By satellite: the random walk of its vertical delay, and the last geometry-free phase.
        self._walk_m2_s = np.full(SATELLITE_COUNT, limits.first_m2_s)
        self._samples = np.zeros(SATELLITE_COUNT)
        self._time_s, self._delay_m = np.zeros(SATELLITE_COUNT), np.zeros(SATELLITE_COUNT)
        self._pair = np.zeros(SATELLITE_COUNT, np.int64)  # changes with either signal or its arc
        self._slant = np.ones(SATELLITE_COUNT)

    @property
    def rate_m_s(self) -> float:
        return math.sqrt(self._typical_m2_s / self._step_s)

    def watch(self, signals: SingleDifferences, rover: Prefit) -> None:
        """Learn from the geometry-free phase, before the filter has had a say."""
        limits, time_s = self._limits, rover.time_ns / SECOND_NS
        first = np.flatnonzero(signals.satellite[1:] == signals.satellite[:-1])
        first = first[np.abs(time_s - self._time_s[signals.satellite[first]]) >= limits.shortest_step_s]
        second, satellite, name = first + 1, signals.satellite[first], signals.signal + signals.arc
        spread = signals.ionosphere_factor[second] - signals.ionosphere_factor[first]
        delay_m, pair = (
            (signals.phase_m[first] - signals.phase_m[second]) / spread,
            name[first] + name[second],
        )
        slant = slant_factor(rover.satellites.elevation_rad[signals.satellite_index[first]])
        step_s, change_m = (
            np.abs(time_s - self._time_s[satellite]),
            (delay_m - self._delay_m[satellite]) / slant,
        )
        goes_on = (pair == self._pair[satellite]) & (step_s < limits.memory_s) & np.isfinite(change_m)
        if np.count_nonzero(goes_on):
            self._learn(satellite[goes_on], step_s[goes_on], change_m[goes_on])
        self._time_s[satellite], self._delay_m[satellite], self._pair[satellite] = time_s, delay_m, pair
        walks_m2_s = np.sort(self._walk_m2_s[signals.satellite])
        self._typical_m2_s = max(float(walks_m2_s[len(walks_m2_s) // 2]), limits.calm_m2_s)

    def add_to(self, design: Design, state: State, signals: SingleDifferences, rover: Prefit) -> None:
        """A new state starts from the model, and an old one follows the change in its path's slant."""
        satellite, limits = signals.satellite, self._limits
        slant = slant_factor(rover.satellites.elevation_rad[signals.satellite_index])
        model_m, sigma_m = self._modelled_m(rover, signals.satellite_index, slant)
        is_new = state.find(Kind.IONOSPHERE, satellite) == 0
        index = state.require(Kind.IONOSPHERE, satellite, (sigma_m * slant) ** 2, limits.process)
        carried_m = state.value[index] + model_m * (1 - self._slant[satellite] / slant)
        state.value[index], self._slant[satellite] = np.where(is_new, model_m, carried_m), slant
        walk_m2_s = np.maximum(self._walk_m2_s[satellite], self._typical_m2_s)
        state.random_walk(index, limits.room_factor * walk_m2_s * slant**2)
        design.add(CODE, index, signals.ionosphere_factor)
        design.add(PHASE, index, -signals.ionosphere_factor)

    def _learn(self, satellite: IntArray, step_s: FloatArray, change_m: FloatArray) -> None:
        """A moving average, quick at first and when rising. A slip counts for little: squares are clipped."""
        limits, known_m2_s = self._limits, self._walk_m2_s[satellite]
        largest_m2_s = limits.largest_square * np.maximum(known_m2_s, limits.calm_m2_s)
        seen_m2_s = np.minimum(change_m**2 / step_s, largest_m2_s)
        pace = step_s / limits.memory_s * np.where(seen_m2_s > known_m2_s, limits.rising_pace_factor, 1.0)
        self._samples[satellite] += 1
        pace = np.maximum(np.minimum(pace, 0.5), 2 / (3 + self._samples[satellite]))
        self._walk_m2_s[satellite] += pace * (seen_m2_s - known_m2_s)
        self._step_s = float(step_s.min())

    def _modelled_m(self, rover: Prefit, own: IntArray, slant: FloatArray) -> tuple[FloatArray, float]:
        """Slant delays on L1, and their vertical sigma."""
        library, limits = self._library, self._limits
        place_rad = rover.site.latitude_rad, rover.site.longitude_rad
        angles_rad = rover.satellites.azimuth_rad[own], rover.satellites.elevation_rad[own]
        if library.maps is not None:
            delay_m = slant_delay_m(library.maps, rover.time_ns, place_rad, *angles_rad)
            return delay_m, limits.map_sigmas * library.map_sigma_m
        if (klobuchar := self._navigation.klobuchar) is None:
            return limits.unmodelled_delay_m * slant, limits.unmodelled_sigma_m
        delay_m = klobuchar_delay_m(klobuchar, rover.time_ns, *place_rad, *angles_rad)
        return delay_m, limits.least_klobuchar_sigma_m + float(np.mean(delay_m / slant))
