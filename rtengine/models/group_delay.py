"""How much later than its broadcast clock a satellite sends the code of each band.

The legacy navigation messages do not cover every band. A band without a broadcast delay gets the closest
estimate there is. What remains cancels against a base, but is metres without one, most of all on B2a and B2b.
"""

from receivers.model.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from receivers.model.signals import BAND_HZ, SPEED_OF_LIGHT_M_S, System, system_of
from rtengine.models.orbits import is_beidou_3

BAND_COUNT: int = BAND_HZ.shape[1]


def _squared_ratio(system: System, first_band: int, second_band: int) -> float:
    return float(BAND_HZ[system, first_band] / BAND_HZ[system, second_band]) ** 2


_L2_FACTOR = _squared_ratio(System.GPS, 1, 2)
_E5A_FACTOR = _squared_ratio(System.GALILEO, 1, 5)
_E5B_FACTOR = _squared_ratio(System.GALILEO, 1, 7)
_E6_FACTOR = _squared_ratio(System.GALILEO, 1, 6)
_NAVIC_L5_FACTOR = _squared_ratio(System.NAVIC, 9, 5)


def band_delays_m(ephemeris: Ephemeris) -> list[float]:
    """By RINEX band number; to be added to the modelled pseudorange."""
    delays_s = _delays_s(ephemeris)
    return [SPEED_OF_LIGHT_M_S * delays_s.get(band, 0.0) for band in range(BAND_COUNT)]


def _delays_s(ephemeris: Ephemeris) -> dict[int, float]:
    if isinstance(ephemeris, GlonassEphemeris):
        return {2: ephemeris.group_delay_s}  # GLONASS ICD 5.1, 4.4: L2 relative to L1
    first_s, second_s = ephemeris.group_delay_s
    match system_of(ephemeris.satellite):
        case System.GALILEO:
            return _galileo_delays_s(ephemeris)
        case System.BEIDOU if is_beidou_3(ephemeris.satellite, ephemeris.orbit_time_ns):
            # These send no B2I, and their TGD2 only repeats TGD1. B1C follows B1I closely.
            return {1: first_s, 2: first_s}
        case System.BEIDOU:  # B1I ICD 5.2.4.10: the clock is that of B3I
            return {2: first_s, 7: second_s}
        case System.NAVIC:  # IRNSS SPS ICD 6.2.1.5
            return {1: first_s, 5: _NAVIC_L5_FACTOR * first_s, 9: first_s}
        case _:  # IS-GPS-200 20.3.3.3.3.2; IS-GPS-705 20.3.3.3.1.2 without its inter-signal correction
            return {1: first_s, 2: _L2_FACTOR * first_s, 5: first_s, 6: first_s}


def _galileo_delays_s(ephemeris: KeplerEphemeris) -> dict[int, float]:
    """OS SIS ICD 5.1.5: the clock is that of E1/E5a in F/NAV and of E1/E5b in I/NAV."""
    with_e5a_s, with_e5b_s = ephemeris.group_delay_s
    e1_s = with_e5b_s
    if ephemeris.galileo_fnav:
        e1_s, with_e5b_s = with_e5a_s, with_e5b_s or with_e5a_s  # F/NAV does not carry the E5b delay
    e5a_s = e1_s + (_E5A_FACTOR - 1) * with_e5a_s
    e5b_s = e1_s + (_E5B_FACTOR - 1) * with_e5b_s
    e6_s = e1_s + (_E6_FACTOR - 1) * with_e5b_s
    return {1: e1_s, 5: e5a_s, 6: e6_s, 7: e5b_s, 8: (e5a_s + e5b_s) / 2}
