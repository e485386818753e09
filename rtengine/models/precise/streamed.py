"""Broadcast orbits and clocks with the corrections of an SSR stream."""

import heapq

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.navigation import Ephemeris, GlonassEphemeris
from receivers.model.product import SsrKind, SsrMessage
from receivers.model.signals import (
    CODES_A_SATELLITE,
    SATELLITE_COUNT,
    SATELLITES_A_SYSTEM,
    System,
    system_of,
)
from receivers.model.time import (
    BEIDOU_LAG_NS,
    DAY_NS,
    GLONASS_AHEAD_OF_UTC_NS,
    MILLISECOND_NS,
    SECOND_NS,
    WEEK_NS,
    leap_seconds,
)
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.orbits import ROW_LENGTH, SatelliteStates, evaluate, packed
from rtengine.models.precise import ssr
from rtengine.models.precise.ssr import OLDEST_S

_SAME_INSTANT_NS = 50 * MILLISECOND_NS
_MOST_WAITING = 50_000
_EPHEMERIS_REACH_NS = 4 * 3600 * SECOND_NS


def issue_of_data(ephemeris: Ephemeris) -> int:
    """The number by which SSR names an ephemeris; of Galileo's, the eight bits that both standards send."""
    time_ns = ephemeris.orbit_time_ns
    if isinstance(ephemeris, GlonassEphemeris):
        moscow_ns = time_ns - leap_seconds(time_ns) * SECOND_NS + GLONASS_AHEAD_OF_UTC_NS
        return round(moscow_ns % DAY_NS / SECOND_NS / 900) % 96
    if system_of(ephemeris.satellite) is System.BEIDOU:
        return (time_ns - BEIDOU_LAG_NS) % WEEK_NS // (720 * SECOND_NS) % 240
    return -1 if ephemeris.galileo_fnav else ephemeris.issue_of_data % 256


