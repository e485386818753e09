"""The state-space (SSR) corrections to orbits and clocks: which go together, and what they change."""

import math
from typing import NamedTuple

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import FloatArray, IntArray, RecordArray
from receivers.model.product import SsrMessage
from receivers.model.signals import SATELLITE_COUNT, SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from receivers.model.time import SECOND_NS
from rtengine.models.clock_wander import CLOCK_WANDER_M

# A correction serves for this long after the next was due.
OLDEST_S = 90.0
_LOOSEST_M = 1.0
_WANDER_M = np.repeat(CLOCK_WANDER_M, SATELLITES_A_SYSTEM)

# All NaN where there is none.
_CORRECTION = np.dtype(
    [
        ("time_s", float),
        ("origin_s", float),  # of its polynomial
        ("lapses_s", float),
        ("solution", float),
        ("issue", float),  # of the ephemeris that an orbit correction names
        ("is_igs", float),
        ("terms", float, 6),  # as `SsrKind` lists them, then zeros
    ]
)


class Corrections(NamedTuple):
    """By satellite: the newest of each kind, in the order of `SsrKind`, and the orbit correction in use."""

    newest_orbit: RecordArray
    clock: RecordArray
    fast_clock: RecordArray
    accuracy: RecordArray
    orbit: RecordArray

    @classmethod
    def none(cls) -> "Corrections":
        return cls(*(np.full(SATELLITE_COUNT, np.nan, _CORRECTION) for _ in cls._fields))

    def forget(self) -> None:
        for table in self:
            table[:] = np.nan

    def add(self, message: SsrMessage) -> None:
        time_s, interval_s = message.time_ns / SECOND_NS, message.interval_s
        rows = np.zeros(len(message.satellite), _CORRECTION)
        rows["time_s"], rows["lapses_s"] = time_s, time_s + interval_s + OLDEST_S
        rows["origin_s"] = time_s + (interval_s / 2 if interval_s > 1 else 0.0)
        rows["solution"], rows["is_igs"] = message.solution, message.is_igs
        rows["issue"] = message.label % (128 if message.system is System.GLONASS else 256)
        rows["terms"][:, : message.values.shape[1]] = message.values
        table = self[message.kind]
        is_news = ~(table["time_s"][message.satellite] > time_s)
        table[message.satellite[is_news]] = rows[is_news]


def _pair(corrections: Corrections, time_s: float) -> tuple[FloatArray, FloatArray]:
    """Bring `orbit` up to date. Gives each satellite's range sigma and its clock's age; NaN where unusable.

    A clock correction does not name its ephemeris, so an orbit's new one waits for a clock as new.
    """
    newest, clock, _, accuracy, orbit = corrections
    fits = (newest["time_s"] <= clock["time_s"]) | (newest["issue"] == orbit["issue"])
    fits &= newest["solution"] == clock["solution"]
    orbit[fits] = newest[fits]

    stated_m = np.where(time_s <= accuracy["lapses_s"], np.fmax(accuracy["terms"][:, 0], 0.0), 0.0)
    is_fresh = (time_s <= orbit["lapses_s"]) & (time_s <= clock["lapses_s"])
    is_whole = np.isfinite(orbit["terms"] + clock["terms"]).all(axis=1)
    is_usable = is_fresh & is_whole & (orbit["solution"] == clock["solution"]) & (stated_m <= _LOOSEST_M)
    age_s = np.where(is_usable, np.maximum(time_s - clock["time_s"], 0.0), np.nan)
    return np.sqrt(_WANDER_M**2 * age_s + (stated_m / 3) ** 2), age_s


