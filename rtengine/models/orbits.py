"""Position, velocity and clock from a broadcast ephemeris that has been packed into a row of numbers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import FloatArray, IntArray, Vector
from receivers.model.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from receivers.model.signals import SPEED_OF_LIGHT_M_S, System, number_of, system_of
from receivers.model.time import BEIDOU_LAG_NS, SECOND_NS, WEEK_NS, from_calendar

# Columns of every row. A row of zeros means no ephemeris.
_KIND, _CLOCK_LEAD, _BIAS, _DRIFT, _DRIFT_RATE = range(5)
_ABSENT, _KEPLER, _BEIDOU_GEO, _GLONASS = range(4)
# Further columns of a Keplerian row.
_AXIS, _ECCENTRICITY, _ANOMALY, _MOTION, _PERIGEE, _INCLINATION, _INCLINATION_RATE = range(5, 12)
_NODE, _NODE_RATE, _CUC, _CUS, _CRC, _CRS, _CIC, _CIS, _RELATIVITY = range(12, 21)
# Further columns of a GLONASS row, three each.
_POSITION, _VELOCITY, _LUNISOLAR = 5, 8, 11
ROW_LENGTH = 21

# Each system fits its orbits with its own gravitational constant (m3/s2) and Earth rotation (rad/s).
_BEIDOU_ROTATION_RAD_S = 7.292115e-5
_GPS_EARTH = 3.986005e14, 7.2921151467e-5
_EARTH = {
    System.GALILEO: (3.986004418e14, 7.2921151467e-5),
    System.BEIDOU: (3.986004418e14, _BEIDOU_ROTATION_RAD_S),
}
_GEO_TILT_RAD = math.radians(-5.0)

# PZ-90 (GLONASS ICD 5.1, table 3.2).
GLONASS_GRAVITY_M3_S2 = 3.986004418e14
GLONASS_ROTATION_RAD_S = 7.292115e-5
_GLONASS_OBLATENESS_M2 = 1.5 * 1.08262575e-3 * 6_378_136.0**2
_GLONASS_STEP_S = 60.0
# Bounds the integration when a pseudorange or an offset is wild.
_LONGEST_SPAN_S = 86_400.0


class _State(NamedTuple):
    """A position and its velocity, or the rates of both."""

    x: float
    y: float
    z: float
    x_rate: float
    y_rate: float
    z_rate: float


# In April 2026 BeiDou 3 took over most of BeiDou 2's numbers (IGSMAIL-8681), over some days around this one.
_RENUMBERED_NS = from_calendar(2026, 4, 15)
_RENUMBERED_BEIDOU_3 = 1, 2, 3, 4, 6, 7, 8, 11, 12, 13, 14


@dataclass(frozen=True, slots=True, eq=False)
class SatelliteStates:
    """One row a satellite, NaN where it is unusable. Axes are the ECEF of each row's own instant."""

    position_m: FloatArray
    velocity_m_s: FloatArray
    clock_s: FloatArray  # with relativity, without group delay
    clock_drift_s_s: FloatArray


def is_beidou_geo(satellite: int) -> bool:
    return system_of(satellite) is System.BEIDOU and not 5 < number_of(satellite) < 59


def is_beidou_3(satellite: int, time_ns: int) -> bool:
    number = number_of(satellite)
    is_renumbered = number in _RENUMBERED_BEIDOU_3 and time_ns >= _RENUMBERED_NS
    return system_of(satellite) is System.BEIDOU and (number > 18 or is_renumbered)


def packed(ephemeris: Ephemeris, with_relativity: bool = True) -> list[float]:
    """The row that `evaluate` reads."""
    row = _glonass_row(ephemeris) if isinstance(ephemeris, GlonassEphemeris) else _kepler_row(ephemeris)
    if not with_relativity:
        del row[_RELATIVITY:]
    return row + [0.0] * (ROW_LENGTH - len(row))


def _glonass_row(ephemeris: GlonassEphemeris) -> list[float]:
    clock = 0.0, ephemeris.clock_bias_s, ephemeris.clock_drift_s_s, 0.0
    return [_GLONASS, *clock, *ephemeris.position_m, *ephemeris.velocity_m_s, *ephemeris.acceleration_m_s2]


