"""What decoders return, and what they share."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from receivers.model.antenna import AntennaCalibration
from receivers.model.arrays import FloatArray
from receivers.model.datum import DatumRecord
from receivers.model.epoch import Epoch, Mark
from receivers.model.navigation import GlonassEphemeris, KeplerEphemeris, Klobuchar, LeapSeconds
from receivers.model.product import Product, SsrMessage
from receivers.model.ranges import RangeCorrections
from receivers.model.sbas import SbasMessage
from receivers.model.signals import SATELLITE_COUNT
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition

_MOST_WARNINGS = 20

Record = (
    Epoch
    | Mark
    | KeplerEphemeris
    | GlonassEphemeris
    | Klobuchar
    | LeapSeconds
    | StationPosition
    | StationEquipment
    | GlonassBiases
    | AntennaCalibration
    | Product
    | SsrMessage
    | SbasMessage
    | RangeCorrections
    | DatumRecord
)


class InputError(Exception):
    """Input that cannot be used. The message names the file and the cause, for the user to read."""


@dataclass(slots=True)
class DecodeContext:
    """What one stream learns that another needs; the rover's and the base's decoders share one."""

    # Roughly now, in data time. It settles the week and the day of messages that state neither.
    reference_time_ns: int | None = None
    # By satellite; NaN until an observation or an ephemeris states it.
    glonass_channel: FloatArray = field(default_factory=lambda: np.full(SATELLITE_COUNT, np.nan))


@dataclass(slots=True)
class Tally:
    """What a decoder has seen, under names fit to show: "RTCM 1077", "UBX RXM-RAWX", "bad checksum"."""

    used: Counter[str] = field(default_factory=Counter)
    unused: Counter[str] = field(default_factory=Counter)
    damaged: Counter[str] = field(default_factory=Counter)
    skipped_bytes: int = 0
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Once, and only while there are few: damaged input could give a new one on every line."""
        if text not in self.warnings and len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(text)
