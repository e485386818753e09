"""Broadcast orbits and clocks with the corrections of an SSR stream."""

import heapq

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import BoolArray, FloatArray, IntArray
from receivers.model.navigation import Ephemeris, GlonassEphemeris
from receivers.model.product import SsrKind, SsrMessage
from receivers.model.signals import (
    CODES_A_SATELLITE,
    SATELLITE_COUNT,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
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
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.orbits import ROW_LENGTH, SatelliteStates, evaluate, packed

# A correction serves for this long after the next was due.
OLDEST_S = 90.0
_SAME_INSTANT_NS = 50 * MILLISECOND_NS
_MOST_WAITING = 50_000
_EPHEMERIS_REACH_NS = 4 * 3600 * SECOND_NS
_LOOSEST_M = 1.0
# Columns of a stored correction. Its polynomial counts from `_MIDDLE`.
_TIME, _MIDDLE, _LAPSES, _SOLUTION, _ISSUE, _IS_IGS, _VALUES = range(7)
_WANDER_M = np.repeat(CLOCK_WANDER_M, SATELLITES_A_SYSTEM)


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
        self._newest = np.full((SsrKind.CODE_BIAS, SATELLITE_COUNT, _VALUES + 6), np.nan)
        # The orbit correction that goes with the newest clock correction, and the ephemeris that it names.
        self._orbit = np.full((SATELLITE_COUNT, _VALUES + 6), np.nan)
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
            self._newest[:] = self._orbit[:] = np.nan
        self._now_ns = time_ns
        while self._waiting and self._waiting[0][0] <= time_ns + _SAME_INSTANT_NS:
            self._apply(heapq.heappop(self._waiting)[2])
        self.sigma_m, self.age_s = _pair(self._newest, self._orbit, _WANDER_M, time_ns / SECOND_NS)
        corrected = satellites[np.isfinite(self.sigma_m[satellites])]
        is_old = np.abs(self._orbit_time_ns[corrected] - time_ns) > _EPHEMERIS_REACH_NS
        unmatched = corrected[(self._packed_issue[corrected] != self._orbit[corrected, _ISSUE]) | is_old]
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
        is_igs: BoolArray = self._orbit[satellites, _IS_IGS] == 1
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
        _correct(self._newest, self._orbit, satellites, time_ns / SECOND_NS + offset_s, *columns)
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
            time_s, interval_s = message.time_ns / SECOND_NS, message.interval_s
            middle_s = time_s + (interval_s / 2 if interval_s > 1 else 0.0)
            heading = time_s, middle_s, time_s + interval_s + OLDEST_S, message.solution, 0, message.is_igs
            rows = np.zeros((len(satellite), _VALUES + 6))
            rows[:, :_VALUES], rows[:, _VALUES : _VALUES + values.shape[1]] = heading, values
            rows[:, _ISSUE] = message.label % (128 if message.system is System.GLONASS else 256)
            is_news = ~(self._newest[message.kind, satellite, _TIME] > time_s)
            self._newest[message.kind, satellite[is_news]] = rows[is_news]

    def _match(self, satellite: int, time_ns: int) -> bool:
        issue = int(self._orbit[satellite, _ISSUE])
        for ephemeris in self._broadcast.near(satellite, time_ns, _EPHEMERIS_REACH_NS):
            if issue_of_data(ephemeris) == issue:
                self._rows[satellite] = packed(ephemeris, with_relativity=False)
                self._orbit_time_ns[satellite], self._packed_issue[satellite] = ephemeris.orbit_time_ns, issue
                return True
        return False


@kernel
def _pair(
    newest: FloatArray, paired: FloatArray, wander_m: FloatArray, time_s: float
) -> tuple[FloatArray, FloatArray]:
    """A clock correction does not name its ephemeris, so an orbit's new one waits for a clock as new."""
    sigma_m, age_s = np.full(len(paired), np.nan), np.full(len(paired), np.nan)
    for satellite in range(len(paired)):
        offered, orbit = newest[SsrKind.ORBIT.value, satellite], paired[satellite]
        clock, accuracy = newest[SsrKind.CLOCK.value, satellite], newest[SsrKind.ACCURACY.value, satellite]
        fits = offered[_TIME] <= clock[_TIME] or offered[_ISSUE] == orbit[_ISSUE]
        if fits and offered[_SOLUTION] == clock[_SOLUTION]:
            for column in range(len(orbit)):
                orbit[column] = offered[column]
        stated_m = accuracy[_VALUES] if time_s <= accuracy[_LAPSES] and accuracy[_VALUES] > 0 else 0.0
        fresh = time_s <= orbit[_LAPSES] and time_s <= clock[_LAPSES] and orbit[_SOLUTION] == clock[_SOLUTION]
        if fresh and stated_m <= _LOOSEST_M and np.isfinite(orbit[_VALUES:].sum() + clock[_VALUES:].sum()):
            age_s[satellite] = max(time_s - clock[_TIME], 0.0)
            sigma_m[satellite] = np.sqrt(wander_m[satellite] ** 2 * age_s[satellite] + (stated_m / 3) ** 2)
    return sigma_m, age_s


@kernel
def _correct(
    newest: FloatArray,
    paired: FloatArray,
    satellites: IntArray,
    time_s: FloatArray,
    position_m: FloatArray,
    velocity_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
) -> None:
    for row in range(len(satellites)):
        own = satellites[row]
        orbit, clock = paired[own], newest[SsrKind.CLOCK.value, own]
        fast, place, speed = newest[SsrKind.FAST_CLOCK.value, own], position_m[row], velocity_m_s[row]
        outward = place[0] * speed[0] + place[1] * speed[1] + place[2] * speed[2]
        since_s = time_s[row] - clock[_MIDDLE]
        clock_m = clock[_VALUES] + since_s * (clock[_VALUES + 1] + since_s * clock[_VALUES + 2])
        if fast[_SOLUTION] == clock[_SOLUTION] and fast[_TIME] >= clock[_TIME]:
            clock_m += fast[_VALUES]
        if own // SATELLITES_A_SYSTEM != System.GLONASS.value:  # whose broadcast clock holds relativity
            clock_m -= 2 * outward / SPEED_OF_LIGHT_M_S
        clock_s[row] += clock_m / SPEED_OF_LIGHT_M_S
        drift_s_s[row] += clock[_VALUES + 1] / SPEED_OF_LIGHT_M_S
        _shift(place, speed, outward, orbit[_VALUES:], time_s[row] - orbit[_MIDDLE])


@subkernel
def _shift(place: FloatArray, speed: FloatArray, outward: float, terms: FloatArray, since_s: float) -> None:
    """Along the velocity, across the orbit, and radial at right angles to both."""
    (x, y, z), (u, v, w) = (place[0], place[1], place[2]), (speed[0], speed[1], speed[2])
    across, speed_squared = (y * w - z * v, z * u - x * w, x * v - y * u), u * u + v * v + w * w
    momentum = np.sqrt(across[0] ** 2 + across[1] ** 2 + across[2] ** 2)
    for axis in range(3):
        radial = (place[axis] * speed_squared - speed[axis] * outward) / (momentum * np.sqrt(speed_squared))
        units = radial, speed[axis] / np.sqrt(speed_squared), across[axis] / momentum
        for part in range(3):
            place[axis] -= units[part] * (terms[part] + terms[part + 3] * since_s)
