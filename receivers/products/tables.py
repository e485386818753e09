"""The content of product files, in SI units and GPS time. What a file leaves out is NaN."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray, Vector
from receivers.model.product import Product
from receivers.model.signals import system_of
from receivers.model.time import span_text

ALWAYS_NS = 0, 2**62


def _by_system(satellites: list[int]) -> str:
    counts = Counter(system_of(satellite).name for satellite in sorted(set(satellites)))
    return ", ".join(f"{name} {count}" for name, count in counts.items())


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Series(Product):
    time_ns: IntArray  # rising, and never empty; the first axis of the other arrays

    def span(self) -> str:
        return span_text(self.time_ns[0], self.time_ns[-1])

    def epochs(self) -> str:
        return f"{len(self.time_ns)} epochs, {self.span()}"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ClockTable(Series):
    satellite: IntArray  # the second axis
    clock_s: FloatArray  # without the periodic effect of relativity

    def summary(self) -> str:
        return f"precise clocks: {self.epochs()}; {_by_system(self.satellite.tolist())}"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class OrbitTable(Series):
    satellite: IntArray
    position_m: FloatArray  # of the centre of mass
    clock_s: FloatArray
    predicted: BoolArray
    frame: str

    @property
    def orbit_span_ns(self) -> tuple[int, ...]:
        return int(self.time_ns[0]), int(self.time_ns[-1])

    def summary(self) -> str:
        return f"precise orbits in {self.frame}: {self.epochs()}; {_by_system(self.satellite.tolist())}"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class EarthRotation(Series):
    pole_arcsec: FloatArray  # x and y
    ut1_minus_utc_s: FloatArray

    def summary(self) -> str:
        return f"Earth rotation: {self.epochs()}"


class CodeBias(NamedTuple):
    """How much too long a pseudorange is: on its own, or against another code's."""

    satellite: int
    code: int
    other_code: int | None
    from_ns: int
    until_ns: int
    bias_m: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BiasTable(Product):
    biases: tuple[CodeBias, ...]  # never empty

    def span(self) -> str:
        ends_ns = min(bias.from_ns for bias in self.biases), max(bias.until_ns for bias in self.biases)
        return "no stated end" if ends_ns[1] == ALWAYS_NS[1] else span_text(*ends_ns)

    def summary(self) -> str:
        systems = _by_system([bias.satellite for bias in self.biases])
        return f"code biases: {len(self.biases)}, {self.span()}; {systems}"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class IonosphereMaps(Series):
    """Vertical electron content in TEC units, by time, latitude and longitude."""

    content_tecu: FloatArray
    sigma_tecu: FloatArray | None
    grid_deg: tuple[float, float, float, float]  # first latitude and its step; the same for longitude
    shell_ratio: float  # the Earth's radius over that of the shell

    def summary(self) -> str:
        _, rows, columns = self.content_tecu.shape
        mean = np.nanmean(self.content_tecu)
        return f"ionosphere maps: {self.epochs()}; {rows} by {columns} points, mean {mean:.1f} TECU"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ZenithDelays(Series):
    station: str
    ecef_m: Vector | None
    # Total delay, its sigma, and the gradients to the north and the east.
    delay_m: FloatArray

    def summary(self) -> str:
        return f"zenith delays of {self.station}: {self.epochs()}; mean {self.delay_m[:, 0].mean():.4f} m"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Weather(Series):
    station: str
    ecef_m: Vector | None
    height_m: float | None  # of the barometer, above the ellipsoid
    # Pressure in hPa (never missing), temperature in degrees Celsius and relative humidity in per cent.
    readings: FloatArray

    def summary(self) -> str:
        return f"weather at {self.station}: {self.epochs()}; mean {self.readings[:, 0].mean():.1f} hPa"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class OceanLoading(Product):
    """By direction (up, west, south) and tide (M2 S2 N2 K2 K1 O1 P1 Q1 Mf Mm Ssa)."""

    station: str
    longitude_latitude_deg: tuple[float, float] | None
    amplitude_m: FloatArray
    lag_rad: FloatArray

    def summary(self) -> str:
        return f"ocean loading at {self.station}: M2 {self.amplitude_m[0, 0] * 1000:.1f} mm"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Listing(Product):
    """What a file holds that no model needs."""

    text: str

    def summary(self) -> str:
        return self.text
