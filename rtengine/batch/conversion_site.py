"""What a converted file says about its station: the log's statements, and the user's over them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from receivers.model.arrays import Vector
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.rinex.header_writer import Site
from rtengine.batch.feeding import StationRecord
from rtengine.geodesy.coordinates import ecef_to_geodetic, enu_rotation


@dataclass(frozen=True, slots=True)
class SiteOptions:
    marker: str | None = None
    position_m: Vector | None = None
    antenna: str | None = None
    antenna_height_m: float | None = None


class SiteHistory:
    """The first statement of each kind goes into the header, however late it comes; later ones are events."""

    def __init__(self, options: SiteOptions, default_name: str) -> None:
        self._options = options
        self._name = options.marker or default_name
        self._first: dict[type, StationRecord] = {}
        self._latest: dict[type, StationRecord] = {}

    def note(self, record: StationRecord) -> bool:
        """Whether the record changes an earlier statement."""
        previous = self._latest.get(type(record))
        if isinstance(record, StationEquipment) and isinstance(previous, StationEquipment):
            if record.station_id == previous.station_id:
                record = previous.updated(record)
            if _only_adds(record, previous) and self._first[StationEquipment] == previous:
                self._first[StationEquipment] = previous = record
        self._first.setdefault(type(record), record)
        self._latest[type(record)] = record
        return previous not in (None, record)

    @property
    def latest(self) -> dict[type, StationRecord]:
        return dict(self._latest)

    def site(self, changes: dict[type, StationRecord] | None = None) -> Site:
        site = Site(self._name)
        for record in (self._first | (changes or {})).values():
            if isinstance(record, GlonassBiases):
                site = replace(site, biases=record)
            elif isinstance(record, StationEquipment):
                site = replace(site, equipment=record)
            else:
                site = replace(site, position=record)
        equipment = replace(site.equipment, antenna=self._options.antenna or site.equipment.antenna)
        return replace(site, equipment=equipment, position=self._marker(site.position))

    def _marker(self, stated: StationPosition) -> StationPosition:
        """RTCM states the antenna reference point, and RINEX the marker below it."""
        east_m, north_m, up_m = stated.antenna_offset_enu_m
        height_m = self._options.antenna_height_m
        offset_m = east_m, north_m, up_m if height_m is None else height_m
        ecef_m = self._options.position_m or stated.ecef_m
        if not (self._options.position_m or stated.is_marker) and math.hypot(*ecef_m):
            latitude_rad, longitude_rad, _ = ecef_to_geodetic(np.array(ecef_m))
            x, y, z = (
                np.array(ecef_m) - np.array(offset_m) @ enu_rotation(latitude_rad, longitude_rad)
            ).tolist()
            ecef_m = x, y, z
        return StationPosition(ecef_m, offset_m, is_marker=True, is_virtual=stated.is_virtual)


def _only_adds(newer: StationEquipment, older: StationEquipment) -> bool:
    return older.antenna in ("", newer.antenna) and older.receiver in ("", newer.receiver)