class StreamedOrbits:
    """A message takes effect at its own time and no sooner, in whatever order it was read."""

    def __init__(self, broadcast: BroadcastOrbits) -> None:
        # By satellite, at the time last given to `advance`; NaN where there is no usable correction.
        self.sigma_m: FloatArray = np.full(SATELLITE_COUNT, np.nan)
        self.age_s: FloatArray = np.full(SATELLITE_COUNT, np.nan)
        # The systems in which most corrections name an ephemeris that is not at hand.
        self.lacking_ephemerides: list[System] = []
        self.is_regional = False
        # By satellite and code.
        self.code_bias_m = np.full((SATELLITE_COUNT, CODES_A_SATELLITE), np.nan, np.float32)
        self.phase_bias_m = np.zeros((SATELLITE_COUNT, CODES_A_SATELLITE), np.float32)
        self.phase_breaks = np.zeros((SATELLITE_COUNT, CODES_A_SATELLITE), np.int32)
        self.bias_revision = 0
        self._yaw = np.full((SATELLITE_COUNT, 3), np.nan)  # angle, rate and time
        self._jump_count = np.full((SATELLITE_COUNT, CODES_A_SATELLITE), -1, np.int8)
        self._broadcast = broadcast
        self._waiting: list[tuple[int, int, SsrMessage]] = []
        self._arrivals = 0
        self._corrections = ssr.Corrections.none()
        self._packed_issue = np.full(SATELLITE_COUNT, -1)
        self._rows = np.zeros((SATELLITE_COUNT, ROW_LENGTH))
        self._orbit_time_ns = np.zeros(SATELLITE_COUNT, np.int64)
        self._now_ns = 0

    def add(self, message: SsrMessage) -> None:
        if len(self._waiting) >= _MOST_WAITING:  # no epochs come, or none of these messages' time
            self._waiting = sorted(self._waiting, key=lambda entry: entry[1])[_MOST_WAITING // 2 :]
            heapq.heapify(self._waiting)
        self._arrivals += 1
        self.is_regional |= message.is_regional
        heapq.heappush(self._waiting, (message.time_ns, self._arrivals, message))

    def advance(self, time_ns: int, satellites: IntArray) -> None:
        """Only the satellites named are made ready."""
        if time_ns < self._now_ns - OLDEST_S * SECOND_NS:
            self._corrections.forget()
        self._now_ns = time_ns
        while self._waiting and self._waiting[0][0] <= time_ns + _SAME_INSTANT_NS:
            self._apply(heapq.heappop(self._waiting)[2])
        self.sigma_m, self.age_s = ssr.pair(self._corrections, time_ns / SECOND_NS)
        corrected = satellites[np.isfinite(self.sigma_m[satellites])]
        is_old = np.abs(self._orbit_time_ns[corrected] - time_ns) > _EPHEMERIS_REACH_NS
        is_other = self._packed_issue[corrected] != self._corrections.orbit["issue"][corrected]
        unmatched = corrected[is_other | is_old]
        lacking = [satellite for satellite in unmatched.tolist() if not self._match(satellite, time_ns)]
        self.sigma_m[lacking] = np.nan
        systems = [system_of(satellite) for satellite in lacking]
        self.lacking_ephemerides = [
            system
            for system in set(systems)
            if 2 * systems.count(system) > np.count_nonzero(corrected // SATELLITES_A_SYSTEM == system)
        ]

    def refers_to_first_band(self, satellites: IntArray) -> BoolArray:
        """IGS SSR corrects to the first band's phase centre; others are taken to mean the clock's."""
        is_igs: BoolArray = self._corrections.orbit["is_igs"][satellites] == 1
        return is_igs

    def yaw_rad(self, satellites: IntArray) -> FloatArray:
        """What the phase biases assume, true or not; NaN where there are none."""
        angle_rad, rate_rad_s, time_s = self._yaw[satellites].T
        age_s = self._now_ns / SECOND_NS - time_s
        return np.where(age_s <= OLDEST_S, angle_rad + rate_rad_s * age_s, np.nan)

    def states(self, satellites: IntArray, time_ns: int, offset_s: FloatArray) -> SatelliteStates:
        size = len(satellites)
        columns = np.empty((size, 3)), np.empty((size, 3)), np.empty(size), np.empty(size)
        evaluate(self._rows[satellites], self._orbit_time_ns[satellites], time_ns, offset_s, False, *columns)
        ssr.correct(self._corrections, satellites, time_ns / SECOND_NS + offset_s, *columns)
        return SatelliteStates(*columns)

    def _apply(self, message: SsrMessage) -> None:
        satellite, values = message.satellite, message.values
        if message.kind is SsrKind.CODE_BIAS:
            biases_m = -values[:, 0].astype(np.float32)
            if self.code_bias_m[satellite, message.label].tobytes() != biases_m.tobytes():
                self.code_bias_m[satellite, message.label] = biases_m
                self.bias_revision += 1
        elif message.kind is SsrKind.PHASE_BIAS:
            stated = np.isfinite(values[:, 0])
            signal, jumps = (satellite[stated], message.label[stated]), values[stated, 1]
            self.phase_breaks[signal] += self._jump_count[signal] != jumps
            self.phase_bias_m[signal], self._jump_count[signal] = -values[stated, 0], jumps
            self._yaw[satellite, :2], self._yaw[satellite, 2] = values[:, 2:], message.time_ns / SECOND_NS
        else:
            self._corrections.add(message)

    def _match(self, satellite: int, time_ns: int) -> bool:
        issue = int(self._corrections.orbit["issue"][satellite])
        for ephemeris in self._broadcast.near(satellite, time_ns, _EPHEMERIS_REACH_NS):
            if issue_of_data(ephemeris) == issue:
                self._rows[satellite] = packed(ephemeris, with_relativity=False)
                self._orbit_time_ns[satellite], self._packed_issue[satellite] = ephemeris.orbit_time_ns, issue
                return True
        return False
