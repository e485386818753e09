"""All the products at hand, which of them serve the present epoch, and warnings about those that do not."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.product import Product, SsrMessage
from receivers.model.signals import SATELLITE_COUNT, SATELLITES_A_SYSTEM, System
from receivers.model.time import DAY_NS, SECOND_NS, time_text
from receivers.products.tables import (
    BiasTable,
    ClockTable,
    EarthRotation,
    IonosphereMaps,
    OceanLoading,
    OrbitTable,
    Series,
    Weather,
    ZenithDelays,
)
from rtengine.events import EventLog
from rtengine.geodesy.coordinates import ecef_to_geodetic
from rtengine.models.antenna import Antennas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.precise import code_biases, local_air
from rtengine.models.precise.ionosphere_maps import vertical_sigma_m
from rtengine.models.precise.rewound import RewoundOrbits
from rtengine.models.precise.series import EDGE_S
from rtengine.models.precise.streamed import StreamedOrbits
from rtengine.models.precise.tabulated import TabulatedOrbits
from rtengine.models.precise.vehicles import Vehicles
from rtengine.settings import Troposphere
from rtengine.solution import EventKind

_Kind = TypeVar("_Kind", bound=Product)
_MAPS_HOLD_NS = 900 * SECOND_NS
_POLE_HOLDS_NS = 2 * DAY_NS
_LOADING_REACH_M = 10_000.0
_MOST_NAMED = 4
_HOUR_NS = 3600 * SECOND_NS


class Library:
    """The public fields hold for the epoch last given to `advance` and the place last given to `settle`."""

    def __init__(
        self,
        broadcast: BroadcastOrbits,
        antennas: Antennas,
        troposphere: Troposphere,
        events: EventLog,
        backward: bool = False,
    ) -> None:
        """If `backward`, SSR messages come last first."""
        self.broadcast = broadcast
        self.vehicles = Vehicles(antennas)
        self.biases = code_biases.BiasFiles()
        self.tabulated: TabulatedOrbits | None = None
        self.streamed: StreamedOrbits | None = None
        # By satellite: what the tables' spacing adds to a range's sigma; NaN where they do not serve.
        self.table_sigma_m: FloatArray = np.full(SATELLITE_COUNT, np.nan)
        self.system_in_tables = np.zeros(SATELLITE_COUNT, np.bool_)
        self.maps: IonosphereMaps | None = None
        self.map_sigma_m = math.nan
        self.air: local_air.LocalAir | None = None
        self.loading: OceanLoading | None = None
        self.rotation: tuple[float, float, float] | None = None  # the pole in arcseconds, and UT1 less UTC
        # Rises whenever the model of a range changes by a step.
        self.generation = 0
        self._troposphere = troposphere
        self._products: dict[type, list[Product]] = {}
        self._signature: tuple[object, ...] = ()
        self._events = events
        self._stream_type = RewoundOrbits if backward else StreamedOrbits
        self._warned: set[str] = set()
        self._time_ns = 0
        self._slow_hour = -1

    @property
    def has_files(self) -> bool:
        return bool(self._products)

    @property
    def is_empty(self) -> bool:
        return not self._products and self.streamed is None

    def add(self, record: Product | SsrMessage) -> None:
        if isinstance(record, SsrMessage):
            self.streamed = self.streamed or self._stream_type(self.broadcast)
            self.streamed.add(record)
            return
        self._products.setdefault(type(record), []).append(record)
        self._slow_hour = -1
        if isinstance(record, BiasTable):
            self.biases.add(record)
        elif isinstance(record, OrbitTable | ClockTable):
            self.tabulated = None

    def warn(self, topic: str, text: str) -> None:
        """Once for each topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            self._events.emit(EventKind.WARNING, text)

    def all_of(self, kind: type[_Kind]) -> list[_Kind]:
        return self._products.get(kind, [])  # type: ignore[return-value]

    def advance(self, time_ns: int, satellites: IntArray) -> None:
        """Orbits and clocks."""
        self._time_ns = time_ns
        orbits, clocks = self.all_of(OrbitTable), self.all_of(ClockTable)
        if orbits:
            self.tabulated = self.tabulated or TabulatedOrbits(orbits, clocks)
            self._follow_tables(self.tabulated, satellites)
        elif clocks:
            self.warn("clocks", f"the clocks of {_names(clocks)} are not used without orbits (SP3)")

    def settle(self, rover_m: FloatArray) -> None:
        """All that depends on where the rover is."""
        latitude_rad, longitude_rad, _ = ecef_to_geodetic(rover_m)
        self._choose_maps((latitude_rad, longitude_rad))
        self._choose_air(rover_m)
        if self._slow_hour != self._time_ns // _HOUR_NS:
            self._slow_hour = self._time_ns // _HOUR_NS
            self._choose_rotation()
            self._choose_loading(latitude_rad, longitude_rad)
            self._check_biases()
        signature = (
            self.system_in_tables.tobytes(),
            self.tabulated and self.tabulated.systems_with_clock_file,
            self.maps is None,
            self.air and tuple(type(source) for source in self.air.sources),
        )
        self.generation += signature != self._signature
        self._signature = signature

    def _follow_tables(self, tables: TabulatedOrbits, satellites: IntArray) -> None:
        tables.advance(self._time_ns)
        self.table_sigma_m = tables.sigma_m
        served = np.isfinite(tables.sigma_m)
        self.system_in_tables = np.repeat(served.reshape(len(System), -1).any(axis=1), SATELLITES_A_SYSTEM)
        orbits, clocks = self.all_of(OrbitTable), self.all_of(ClockTable)
        if not served.any():
            self._lacking("precise orbits and clocks", [*orbits, *clocks], "they are not used then")
        elif clocks and not any(tables.systems_with_clock_file):
            self._lacking("precise clocks", clocks, "those of the SP3 files are used then")
        if (
            "overrun" not in self._warned
            and (tables.overrun_s[satellites[served[satellites]]] > EDGE_S).any()
        ):
            ended = [each for each in (*orbits, *clocks) if 0 < self._time_ns - each.time_ns[-1] < _HOUR_NS]
            self.warn(
                "overrun",
                f"orbits or clocks are extrapolated from {self._now()}, for one step at most and with "
                f"less weight: {_spans(ended)}; give the next day's files too",
            )

    def _choose_maps(self, place_rad: tuple[float, float]) -> None:
        self.maps, every = None, self.all_of(IonosphereMaps)
        for maps in sorted(every, key=self._distance_ns):
            if self._distance_ns(maps) <= _MAPS_HOLD_NS:
                self.map_sigma_m = vertical_sigma_m(maps, self._time_ns, place_rad)
                if math.isfinite(self.map_sigma_m):
                    self.maps = maps
                    return
        self._lacking("ionosphere maps", every, "the broadcast model is used", "the rover's place at ")

    def _choose_air(self, rover_m: FloatArray) -> None:
        weather, delays = self.all_of(Weather), self.all_of(ZenithDelays)
        if not (weather or delays):
            return
        air = local_air.LocalAir(self._troposphere, self._time_ns, rover_m, weather, delays)
        self.air = air if air.sources else None
        where = f"{local_air.REACH_M / 1000:.0f} km around the rover at "
        for what, given in (("weather readings", weather), ("zenith delays", delays)):
            if not any(source in given for source in air.sources):
                self._lacking(what, given, "they are not used then", where)

    def _choose_rotation(self) -> None:
        every, self.rotation = self.all_of(EarthRotation), None
        nearest = min(every, key=self._distance_ns, default=None)
        if nearest is None or self._distance_ns(nearest) > _POLE_HOLDS_NS:
            self._lacking("Earth rotation parameters", every, "the pole tide is left out")
            return
        columns = *nearest.pole_arcsec.T, nearest.ut1_minus_utc_s
        x, y, ahead_s = (float(np.interp(self._time_ns, nearest.time_ns, column)) for column in columns)
        self.rotation = x, y, ahead_s

    def _choose_loading(self, latitude_rad: float, longitude_rad: float) -> None:
        every = self.all_of(OceanLoading)

        def distance_m(loading: OceanLoading) -> float:
            if loading.longitude_latitude_deg is None:
                return 0.0 if len(every) == 1 else math.inf
            east_rad, north_rad = map(math.radians, loading.longitude_latitude_deg)
            across_rad = math.remainder(east_rad - longitude_rad, math.tau) * math.cos(latitude_rad)
            return 6.371e6 * math.hypot(across_rad, north_rad - latitude_rad)

        near = [loading for loading in every if distance_m(loading) <= _LOADING_REACH_M]
        self.loading = min(near, key=distance_m, default=None)
        if every and not near:
            lack = f"no station within {_LOADING_REACH_M / 1000:.0f} km of the rover"
            self.warn("loading", f"there is {lack} in {_names(every)}; ocean loading is left out")

    def _check_biases(self) -> None:
        """Files that follow one another are one product, so only the nearest in time is judged."""
        tables = self.biases.tables
        gaps_ns = (code_biases.distance_ns(bias, self._time_ns) for table in tables for bias in table.biases)
        if (gap_ns := min(gaps_ns, default=0)) > _MAPS_HOLD_NS:
            usable = gap_ns <= code_biases.REACH_NS
            self._lacking("code biases", tables, "the nearest are used" if usable else "they are not used")

    def _lacking(self, what: str, given: Sequence[Series | BiasTable], outcome: str, where: str = "") -> None:
        if given and what not in self._warned:
            self.warn(what, f"the {what} do not cover {where}{self._now()}, so {outcome}: {_spans(given)}")

    def _distance_ns(self, series: Series) -> int:
        return max(int(series.time_ns[0]) - self._time_ns, self._time_ns - int(series.time_ns[-1]), 0)

    def _now(self) -> str:
        return time_text(self._time_ns)


def _listed(texts: list[str]) -> str:
    more = f" and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return ", ".join(texts[:_MOST_NAMED]) + more


def _names(products: Sequence[Product]) -> str:
    return _listed(list(dict.fromkeys(product.source for product in products)))


def _spans(products: Sequence[Series | BiasTable]) -> str:
    return _listed(list({each.source: f"{each.source} ({each.span()})" for each in products}.values()))