def _correct(
    corrections: Corrections,
    satellites: IntArray,
    time_s: FloatArray,
    position_m: FloatArray,
    velocity_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
) -> None:
    """Correct broadcast states in place, and add relativity to their clocks."""
    orbit, clock = corrections.orbit[satellites], corrections.clock[satellites]
    fast = corrections.fast_clock[satellites]
    bias_m, rate_m_s, acceleration_m_s2 = clock["terms"].T[:3]
    since_s = time_s - clock["origin_s"]
    clock_m = bias_m + rate_m_s * since_s + acceleration_m_s2 * since_s**2
    has_fast = (fast["solution"] == clock["solution"]) & (fast["time_s"] >= clock["time_s"])
    clock_m += np.where(has_fast, fast["terms"][:, 0], 0.0)
    holds_relativity = satellites // SATELLITES_A_SYSTEM == System.GLONASS  # in its broadcast clock
    clock_m -= np.where(holds_relativity, 0.0, 2 * np.vecdot(position_m, velocity_m_s) / SPEED_OF_LIGHT_M_S)
    clock_s += clock_m / SPEED_OF_LIGHT_M_S
    drift_s_s += rate_m_s / SPEED_OF_LIGHT_M_S

    along, across = (
        each / np.linalg.norm(each, axis=1, keepdims=True)
        for each in (velocity_m_s, np.cross(position_m, velocity_m_s))
    )
    axes = np.stack([np.cross(along, across), along, across], axis=1)
    shift_m = orbit["terms"][:, :3] + orbit["terms"][:, 3:] * (time_s - orbit["origin_s"])[:, None]
    position_m -= np.einsum("si,sij->sj", shift_m, axes)


@kernel_of(_pair)
def pair(corrections: Corrections, time_s: float) -> tuple[FloatArray, FloatArray]:
    sigma_m, age_s = np.full(SATELLITE_COUNT, np.nan), np.full(SATELLITE_COUNT, np.nan)
    orbits, newest_orbits, clocks = corrections.orbit, corrections.newest_orbit, corrections.clock
    for satellite in range(SATELLITE_COUNT):
        newest, clock = newest_orbits[satellite], clocks[satellite]
        fits = newest["time_s"] <= clock["time_s"] or newest["issue"] == orbits[satellite]["issue"]
        if fits and newest["solution"] == clock["solution"]:
            orbits[satellite] = newest
        orbit, accuracy = orbits[satellite], corrections.accuracy[satellite]
        is_fresh = time_s <= orbit["lapses_s"] and time_s <= clock["lapses_s"]
        if not (is_fresh and orbit["solution"] == clock["solution"]):
            continue
        is_stated = time_s <= accuracy["lapses_s"] and accuracy["terms"][0] > 0
        stated_m = accuracy["terms"][0] if is_stated else 0.0
        if stated_m <= _LOOSEST_M and np.isfinite(orbit["terms"].sum() + clock["terms"].sum()):
            age_s[satellite] = max(time_s - clock["time_s"], 0.0)
            sigma_m[satellite] = math.sqrt(_WANDER_M[satellite] ** 2 * age_s[satellite] + (stated_m / 3) ** 2)
    return sigma_m, age_s


@kernel_of(_correct)
def correct(
    corrections: Corrections,
    satellites: IntArray,
    time_s: FloatArray,
    position_m: FloatArray,
    velocity_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
) -> None:
    for row in range(len(satellites)):
        own, place, speed = satellites[row], position_m[row], velocity_m_s[row]
        clock, fast = corrections.clock[own], corrections.fast_clock[own]
        outward = place[0] * speed[0] + place[1] * speed[1] + place[2] * speed[2]
        terms, since_s = clock["terms"], time_s[row] - clock["origin_s"]
        clock_m = terms[0] + since_s * (terms[1] + since_s * terms[2])
        if fast["solution"] == clock["solution"] and fast["time_s"] >= clock["time_s"]:
            clock_m += fast["terms"][0]
        if own // SATELLITES_A_SYSTEM != System.GLONASS.value:
            clock_m -= 2 * outward / SPEED_OF_LIGHT_M_S
        clock_s[row] += clock_m / SPEED_OF_LIGHT_M_S
        drift_s_s[row] += terms[1] / SPEED_OF_LIGHT_M_S
        orbit = corrections.orbit[own]
        _shift(place, speed, outward, orbit["terms"], time_s[row] - orbit["origin_s"])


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
