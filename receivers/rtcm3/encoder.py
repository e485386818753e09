"""Records into whole RTCM 3 frames. A value that its field cannot hold raises ValueError."""

import math
from collections.abc import Mapping

from receivers.model.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from receivers.model.signals import System, number_of, system_of
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import DAY_NS, GLONASS_AHEAD_OF_UTC_NS, SECOND_NS, WEEK_NS, leap_seconds
from receivers.rtcm3 import ephemerides
from receivers.rtcm3.msm_encoder import MsmEncoder
from receivers.rtcm3.packing import BitWriter
from receivers.rtcm3.station import BIAS_FIELDS
from receivers.rtcm3.tables import CHANNEL_BIAS

__all__ = ["MsmEncoder", "encode_ephemeris", "encode_equipment", "encode_glonass_biases", "encode_station"]

_KEPLER_NUMBERS = {
    System.GPS: ephemerides.GPS,
    System.GALILEO: ephemerides.GALILEO_INAV,
    System.BEIDOU: ephemerides.BEIDOU,
    System.QZSS: ephemerides.QZSS,
    System.NAVIC: ephemerides.NAVIC,
}


def encode_station(position: StationPosition) -> bytes:
    """1006 if the antenna has a height, else 1005. Both state the antenna reference point."""
    x_m, y_m, z_m = position.ecef_m
    if position.is_marker and any(position.antenna_offset_enu_m):
        raise ValueError(
            "RTCM states the antenna reference point: add the antenna's offset to the marker first"
        )
    height_m = position.antenna_offset_enu_m[2]
    values = {"DF003": position.station_id or 0, "DF025": x_m, "DF026": y_m, "DF027": z_m, "DF028": height_m}
    systems = {"DF022": 1, "DF023": 1, "DF024": 1}
    return _encode(1006 if height_m else 1005, values | systems | {"DF141": position.is_virtual})


def encode_antenna(equipment: StationEquipment) -> bytes:
    """1008, with no serial number."""
    bits = BitWriter()
    bits.put_fields(("DF002", "DF003"), {"DF002": 1008, "DF003": equipment.station_id or 0})
    bits.put_text(equipment.antenna)
    bits.put(8, 0)  # the antenna's set-up ID
    bits.put_text("")
    return bits.frame()


def encode_equipment(equipment: StationEquipment) -> bytes:
    """1033, with no serial numbers or firmware version."""
    bits = BitWriter()
    bits.put_fields(("DF002", "DF003"), {"DF002": 1033, "DF003": equipment.station_id or 0})
    bits.put_text(equipment.antenna)
    bits.put(8, 0)  # the antenna's set-up ID
    for text in "", equipment.receiver, "", "":
        bits.put_text(text)
    return bits.frame()


def encode_glonass_biases(biases: GlonassBiases) -> bytes:
    """1230."""
    sent = {field: bias for field, bias in zip(BIAS_FIELDS, biases.bias_m, strict=True) if bias is not None}
    bits = BitWriter()
    bits.put_fields(("DF002", "DF003"), {"DF002": 1230, "DF003": biases.station_id or 0})
    bits.put(1, biases.aligned, 0, 0, 0, *(field in sent for field in BIAS_FIELDS))
    bits.put_fields(sent, sent)
    return bits.frame()


def encode_ephemeris(ephemeris: Ephemeris) -> bytes:
    """1019, 1020, 1041, 1042, 1044, 1045 or 1046."""
    if isinstance(ephemeris, GlonassEphemeris):
        return _encode(ephemerides.GLONASS, _glonass_values(ephemeris))
    system = system_of(ephemeris.satellite)
    if system not in _KEPLER_NUMBERS:
        raise ValueError(f"{system.name} ephemerides cannot be written as RTCM")
    number = ephemerides.GALILEO_FNAV if ephemeris.galileo_fnav else _KEPLER_NUMBERS[system]
    return _encode(number, _kepler_values(ephemerides.KEPLER_LAYOUTS[number], ephemeris))