def _kepler_row(ephemeris: KeplerEphemeris) -> list[float]:
    system, geo = system_of(ephemeris.satellite), is_beidou_geo(ephemeris.satellite)
    gravity_m3_s2, rotation_rad_s = _EARTH.get(system, _GPS_EARTH)
    lag_ns = BEIDOU_LAG_NS if system is System.BEIDOU else 0
    into_week_s = (ephemeris.orbit_time_ns - lag_ns) % WEEK_NS / SECOND_NS
    axis_m = ephemeris.root_semi_major_axis**2
    return [
        _BEIDOU_GEO if geo else _KEPLER,
        (ephemeris.orbit_time_ns - ephemeris.clock_time_ns) / SECOND_NS,
        ephemeris.clock_bias_s,
        ephemeris.clock_drift_s_s,
        ephemeris.clock_drift_rate_s_s2,
        axis_m,
        ephemeris.eccentricity,
        ephemeris.mean_anomaly_rad,
        math.sqrt(gravity_m3_s2 / axis_m**3) + ephemeris.mean_motion_difference_rad_s,
        ephemeris.perigee_rad,
        ephemeris.inclination_rad,
        ephemeris.inclination_rate_rad_s,
        ephemeris.node_rad - rotation_rad_s * into_week_s,
        ephemeris.node_rate_rad_s - (0.0 if geo else rotation_rad_s),
        ephemeris.cuc_rad,
        ephemeris.cus_rad,
        ephemeris.crc_m,
        ephemeris.crs_m,
        ephemeris.cic_rad,
        ephemeris.cis_rad,
        -2 * math.sqrt(gravity_m3_s2 * axis_m) * ephemeris.eccentricity / SPEED_OF_LIGHT_M_S**2,
    ]


@subkernel
def _eccentric_anomaly(mean_rad: float, eccentricity: float) -> float:
    anomaly_rad = mean_rad
    for _ in range(12):
        miss_rad = anomaly_rad - eccentricity * math.sin(anomaly_rad) - mean_rad
        step_rad = miss_rad / (1 - eccentricity * math.cos(anomaly_rad))
        anomaly_rad -= step_rad
        # Newton's method squares the error, so the next step would be below 1e-14.
        if abs(step_rad) < 1e-7:
            break
    return anomaly_rad


@subkernel
def _kepler_state(row: FloatArray, age_s: float, anomaly_rad: float, anomaly_rate: float) -> _State:
    """IS-GPS-200, table 20-IV, with its derivative in time."""
    eccentricity = row[_ECCENTRICITY]
    sine, cosine = math.sin(anomaly_rad), math.cos(anomaly_rad)
    roundness, shrink = math.sqrt(1 - eccentricity * eccentricity), 1 - eccentricity * cosine
    argument = math.atan2(roundness * sine, cosine - eccentricity) + row[_PERIGEE]
    argument_rate = anomaly_rate * roundness / shrink
    sin2, cos2 = math.sin(2 * argument), math.cos(2 * argument)
    sin2_rate, cos2_rate = 2 * argument_rate * cos2, -2 * argument_rate * sin2

    argument += row[_CUS] * sin2 + row[_CUC] * cos2
    argument_rate += row[_CUS] * sin2_rate + row[_CUC] * cos2_rate
    radius = row[_AXIS] * shrink + row[_CRS] * sin2 + row[_CRC] * cos2
    radius_rate = row[_AXIS] * eccentricity * sine * anomaly_rate
    radius_rate += row[_CRS] * sin2_rate + row[_CRC] * cos2_rate
    tilt = row[_INCLINATION] + row[_INCLINATION_RATE] * age_s + row[_CIS] * sin2 + row[_CIC] * cos2
    tilt_rate = row[_INCLINATION_RATE] + row[_CIS] * sin2_rate + row[_CIC] * cos2_rate

    # In the orbit's plane: along the line of nodes, and across it.
    sine, cosine = math.sin(argument), math.cos(argument)
    along, across = radius * cosine, radius * sine
    along_rate = radius_rate * cosine - across * argument_rate
    across_rate = radius_rate * sine + along * argument_rate

    sine, cosine = math.sin(tilt), math.cos(tilt)
    level, z = across * cosine, across * sine
    level_rate, z_rate = across_rate * cosine - z * tilt_rate, across_rate * sine + level * tilt_rate
    node = row[_NODE] + row[_NODE_RATE] * age_s
    return _turned(_State(along, level, z, along_rate, level_rate, z_rate), node, row[_NODE_RATE])


@subkernel
def _turned(state: _State, angle_rad: float, rate_rad_s: float) -> _State:
    """Turn a position and its velocity about the z axis, by an angle that is changing."""
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    x, y = state.x * cosine - state.y * sine, state.x * sine + state.y * cosine
    x_rate = state.x_rate * cosine - state.y_rate * sine - y * rate_rad_s
    y_rate = state.x_rate * sine + state.y_rate * cosine + x * rate_rad_s
    return _State(x, y, state.z, x_rate, y_rate, state.z_rate)


@subkernel
def _from_geo_frame(state: _State, age_s: float) -> _State:
    """BeiDou's GEO elements are in an inertial frame tilted by five degrees (B1I ICD, table 5-11)."""
    sine, cosine = math.sin(_GEO_TILT_RAD), math.cos(_GEO_TILT_RAD)
    x, y, z, x_rate, y_rate, z_rate = state
    y, z = y * cosine + z * sine, z * cosine - y * sine
    y_rate, z_rate = y_rate * cosine + z_rate * sine, z_rate * cosine - y_rate * sine
    return _turned(
        _State(x, y, z, x_rate, y_rate, z_rate), -_BEIDOU_ROTATION_RAD_S * age_s, -_BEIDOU_ROTATION_RAD_S
    )


