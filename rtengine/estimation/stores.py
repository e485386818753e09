"""What the engine has been told besides observations. The engine files it here, and the parts read it."""

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.navigation import Ephemeris, Klobuchar, LeapSeconds
from receivers.model.signals import System
from receivers.model.station import StationEquipment, StationPosition
from rtengine.models.antenna import Antennas, ReceiverAntenna
from rtengine.models.broadcast import BroadcastOrbits


class Navigation:
    """What the satellites broadcast."""

    def __init__(self, orbits: BroadcastOrbits) -> None:
        self.orbits = orbits
        self.leap: LeapSeconds | None = None
        self._klobuchar: dict[System, Klobuchar] = {}

    def add(self, record: Ephemeris | Klobuchar | LeapSeconds) -> None:
        match record:
            case Klobuchar():
                self._klobuchar[record.system] = record
            case LeapSeconds():
                self.leap = record
            case _:
                self.orbits.add(record)

    @property
    def klobuchar(self) -> Klobuchar | None:
        """That of GPS, or else of the first system that has sent one."""
        return self._klobuchar[min(self._klobuchar)] if self._klobuchar else None


class Equipment:
    """One station's receiver and antenna. What the user gives overrides what the station states."""

    def __init__(self, antennas: Antennas, antenna: str | None = None, height_m: float | None = None) -> None:
        self.stated = StationEquipment()
        self.antenna_offset_enu_m: FloatArray = np.array([0.0, 0.0, height_m or 0.0])  # from the marker
        self._antennas = antennas
        self._given_antenna = antenna
        self._has_given_height = height_m is not None

    def add(self, record: StationEquipment | StationPosition) -> None:
        if isinstance(record, StationEquipment):
            self.stated = self.stated.updated(record)
        elif record.is_marker and not self._has_given_height:
            self.antenna_offset_enu_m = np.array(record.antenna_offset_enu_m)

    def forget(self) -> None:
        self.stated = StationEquipment()

    @property
    def antenna(self) -> ReceiverAntenna | None:
        """None without a calibration."""
        return self._antennas.find(self.name)

    @property
    def name(self) -> str:
        """The antenna's."""
        return self._given_antenna or self.stated.antenna

    @property
    def make(self) -> list[str]:
        """The first word of the receiver's name, if it has one."""
        return self.stated.receiver.upper().split()[:1]