def _encode(number: int, values: Mapping[str, float]) -> bytes:
    from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

    bits = BitWriter()
    bits.put_fields(RTCM_PAYLOADS_GET[str(number)], {**values, "DF002": number})
    return bits.frame()


def _kepler_values(layout: ephemerides.KeplerLayout, ephemeris: KeplerEphemeris) -> dict[str, float]:
    values = {}
    for name, field, factor in layout.elements():
        value = getattr(ephemeris, name) / factor
        values[field] = _wrapped(value) if factor == math.pi and name.endswith("_rad") else value
    week, orbit_time_ns = divmod(ephemeris.orbit_time_ns - layout.origin_ns, WEEK_NS)
    values[layout.field("satellite")] = number_of(ephemeris.satellite)
    values[layout.field("week")] = week % layout.weeks
    values[layout.field("orbit_time")] = orbit_time_ns / SECOND_NS
    values[layout.field("clock_time")] = (ephemeris.clock_time_ns - layout.origin_ns) % WEEK_NS / SECOND_NS
    values[layout.accuracy] = _accuracy_index(layout, ephemeris.accuracy_m)
    values[layout.issue_field] = ephemeris.issue_of_data  # Galileo and NavIC have one for orbit and clock
    for field, delay_s in zip(layout.group_delays, ephemeris.group_delay_s, strict=False):
        values[field] = delay_s / layout.group_delay_unit_s
    for field, place, width in layout.health:
        values[field] = ephemeris.health >> place & (1 << width) - 1
    return values


def _wrapped(semicircles: float) -> float:
    """Into the range of a signed 32-bit angle, after rounding."""
    return ((round(semicircles * 2**31) + 2**31) % 2**32 - 2**31) / 2**31


def _accuracy_index(layout: ephemerides.KeplerLayout, accuracy_m: float) -> int:
    """The first index that claims no more than the given accuracy."""
    count, none = (126, 255) if layout.system is System.GALILEO else (15, 15)
    return next((index for index in range(count) if layout.accuracy_m(index) >= accuracy_m - 1e-6), none)


def _glonass_values(ephemeris: GlonassEphemeris) -> dict[str, float]:
    time_ns = ephemeris.orbit_time_ns
    moscow_ns = time_ns - leap_seconds(time_ns) * SECOND_NS + GLONASS_AHEAD_OF_UTC_NS
    into_four_years_ns = (moscow_ns - ephemerides.GLONASS_CALENDAR_START_NS) % ephemerides.FOUR_YEARS_NS
    day, time_of_day_ns = divmod(into_four_years_ns, DAY_NS)
    step, rest_ns = divmod(time_of_day_ns, ephemerides.GLONASS_STEP_NS)
    if rest_ns:
        raise ValueError("the time of a GLONASS ephemeris must be a whole quarter of an hour in UTC")
    values: dict[str, float] = {
        "DF038": number_of(ephemeris.satellite),
        "DF040": ephemeris.channel + CHANNEL_BIAS,
        "DF107": step // 4 << 7 | step % 4 * 15 << 1,  # tk, as hours and minutes: taken to be tb
        "DF108": ephemeris.health != 0,
        "DF110": step,
        "DF121": ephemeris.clock_drift_s_s / ephemerides.GLONASS_DRIFT_UNIT,
        "DF124": -ephemeris.clock_bias_s / ephemerides.GLONASS_CLOCK_UNIT_S,
        "DF125": ephemeris.group_delay_s / ephemerides.GLONASS_CLOCK_UNIT_S,
        "DF126": ephemeris.age_days,
        "DF129": day + 1,
        "DF130": 1,  # GLONASS-M, whose messages state the day
    }
    for fields, vector in (
        (ephemerides.GLONASS_POSITION_KM, ephemeris.position_m),
        (ephemerides.GLONASS_VELOCITY_KM_S, ephemeris.velocity_m_s),
        (ephemerides.GLONASS_ACCELERATION_KM_S2, ephemeris.acceleration_m_s2),
    ):
        values |= {field: part / 1000 for field, part in zip(fields, vector, strict=True)}
    return values
