"""Trouble added to real recordings. Each function turns a case's log into another."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cases import Case, Fed
from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.signals import (
    CODES_A_BAND,
    L1_HZ,
    SATELLITE_COUNT,
    SPEED_OF_LIGHT_M_S,
    carrier_frequency_hz,
)
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.geometry import SightLines, sight_lines

# From seconds since the first epoch to position and velocity, east, north and up.
Track = Callable[[float], tuple[FloatArray, FloatArray]]


def _on_rover(case: Case, change: Callable[[int, Epoch], Epoch]) -> Iterator[Fed]:
    count = 0
    for fed in case.log:
        yield Fed(False, change(count, fed.record)) if fed.is_rover_epoch else fed
        count += fed.is_rover_epoch


class _Sky:
    def __init__(self, case: Case) -> None:
        self.orbits = BroadcastOrbits()
        for fed in case.log:
            if isinstance(fed.record, Ephemeris):
                self.orbits.add(fed.record)
        self.site = Site.at(
            next(iter(case.truth_m.values())) if isinstance(case.truth_m, dict) else case.truth_m
        )

    def lines(self, epoch: Epoch, offset_enu_m: FloatArray) -> SightLines:
        """One row a signal. The signal that reaches the displaced antenna left at another time."""
        selection = self.orbits.select(epoch.satellite, epoch.time_ns)
        states = selection.at_transmission(epoch.time_ns, epoch.pseudorange_m)
        return sight_lines(states, self.site.ecef_m + offset_enu_m @ self.site.rotation)

    def wavelength_m(self, epoch: Epoch) -> FloatArray:
        channel = self.orbits.select(epoch.satellite, epoch.time_ns).glonass_channel
        return SPEED_OF_LIGHT_M_S / np.fmax(
            epoch.frequency_hz, carrier_frequency_hz(epoch.satellite, epoch.code, channel)
        )


def unflagged_slips(case: Case, seed: int = 1) -> Iterator[Fed]:
    """Every fifth epoch, up to three signals slip by 1 to 9 cycles."""
    random, slipped = np.random.default_rng(seed), {}

    def change(count: int, epoch: Epoch) -> Epoch:
        if count % 5 == 4 and len(epoch):
            for signal in random.choice(epoch.signal, random.integers(1, 4)).tolist():
                slipped[signal] = slipped.get(signal, 0) + random.choice([-1, 1, -1, 1, 2, -2, 5, 9])
        cycles = [slipped.get(signal, 0) for signal in epoch.signal.tolist()]
        return replace(epoch, phase_cycles=epoch.phase_cycles + cycles)

    return _on_rover(case, change)


def _span_s(case: Case) -> tuple[int, float]:
    """The first epoch's time, and how long an episode lasts: five minutes, or 30 epochs if that is longer."""
    times_ns = [fed.record.time_ns for fed in case.log if fed.is_rover_epoch][:50]
    return times_ns[0], max(300.0, 30 * float(np.median(np.diff(times_ns))) / SECOND_NS)


def diffraction(case: Case, seed: int = 1, fade_db: float = 12.0) -> Iterator[Fed]:
    """In each episode an edge shades a third of the sky up to 50 degrees, and smoothly lets it go again.

    Each satellite behind it has its phases delayed by up to 15 cm and its codes by up to 6 m, and it fades.
    """
    sky, (start_ns, span_s) = _Sky(case), _span_s(case)

    def change(_: int, epoch: Epoch) -> Epoch:
        episode, part = divmod((epoch.time_ns - start_ns) / SECOND_NS / span_s, 1)
        random, lines = np.random.default_rng([seed, int(episode)]), sky.lines(epoch, np.zeros(3))
        # The edge is soft by 10 degrees, so that no satellite crosses it with a jump.
        across = np.cos(lines.azimuth_rad - random.uniform(0, 2 * np.pi)) - 0.5
        behind = np.nan_to_num(np.minimum(across, np.radians(50) - lines.elevation_rad) / 0.17).clip(0, 1)
        depth = behind * random.uniform(0.2, 1, SATELLITE_COUNT)[epoch.satellite] * np.sin(np.pi * part) ** 2
        return replace(
            epoch,
            pseudorange_m=epoch.pseudorange_m + 6.0 * depth,
            phase_cycles=epoch.phase_cycles + 0.15 * depth / sky.wavelength_m(epoch),
            cn0_dbhz=epoch.cn0_dbhz - fade_db * depth,
        )

    return _on_rover(case, change)