@subkernel
def _glonass_rates(state: _State, lunisolar: Vector) -> _State:
    """The equations of motion in the rotating frame (GLONASS ICD 5.1, A.3.1.2)."""
    x, y, z, x_rate, y_rate, z_rate = state
    inverse_square = 1 / (x * x + y * y + z * z)
    central = -GLONASS_GRAVITY_M3_S2 * inverse_square * math.sqrt(inverse_square)
    bulge = central * _GLONASS_OBLATENESS_M2 * inverse_square
    pull = central + bulge * (1 - 5 * z * z * inverse_square)
    spin = GLONASS_ROTATION_RAD_S
    return _State(
        x_rate,
        y_rate,
        z_rate,
        (pull + spin * spin) * x + 2 * spin * y_rate + lunisolar[0],
        (pull + spin * spin) * y - 2 * spin * x_rate + lunisolar[1],
        (pull + 2 * bulge) * z + lunisolar[2],
    )


@subkernel
def _advanced(state: _State, rates: _State, step_s: float) -> _State:
    return _State(
        state.x + rates.x * step_s,
        state.y + rates.y * step_s,
        state.z + rates.z * step_s,
        state.x_rate + rates.x_rate * step_s,
        state.y_rate + rates.y_rate * step_s,
        state.z_rate + rates.z_rate * step_s,
    )


@subkernel
def _glonass_state(row: FloatArray, age_s: float) -> _State:
    """Runge-Kutta in whole steps and one remainder, which keeps the result continuous in time."""
    x, y, z = row[_POSITION], row[_POSITION + 1], row[_POSITION + 2]
    state = _State(x, y, z, row[_VELOCITY], row[_VELOCITY + 1], row[_VELOCITY + 2])
    lunisolar = row[_LUNISOLAR], row[_LUNISOLAR + 1], row[_LUNISOLAR + 2]
    while age_s != 0:
        step_s = min(max(age_s, -_GLONASS_STEP_S), _GLONASS_STEP_S)
        first = _glonass_rates(state, lunisolar)
        second = _glonass_rates(_advanced(state, first, step_s / 2), lunisolar)
        third = _glonass_rates(_advanced(state, second, step_s / 2), lunisolar)
        fourth = _glonass_rates(_advanced(state, third, step_s), lunisolar)
        state = _advanced(_advanced(state, first, step_s / 6), second, step_s / 3)
        state = _advanced(_advanced(state, third, step_s / 3), fourth, step_s / 6)
        age_s -= step_s
    return state


@subkernel
def _clock_polynomial_s(row: FloatArray, age_s: float) -> float:
    since_s = age_s + row[_CLOCK_LEAD]
    return float(row[_BIAS] + since_s * (row[_DRIFT] + since_s * row[_DRIFT_RATE]))


@kernel
def evaluate(
    rows: FloatArray,
    orbit_time_ns: IntArray,
    time_ns: int,
    offset: FloatArray,
    is_pseudorange: bool,
    position_m: FloatArray,
    velocity_m_s: FloatArray,
    clock_s: FloatArray,
    drift_s_s: FloatArray,
) -> None:
    """Fill the last four arrays. `offset` holds either seconds after `time_ns` or pseudoranges.

    Kepler's equation is iterated, and GLONASS's orbit integrated. A test holds the states to RTKLIB's.
    """
    for index in range(len(rows)):
        row = rows[index]
        age_s = (time_ns - orbit_time_ns[index]) / SECOND_NS
        if is_pseudorange:
            age_s -= offset[index] / SPEED_OF_LIGHT_M_S
            age_s -= _clock_polynomial_s(row, age_s)
        else:
            age_s += offset[index]
        clock_s[index] = _clock_polynomial_s(row, age_s)
        drift_s_s[index] = row[_DRIFT] + 2 * row[_DRIFT_RATE] * (age_s + row[_CLOCK_LEAD])
        if row[_KIND] == _ABSENT or not abs(age_s) < _LONGEST_SPAN_S:
            state = _State(math.nan, math.nan, math.nan, math.nan, math.nan, math.nan)
            clock_s[index] = drift_s_s[index] = math.nan
        elif row[_KIND] == _GLONASS:
            state = _glonass_state(row, age_s)  # its clock already holds the relativistic term
        else:
            anomaly_rad = _eccentric_anomaly(row[_ANOMALY] + row[_MOTION] * age_s, row[_ECCENTRICITY])
            anomaly_rate = row[_MOTION] / (1 - row[_ECCENTRICITY] * math.cos(anomaly_rad))
            clock_s[index] += row[_RELATIVITY] * math.sin(anomaly_rad)
            drift_s_s[index] += row[_RELATIVITY] * math.cos(anomaly_rad) * anomaly_rate
            state = _kepler_state(row, age_s, anomaly_rad, anomaly_rate)
            if row[_KIND] == _BEIDOU_GEO:
                state = _from_geo_frame(state, age_s)
        position_m[index, 0], position_m[index, 1], position_m[index, 2] = state.x, state.y, state.z
        velocity_m_s[index, 0], velocity_m_s[index, 1] = state.x_rate, state.y_rate
        velocity_m_s[index, 2] = state.z_rate
