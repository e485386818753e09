"""Trouble added to real recordings. Each function turns a case's log into another."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cases import Case, Fed
from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.signals import SPEED_OF_LIGHT_M_S, carrier_frequency_hz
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