def slow_drifts(case: Case, seed: int = 1) -> Iterator[Fed]:
    """In each episode one satellite in eight drifts smoothly by up to two cycles a band, and stays there."""
    start_ns, span_s = _span_s(case)

    def cycles(episode: int, epoch: Epoch) -> FloatArray:
        random = np.random.default_rng([seed, episode])
        drifts = random.random(SATELLITE_COUNT) < 1 / 8
        by_band = random.integers(-2, 3, (SATELLITE_COUNT, 10))
        return drifts[epoch.satellite] * by_band[epoch.satellite, epoch.code // CODES_A_BAND]

    def change(_: int, epoch: Epoch) -> Epoch:
        episode, part = divmod((epoch.time_ns - start_ns) / SECOND_NS / span_s, 1)
        added = cycles(int(episode), epoch) * np.sin(np.pi / 2 * part) ** 2
        added += sum(cycles(earlier, epoch) for earlier in range(int(episode)))
        return replace(epoch, phase_cycles=epoch.phase_cycles + added)

    return _on_rover(case, change)


def storm(case: Case, seed: int = 1, share: float = 1.0, per_m: float = 1e-5) -> Iterator[Fed]:
    """Travelling disturbances: a share of the satellites' delays swing by 10 mm a km, in 10 to 30 min."""
    sky, start_ns, random = _Sky(case), _span_s(case)[0], np.random.default_rng(seed)
    size_m = per_m * next(each.baseline_m for each in case.solutions() if each.baseline_m)
    size_m *= random.normal(size=SATELLITE_COUNT) * (random.random(SATELLITE_COUNT) < share)
    period_s = random.uniform(600, 1800, SATELLITE_COUNT)

    def change(_: int, epoch: Epoch) -> Epoch:
        on_l1_m = size_m * np.sin(2 * np.pi * (epoch.time_ns - start_ns) / SECOND_NS / period_s)
        wavelength_m = sky.wavelength_m(epoch)
        delay_m = np.nan_to_num(on_l1_m[epoch.satellite] * (wavelength_m * L1_HZ / SPEED_OF_LIGHT_M_S) ** 2)
        return replace(
            epoch,
            pseudorange_m=epoch.pseudorange_m + delay_m,
            phase_cycles=epoch.phase_cycles - delay_m / wavelength_m,
        )

    return _on_rover(case, change)


def code_outliers(case: Case) -> Iterator[Fed]:
    """At all times two satellites' codes are 5 to 100 m long; others every ten epochs."""
    random, errors_m = np.random.default_rng(2), {}

    def change(count: int, epoch: Epoch) -> Epoch:
        if count % 10 == 0 and len(epoch):
            errors_m.clear()
            errors_m.update(
                zip(random.choice(epoch.satellite, 2).tolist(), 5 * 20 ** random.random(2), strict=True)
            )
        added_m = [errors_m.get(satellite, 0.0) for satellite in epoch.satellite.tolist()]
        return replace(epoch, pseudorange_m=epoch.pseudorange_m + added_m)

    return _on_rover(case, change)


def half_sky(case: Case) -> Iterator[Fed]:
    """A wall hides the western half."""
    sky = _Sky(case)
    return _on_rover(case, lambda _, epoch: epoch.take(sky.lines(epoch, np.zeros(3)).azimuth_rad < np.pi))


def clock_steps(case: Case) -> Iterator[Fed]:
    """Every 20 epochs the clock steps by 1 ms, there and back; every other time the phases follow."""
    sky = _Sky(case)

    def change(count: int, epoch: Epoch) -> Epoch:
        if count // 20 % 2 == 0:
            return epoch
        step_m = SPEED_OF_LIGHT_M_S * 1e-3
        cycles = step_m / sky.wavelength_m(epoch) * (count // 40 % 2)
        moved = replace(
            epoch, time_ns=epoch.time_ns + MILLISECOND_NS, pseudorange_m=epoch.pseudorange_m + step_m
        )
        return replace(moved, phase_cycles=epoch.phase_cycles + cycles)

    return _on_rover(case, change)


def late_base(case: Case, delay_s: float = 10.0) -> Iterator[Fed]:
    waiting: deque[Fed] = deque()
    for fed in case.log:
        if fed.from_base and isinstance(fed.record, Epoch):
            waiting.append(fed)
            continue
        while (
            fed.is_rover_epoch
            and waiting
            and waiting[0].record.time_ns + (delay_s - 0.1) * SECOND_NS <= fed.record.time_ns
        ):
            yield waiting.popleft()
        yield fed


def base_gaps(case: Case, silent_s: int = 30) -> Iterator[Fed]:
    """The base is silent at the end of every two minutes."""
    start_ns = next(fed.record.time_ns for fed in case.log if fed.is_rover_epoch)
    for fed in case.log:
        silent = (
            fed.from_base
            and isinstance(fed.record, Epoch)
            and round((fed.record.time_ns - start_ns) / SECOND_NS) % 120 >= 120 - silent_s
        )
        if not silent:
            yield fed


def manoeuvre(elapsed_s: float) -> tuple[FloatArray, FloatArray]:
    """A figure of eight at up to 30 m/s and 5 m/s^2, heaving by half a metre."""
    size_m, rate_rad_s = np.array([190.0, 95.0, 0.5]), np.array([0.111, 0.222, 1.1])
    return size_m * np.sin(rate_rad_s * elapsed_s), size_m * rate_rad_s * np.cos(rate_rad_s * elapsed_s)


def creep(elapsed_s: float) -> tuple[FloatArray, FloatArray]:
    """2 cm/s on a circle of 20 m."""
    angle = 0.001 * elapsed_s
    return 20 * np.array([np.sin(angle), 1 - np.cos(angle), 0]), 0.02 * np.array(
        [np.cos(angle), np.sin(angle), 0]
    )


def stop_and_go(rest_s: float, move_s: float, longest_m: float) -> Track:
    """After each rest the antenna shifts smoothly, to a random point up to so far from its own."""

    def point_m(count: int) -> FloatArray:
        return np.random.default_rng(count).uniform(-1, 1, 3) * [longest_m, longest_m, longest_m / 2]

    def track(elapsed_s: float) -> tuple[FloatArray, FloatArray]:
        count, within_s = divmod(elapsed_s, rest_s + move_s)
        start_m, angle = point_m(int(count)), np.pi * max(within_s - rest_s, 0) / move_s
        half_m = (point_m(int(count) + 1) - start_m) / 2
        return start_m + half_m * (1 - np.cos(angle)), half_m * np.sin(angle) * np.pi / move_s

    return track


def moved(case: Case, track: Track) -> Iterator[Fed]:
    """Add the change of range and of Doppler along a track to a rover that stood still."""
    sky, start_ns = _Sky(case), next(fed.record.time_ns for fed in case.log if fed.is_rover_epoch)

    def change(_: int, epoch: Epoch) -> Epoch:
        offset_m, velocity_m_s = track((epoch.time_ns - start_ns) / SECOND_NS)
        still = sky.lines(epoch, np.zeros(3))
        longer_m = sky.lines(epoch, offset_m).range_m - still.range_m
        there = sky.lines(replace(epoch, pseudorange_m=epoch.pseudorange_m + longer_m), offset_m)
        longer_m, wavelength_m = there.range_m - still.range_m, sky.wavelength_m(epoch)
        faster_m_s = (
            there.range_rate_m_s - still.range_rate_m_s - there.direction @ (velocity_m_s @ sky.site.rotation)
        )
        return replace(
            epoch,
            pseudorange_m=epoch.pseudorange_m + longer_m,
            phase_cycles=epoch.phase_cycles + longer_m / wavelength_m,
            doppler_hz=epoch.doppler_hz - faster_m_s / wavelength_m,
        )

    return _on_rover(case, change)
