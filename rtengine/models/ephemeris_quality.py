"""What one ephemeris is worth: whether it is physically possible, healthy, how accurate and for how long."""

import math
from dataclasses import dataclass

from receivers.model.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from receivers.model.signals import SATELLITE_COUNT, System, system_of
from receivers.model.time import DAY_NS, SECOND_NS
from rtengine.models.orbits import GLONASS_GRAVITY_M3_S2, GLONASS_ROTATION_RAD_S, is_beidou_3, is_beidou_geo

_MINUTE_NS = 60 * SECOND_NS


@dataclass(frozen=True, slots=True)
class Validity:
    """Spans around the reference time. Outside the fitted one, an ephemeris is a last resort."""

    usable_before_ns: int
    fitted_before_ns: int
    fitted_after_ns: int
    usable_after_ns: int
    sent_before_ns: int  # when its broadcast usually starts


def _minutes(*spans: int) -> Validity:
    return Validity(*(span * _MINUTE_NS for span in spans))


VALIDITY = {
    System.GPS: _minutes(150, 121, 121, 150, 120),
    System.GLONASS: _minutes(45, 30, 30, 45, 15),
    System.GALILEO: _minutes(30, 0, 180, 240, -10),
    System.BEIDOU: _minutes(120, 60, 120, 180, 0),
    System.QZSS: _minutes(121, 61, 61, 121, 60),
    System.NAVIC: _minutes(120, 15, 121, 135, 0),
}

# The usual range error of orbit and clock, and the accuracy that a satellite in good order broadcasts.
# The broadcast figure is a bound for integrity and several times too large for a weight.
_USUAL_AND_BROADCAST_M = {
    System.GPS: (0.7, 2.4),
    System.GALILEO: (0.4, 3.12),
    System.BEIDOU: (0.8, 2.4),
    System.QZSS: (1.0, 2.4),
    System.NAVIC: (3.0, 2.4),
}
_GLONASS_ERROR_M = 2.5
_BEIDOU_2_ERROR_M = 1.5
_BEIDOU_GEO_ERROR_M = 2.5
_BEYOND_FIT_ERROR_M = 5.0
_WORST_ACCURACY_M = 100.0

# IS-QZSS-PNT 4.1.2.3: the top bit is for L1. The others are for L1C/A, L2C, L5, L1C and L1C/B, of which a
# satellite sends only one of L1C/A and L1C/B and marks the other unhealthy.
_QZSS_L1 = 0b100000
_QZSS_BOTH_L1_CODES = 0b010001


def is_healthy(ephemeris: Ephemeris) -> bool:
    if isinstance(ephemeris, GlonassEphemeris):
        return ephemeris.health == 0
    if ephemeris.accuracy_m > _WORST_ACCURACY_M:
        return False
    if system_of(ephemeris.satellite) is System.QZSS:
        both_codes_bad = ephemeris.health & _QZSS_BOTH_L1_CODES == _QZSS_BOTH_L1_CODES
        return not (ephemeris.health & _QZSS_L1 or both_codes_bad)
    return ephemeris.health == 0


def range_variance_m2(ephemeris: Ephemeris, within_fit: bool) -> float:
    """Of the error that orbit and clock put into a range."""
    return _usual_error_m(ephemeris) ** 2 + (0.0 if within_fit else _BEYOND_FIT_ERROR_M**2)


def _usual_error_m(ephemeris: Ephemeris) -> float:
    if isinstance(ephemeris, GlonassEphemeris):
        return _GLONASS_ERROR_M
    system = system_of(ephemeris.satellite)
    usual_m, broadcast_m = _USUAL_AND_BROADCAST_M[system]
    if is_beidou_geo(ephemeris.satellite):
        usual_m = _BEIDOU_GEO_ERROR_M
    elif system is System.BEIDOU and not is_beidou_3(ephemeris.satellite, ephemeris.orbit_time_ns):
        usual_m = _BEIDOU_2_ERROR_M
    # A satellite that admits to more than the usual is believed.
    return usual_m + max(0.0, ephemeris.accuracy_m - broadcast_m)


def is_possible(ephemeris: Ephemeris) -> bool:
    """Whether a navigation satellite could fly like this. NaN fails every comparison here."""
    if not (0 < ephemeris.satellite < SATELLITE_COUNT and 0 < ephemeris.orbit_time_ns < 2**62):
        return False
    system = system_of(ephemeris.satellite)
    if not (abs(ephemeris.clock_bias_s) < 0.07 and abs(ephemeris.clock_drift_s_s) < 2e-8):
        return False
    if isinstance(ephemeris, GlonassEphemeris):
        return system is System.GLONASS and _is_possible_state(ephemeris)
    return system in _USUAL_AND_BROADCAST_M and _are_possible_elements(ephemeris)


def _are_possible_elements(ephemeris: KeplerEphemeris) -> bool:
    angles_rad = abs(ephemeris.node_rad) + abs(ephemeris.perigee_rad) + abs(ephemeris.mean_anomaly_rad)
    ripple_rad = sum(map(abs, (ephemeris.cuc_rad, ephemeris.cus_rad, ephemeris.cic_rad, ephemeris.cis_rad)))
    rates_rad_s = (
        abs(ephemeris.node_rate_rad_s)
        + abs(ephemeris.inclination_rate_rad_s)
        + abs(ephemeris.mean_motion_difference_rad_s)
    )
    return (
        4900 < ephemeris.root_semi_major_axis < 6700  # 24,000 to 45,000 km
        and 0 <= ephemeris.eccentricity < 0.25
        and abs(ephemeris.inclination_rad) < 1.3
        and angles_rad < 6 * math.pi
        and ripple_rad < 1e-3
        and rates_rad_s < 1e-6
        and abs(ephemeris.crc_m) + abs(ephemeris.crs_m) < 5000
        and abs(ephemeris.clock_drift_rate_s_s2) < 1e-13
        and abs(ephemeris.group_delay_s[0]) + abs(ephemeris.group_delay_s[1]) < 1e-6
        and abs(ephemeris.orbit_time_ns - ephemeris.clock_time_ns) <= DAY_NS
    )


def _is_possible_state(ephemeris: GlonassEphemeris) -> bool:
    radius_m = math.hypot(*ephemeris.position_m)
    if not 25.0e6 < radius_m < 26.0e6:
        return False
    (x_m, y_m, z_m), (x_m_s, y_m_s, z_m_s) = ephemeris.position_m, ephemeris.velocity_m_s
    speed_m_s = math.hypot(x_m_s - GLONASS_ROTATION_RAD_S * y_m, y_m_s + GLONASS_ROTATION_RAD_S * x_m, z_m_s)
    climb_m_s = (x_m * x_m_s + y_m * y_m_s + z_m * z_m_s) / radius_m
    # The orbits are circles, which exposes a vector that a receiver spliced from two broadcasts.
    return (
        abs(speed_m_s - math.sqrt(GLONASS_GRAVITY_M3_S2 / radius_m)) < 30
        and abs(climb_m_s) < 30
        and math.hypot(*ephemeris.acceleration_m_s2) < 1e-4
        and abs(ephemeris.group_delay_s) < 1e-6
        and -7 <= ephemeris.channel <= 13  # channels above 6 were in use until 2005
    )
