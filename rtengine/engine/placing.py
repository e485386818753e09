"""A position in the user's terms: frame, height above the geoid, and map coordinates."""

import math
from typing import Any

from receivers.model.arrays import FloatArray
from rtengine.events import EventLog
from rtengine.geodesy.coordinates import ecef_to_geodetic
from rtengine.geodesy.frames import SATELLITE_FRAME, check_frame, shift_m
from rtengine.geodesy.geoid import egm96
from rtengine.geodesy.projection import check_projection, project
from rtengine.geodesy.user_geoid import user_geoid
from rtengine.settings import EngineSettings
from rtengine.solution import EventKind

DEFAULT_GEOID = "EGM96"


class Placer:
    def __init__(self, settings: EngineSettings, events: EventLog) -> None:
        """Loads what the settings need, so that no epoch waits for it."""
        self._frame, self._projection, self._geoid = settings.frame, settings.projection, settings.geoid
        self._is_off_grid = False
        self._events = events
        if self._frame:
            check_frame(self._frame)
        if self._projection:
            check_projection(self._projection, self._frame)
        if self._geoid:
            user_geoid(self._geoid)

    def fields(self, ecef_m: FloatArray, time_ns: int, is_relative: bool) -> dict[str, Any]:
        """Fields of a `Solution`. A position relative to a base is in the base's frame already."""
        if self._frame and not is_relative:
            ecef_m = ecef_m + shift_m(self._frame, tuple(ecef_m.tolist()), time_ns)
        latitude_rad, longitude_rad, height_m = ecef_to_geodetic(ecef_m)
        latitude_deg, longitude_deg = math.degrees(latitude_rad), math.degrees(longitude_rad)
        geoid, separation_m = self._separation(latitude_deg, longitude_deg)
        fields = {
            "ecef_m": tuple(ecef_m.tolist()),
            "latitude_deg": latitude_deg,
            "longitude_deg": longitude_deg,
            "ellipsoidal_height_m": height_m,
            "geoid_separation_m": separation_m,
            "geoid": geoid,
            "frame": self._frame or (None if is_relative else SATELLITE_FRAME),
        }
        if self._projection:
            place = latitude_deg, longitude_deg, height_m
            fields["projected"] = project(self._projection, self._frame, *place, time_ns)
        return fields

    def _separation(self, latitude_deg: float, longitude_deg: float) -> tuple[str, float]:
        if self._geoid:
            separation_m = user_geoid(self._geoid).separation_m(latitude_deg, longitude_deg)
            if separation_m is None and not self._is_off_grid:
                text = f"{self._geoid.name} does not cover this place, so heights are above {DEFAULT_GEOID}"
                self._events.emit(EventKind.WARNING, text)
            self._is_off_grid = separation_m is None
            if separation_m is not None:
                return self._geoid.name, separation_m
        return DEFAULT_GEOID, egm96().separation_m(latitude_deg, longitude_deg)
