"""The scales of charts."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.reports.clock import calendar_text

_TIME_STEPS_S = (
    1,
    2,
    5,
    10,
    15,
    30,
    60,
    120,
    300,
    600,
    900,
    1800,
    3600,
    7200,
    10_800,
    21_600,
    43_200,
    86_400,
)


@dataclass(frozen=True, slots=True)
class Axis:
    low: float
    high: float
    ticks: tuple[tuple[float, str], ...] = ()

    def share(self, values: FloatArray) -> FloatArray:
        """From 0 at the low end to 1 at the high end. What lies beyond is put on the edge."""
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def tick_shares(self) -> list[tuple[float, str]]:
        return [((value - self.low) / (self.high - self.low), label) for value, label in self.ticks]


def drawn(values: FloatArray) -> FloatArray:
    """Single precision is enough for a chart, and halves the memory of all that is made from it."""
    return cast(FloatArray, values.astype(np.float32))


def round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * 0.999)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def linear_axis(low: float, high: float, least_step: float = 0, ticks: int = 5) -> Axis:
    step = round_step(max((high - low) / ticks, least_step))
    decimals = max(0, -math.floor(math.log10(step)))
    return Axis(low, high, tuple((value, f"{value:.{decimals}f}") for value in _multiples(low, high, step)))


def axis_from_zero(values: FloatArray, most: float = math.inf, least_step: float = 0) -> Axis:
    return linear_axis(0, min(float(np.nanmax(values, initial=0)) * 1.12 or 1, most), least_step)


def length_unit(span_m: float) -> tuple[float, str]:
    return (1e-3, "mm") if span_m < 0.5 else (1.0, "m") if span_m < 5000 else (1e3, "km")


def decade_axis(exponents: FloatArray) -> Axis:
    """For the base-10 logarithms of lengths in metres."""
    low, high = math.floor(np.nanmin(exponents)), math.floor(np.nanmax(exponents)) + 1
    ticks = []
    for exponent in range(low, high + 1, 1 + (high - low) // 7):
        size, unit = length_unit(10.0**exponent * 4.9 if exponent < 3 else math.inf)
        ticks.append((float(exponent), f"{10.0**exponent / size:g} {unit}"))
    return Axis(low, high, tuple(ticks))


def time_axis(first_s: float, last_s: float) -> Axis:
    span_s = max(last_s - first_s, 1)
    step_s = (
        next((step for step in _TIME_STEPS_S if span_s / step <= 6), 0)
        or round_step(span_s / 345_600) * 86_400
    )
    pattern = "%H:%M:%S" if step_s < 60 else "%H:%M" if step_s < 43_200 else "%d %b %H:%M"
    pattern = "%d %b" if step_s >= 86_400 else pattern
    ticks = tuple((value, calendar_text(value, pattern)) for value in _multiples(first_s, last_s, step_s))
    return Axis(first_s - span_s * 0.005, first_s + span_s * 1.005, ticks)


def usual_range(values: FloatArray) -> tuple[float, float]:
    """All of the values, unless a few would flatten the rest: then the middle 98 %, with room around it."""
    least, low, high, most = np.nanpercentile(values, [0, 1, 99, 100]).tolist()
    room = high - low
    return (
        (least, most)
        if most - least <= 8 * room or not room
        else (max(least, low - room), min(most, high + room))
    )
