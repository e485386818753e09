"""Header lines, and what an observation file's header says (RINEX 2.11 table A1, 3.05 table A2)."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from receivers.model.arrays import ByteArray, FloatArray, Vector
from receivers.model.records import InputError, Tally
from receivers.model.signals import SATELLITE_COUNT, SYSTEM_LETTERS, parse_satellite
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import BEIDOU_LAG_NS, from_calendar, from_utc
from receivers.rinex.labels import is_passed_over, meant_label
from receivers.text import decode

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"
BIAS_LABEL = "GLONASS COD/PHS/BIS"
BIAS_CODES = ("C1C", "C1P", "C2C", "C2P")
_TALLEST_MAST_M = 50.0
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}
_LAG_NS = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": BEIDOU_LAG_NS, "BDS": BEIDOU_LAG_NS}


def split_label(line: bytes) -> tuple[str, str]:
    """Return the 60 columns of content and the label."""
    text = decode(line).rstrip()
    if text.endswith(END_LABEL) and not text[: -len(END_LABEL)].strip():
        return "", END_LABEL
    # Writers count the columns of non-ASCII text in bytes or in characters.
    if not line.isascii() and line[59:60] == b" " and not text[59:60].isspace():
        return decode(line[:60]).ljust(60), decode(line[60:]).strip()
    return text[:60].ljust(60), text[60:].strip()


def read_version(content: str) -> float:
    try:
        version = float(content.split()[0])
    except (ValueError, IndexError):
        version = math.nan
    if not 1 <= version < 5:
        raise InputError(f"RINEX version {content[:9].strip()} cannot be read; 2, 3 and 4 can")
    return version


def calendar_ns(words: list[bytes]) -> int:
    """Year, month, day, hour, minute and second. Two-digit years run from 1980 to 2079."""
    year, month, day, hour, minute = map(int, words[:5])
    second = float(words[5])
    if year < 100:
        year += 1900 if year >= 80 else 2000
    if not (1980 <= year < 2200 and 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 62):
        raise ValueError("no such time")
    return from_calendar(year, month, day, hour, minute, second)


@dataclass(slots=True)
class ObservationHeader:
    """Takes header lines one by one, at the top of the file or in an event record."""

    glonass_channel: FloatArray
    version: float = 3.0
    time_system: str = "GPS"
    # By system letter; RINEX 2 has one list for all, under "".
    types: dict[str, list[str]] = field(default_factory=dict)
    # By system letter and type, where "" stands for all.
    scale: dict[tuple[str, str], int] = field(default_factory=dict)
    # By satellite and band: 1 where a squaring receiver gives half wavelengths.
    squared: ByteArray = field(default_factory=lambda: np.zeros((SATELLITE_COUNT, 10), np.uint8))
    marker_m: Vector = (0.0, 0.0, 0.0)
    antenna_offset_enu_m: Vector = (0.0, 0.0, 0.0)
    vehicle_offset_m: Vector = (0.0, 0.0, 0.0)
    marker_name: str = ""
    antenna: str = ""
    receiver: str = ""
    is_virtual: bool = False
    glonass_biases: GlonassBiases | None = None
    _stated_types: dict[str, int] = field(default_factory=dict)
    _continued_system: str = ""
    _continued_scale: int = 1

    def take(self, content: str, label: str, tally: Tally) -> str:
        """Returns the label that the line was read under. No line is passed over that might matter."""
        if label not in _READERS and not is_passed_over(label) and (line := (content + label).rstrip()):
            meant = meant_label(line, [*_READERS, END_LABEL])
            content, label = meant or ("", "")
            outcome = f"was read as {label}" if meant else "was not understood, and is left out"
            if not is_passed_over(label):
                tally.warn(f"the header line {' '.join(line.split())[:80]!r} {outcome}")
        if reader := _READERS.get(label):
            try:
                reader(self, content)
            except (ValueError, IndexError) as error:
                raise InputError(f"the header line {label} cannot be read: {content.strip()!r}") from error
        return label

    def doubts(self) -> Iterator[str]:
        if (offset_m := math.hypot(*self.antenna_offset_enu_m)) > _TALLEST_MAST_M:
            yield f"ANTENNA: DELTA H/E/N puts the antenna {offset_m:g} m off the marker; is it in metres?"
        if any(self.vehicle_offset_m):
            yield "ANTENNA: DELTA X/Y/Z needs the vehicle's attitude, and is not applied"

    def check(self) -> None:
        if not self.types:
            raise InputError("the header lists no observation types")
        for system, types in self.types.items():
            if len(types) != (stated := self._stated_types[system]):
                raise InputError(f"the header announces {stated} observation types but lists {len(types)}")

    def station(self) -> tuple[StationPosition | StationEquipment | GlonassBiases, ...]:
        offset_m = self.antenna_offset_enu_m
        position = StationPosition(self.marker_m, offset_m, is_marker=True, is_virtual=self.is_virtual)
        biases = [self.glonass_biases] if self.glonass_biases else []
        return position, StationEquipment(self.antenna, self.receiver), *biases

    def gps_time_ns(self, tag_ns: int) -> int:
        lag_ns = _LAG_NS.get(self.time_system)
        return from_utc(tag_ns) if lag_ns is None else tag_ns + lag_ns

    def _version(self, content: str) -> None:
        self.version = read_version(content)
        self.time_system = _OWN_TIME_SYSTEM.get(content[40], "GPS")

    def _time_system(self, content: str) -> None:
        name = "".join(filter(str.isalpha, content[43:])).upper() or self.time_system
        if name not in (*_LAG_NS, "GLO", "UTC"):
            raise InputError(f"the time system {name} is unknown")
        self.time_system = name

    def _types_2(self, content: str) -> None:
        if content[:6].strip():
            self.types[""], self._stated_types[""] = [], int(content[:6])
        self.types.get("", []).extend(content[6:].split())

    def _types_3(self, content: str) -> None:
        if content[0] != " ":
            self._continued_system = content[0]
            self.types[content[0]], self._stated_types[content[0]] = [], int(content[1:6])
        self.types.get(self._continued_system, []).extend(content[6:].split())

    def _scale_2(self, content: str) -> None:
        self._set_scale(SYSTEM_LETTERS, content[:6], content[12:].split())

    def _scale_3(self, content: str) -> None:
        self._continued_system = content[0].strip() or self._continued_system
        self._set_scale(self._continued_system, content[1:6], content[10:].split())

    def _set_scale(self, systems: str, factor: str, types: list[str]) -> None:
        if factor.strip():
            self._continued_scale = int(factor)
        if self._continued_scale <= 0:
            raise ValueError("a scale factor is positive")
        for system in systems:
            self.scale |= {(system, name): self._continued_scale for name in types or [""]}

    def _wavelengths(self, content: str) -> None:
        named = [parse_satellite(name) for name in re.findall(r"G[ \d]\d", content[18:])]
        for satellite in named or range(64):
            self.squared[satellite, 1:3] = content[:6].strip() == "2", content[6:12].strip() == "2"

    def _channels(self, content: str) -> None:
        for name, channel in re.findall(r"(R[ \d]\d) +([-+]?\d+)", content):
            with suppress(ValueError):
                if -7 <= int(channel) <= 6:
                    self.glonass_channel[parse_satellite(name)] = int(channel)

    def _biases(self, content: str) -> None:
        """Converters write zeros for what they do not know, so zeros do not show aligned phases."""
        stated = dict(re.findall(r"(C[12][CP]) *([-+]?\d*\.\d+)", content))
        first, second, third, fourth = (
            float(stated[code]) if code in stated else None for code in BIAS_CODES
        )
        self.glonass_biases = GlonassBiases((first, second, third, fourth), aligned=False) if stated else None

    def _marker(self, content: str) -> None:
        self.marker_m = _three_numbers(content)

    def _marker_name(self, content: str) -> None:
        self.marker_name = content.strip().upper()

    def _marker_type(self, content: str) -> None:
        self.is_virtual = content.strip().upper() == "NON_PHYSICAL"

    def _antenna_offset(self, content: str) -> None:
        up_m, east_m, north_m = _three_numbers(content)
        self.antenna_offset_enu_m = east_m, north_m, up_m

    def _vehicle_offset(self, content: str) -> None:
        self.vehicle_offset_m = _three_numbers(content)

    def _antenna(self, content: str) -> None:
        self.antenna = content[20:40].strip()

    def _receiver(self, content: str) -> None:
        self.receiver = content[20:40].strip()


def _three_numbers(content: str) -> Vector:
    """Lines edited by hand rarely keep their columns, so words come first."""
    words = content.split()
    if len(words) != 3:
        words = [content[start : start + 14].strip() or "0" for start in (0, 14, 28)]
    first, second, third = map(float, words)
    if not math.isfinite(first + second + third):
        raise ValueError("not a number")
    return first, second, third


_READERS: dict[str, Callable[[ObservationHeader, str], None]] = {
    VERSION_LABEL: ObservationHeader._version,
    "TIME OF FIRST OBS": ObservationHeader._time_system,
    "# / TYPES OF OBSERV": ObservationHeader._types_2,
    "SYS / # / OBS TYPES": ObservationHeader._types_3,
    "OBS SCALE FACTOR": ObservationHeader._scale_2,
    "SYS / SCALE FACTOR": ObservationHeader._scale_3,
    "WAVELENGTH FACT L1/2": ObservationHeader._wavelengths,
    "GLONASS SLOT / FRQ #": ObservationHeader._channels,
    BIAS_LABEL: ObservationHeader._biases,
    "APPROX POSITION XYZ": ObservationHeader._marker,
    "MARKER NAME": ObservationHeader._marker_name,
    "MARKER TYPE": ObservationHeader._marker_type,
    "ANTENNA: DELTA H/E/N": ObservationHeader._antenna_offset,
    "ANTENNA: DELTA X/Y/Z": ObservationHeader._vehicle_offset,
    "ANT # / TYPE": ObservationHeader._antenna,
    "REC # / TYPE / VERS": ObservationHeader._receiver,
}
