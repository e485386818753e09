"""How each type of satellite yaws near noon and midnight of its orbit.

Where the orbit's plane holds the Sun, nominal yaw steering would take an instant half turn there.
"""

import math
from enum import IntEnum

from receivers.compiled import subkernel

_DEGREE = math.pi / 180


class YawLaw(IntEnum):
    UNKNOWN = 0
    GPS_IIR = 1
    GPS_IIF = 2
    GPS_III = 3
    GLONASS = 4
    GALILEO_IOV = 5
    GALILEO_FOC = 6
    BEIDOU_3 = 7
    ORBIT_NORMAL = 8


@subkernel
def nominal_rad(beta: float, past: float) -> float:
    """A turn's progress from -90 to 90 degrees, `past` radians of orbit after its noon or midnight."""
    return math.atan2(math.sin(past), math.tan(beta))


@subkernel
def _lagging_rad(beta: float, past: float, pace: float) -> float:
    """At most `pace` radians of yaw for one of orbit, until it has caught up (Kouba 2009)."""
    start = -math.sqrt(max(beta / pace - beta * beta, 0.0))
    if not start < min(past, 0.0):
        return nominal_rad(beta, past)
    return min(nominal_rad(beta, past), nominal_rad(beta, start) + pace * (past - start))


@subkernel
def _eased_rad(beta: float, past: float, low: float, window: float) -> float:
    """Half a cosine from the window's start to its end (Galileo FOC's metadata; Wang et al. 2018)."""
    if beta < low and abs(past) < window:
        return nominal_rad(beta, window) * math.sin(math.pi / 2 * past / window)
    return nominal_rad(beta, past)


@subkernel
def _lifted_rad(beta: float, past: float, low: float) -> float:
    """Steering by a Sun that is lifted out of the orbit's plane (Galileo IOV's metadata)."""
    share = abs(math.sin(past)) / math.sin(15 * _DEGREE)
    lift = (low - beta) * (1 + math.cos(math.pi * share)) / 2 if beta < low and share < 1 else 0.0
    return nominal_rad(beta + lift, past)


@subkernel
def _glonass_rad(beta: float, past: float, at_night: bool, pace: float) -> float:
    """At full rate: around noon, or from the shadow's edge to the yaw of its exit (Dilssner et al. 2011)."""
    nominal, edge = nominal_rad(beta, past), math.acos(min(math.cos(14.2 * _DEGREE) / math.cos(beta), 1.0))
    if at_night and abs(past) < edge:
        return min(nominal_rad(beta, edge), pace * (past + edge) - nominal_rad(beta, edge))
    return math.copysign(min(abs(nominal), pace * abs(past)), past)


@subkernel
def turn_rad(law: int, beta: float, past: float, at_night: bool, orbit_rad_s: float) -> float:
    """`beta` is the Sun's height over the orbit's plane, on whichever side."""
    per_degree_s = _DEGREE / orbit_rad_s
    if law == YawLaw.GPS_IIR.value:
        return _lagging_rad(beta, past, 0.2 * per_degree_s)
    if law == YawLaw.GPS_IIF.value:  # one steady turn across the shadow (Dilssner 2010)
        edge = math.acos(min(math.cos(13.25 * _DEGREE) / math.cos(beta), 1.0))
        if at_night and abs(past) < edge:
            return nominal_rad(beta, edge) * past / edge
        return _lagging_rad(beta, past, 0.11 * per_degree_s)
    if law == YawLaw.GLONASS.value:
        return _glonass_rad(beta, past, at_night, 0.25 * per_degree_s)
    if law == YawLaw.GALILEO_IOV.value:
        return _lifted_rad(beta, past, 2.0 * _DEGREE)
    if law == YawLaw.GALILEO_FOC.value:
        return _eased_rad(beta, past, 4.1 * _DEGREE, 10 * _DEGREE)
    if law == YawLaw.BEIDOU_3.value:
        return _eased_rad(beta, past, 3.0 * _DEGREE, 6 * _DEGREE)
    return _lifted_rad(beta, past, 5.8 * _DEGREE)  # GPS III, and a middle way for the unknown
