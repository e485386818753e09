"""Satellites and signals as small integers, so that they can index arrays.

A satellite is `system * 64 + number`, with the number that RINEX uses (J01 is PRN 193, S20 is PRN 120).
A code is a RINEX 3 band and attribute such as "1C", packed as `band * 32 + letter`.
A signal is `satellite * 512 + code`.
"""

from enum import IntEnum

import numpy as np

from receivers.model.arrays import FloatArray, IntArray

SPEED_OF_LIGHT_M_S = 299_792_458.0
SATELLITES_A_SYSTEM = 64
CODES_A_BAND = 32
CODES_A_SATELLITE = 512


class System(IntEnum):
    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4
    NAVIC = 5
    SBAS = 6


SYSTEM_LETTERS = "GRECJIS"
SATELLITE_COUNT = len(System) * SATELLITES_A_SYSTEM

# By RINEX 3.04 band number. GLONASS bands 1 and 2 are those of channel 0.
_BANDS_MHZ = {
    System.GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    System.GLONASS: {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    System.GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    System.BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    System.QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45, 6: 1278.75},
    System.NAVIC: {1: 1575.42, 5: 1176.45, 9: 2492.028},
    System.SBAS: {1: 1575.42, 5: 1176.45},
}
BAND_HZ: FloatArray = np.array(
    [[np.round(_BANDS_MHZ[system].get(band, np.nan) * 1e6) for band in range(10)] for system in System]
)
CHANNEL_STEP_HZ: FloatArray = np.zeros_like(BAND_HZ)
CHANNEL_STEP_HZ[System.GLONASS, 1:3] = 562_500.0, 437_500.0
L1_HZ = 1_575_420_000.0


def satellite_id(system: System, number: int) -> int:
    if not 0 < number < SATELLITES_A_SYSTEM:
        raise ValueError(f"{system.name} has no satellite {number}")
    return system * SATELLITES_A_SYSTEM + number


def system_of(satellite: int) -> System:
    return System(satellite // SATELLITES_A_SYSTEM)


def number_of(satellite: int) -> int:
    return satellite % SATELLITES_A_SYSTEM


def satellite_name(satellite: int) -> str:
    return f"{SYSTEM_LETTERS[satellite // SATELLITES_A_SYSTEM]}{number_of(satellite):02d}"


def parse_satellite(name: str) -> int:
    """Read "G05" or "G 5"."""
    if not name or name[0] not in SYSTEM_LETTERS or not name[1:].strip().isdecimal():
        raise ValueError(f"{name!r} is not a satellite")
    return satellite_id(System(SYSTEM_LETTERS.index(name[0])), int(name[1:]))


def parse_code(name: str) -> int:
    """Read "1C"."""
    if len(name) != 2 or name[0] not in "123456789" or not "A" <= name[1] <= "Z":
        raise ValueError(f"{name!r} is not a signal code")
    return int(name[0]) * CODES_A_BAND + ord(name[1]) - ord("A") + 1


def code_name(code: int) -> str:
    band, letter = divmod(code, CODES_A_BAND)
    return f"{band}{chr(ord('A') + letter - 1)}"


def signal_name(signal: int) -> str:
    satellite, code = divmod(signal, CODES_A_SATELLITE)
    return f"{satellite_name(satellite)} {code_name(code)}"


def carrier_frequency_hz(satellite: IntArray, code: IntArray, glonass_channel: FloatArray) -> FloatArray:
    """One frequency a row. The channel counts only on GLONASS FDMA rows, where NaN gives NaN."""
    place = satellite // SATELLITES_A_SYSTEM, code // CODES_A_BAND
    step_hz = CHANNEL_STEP_HZ[place]
    frequency_hz: FloatArray = BAND_HZ[place] + np.where(step_hz > 0, step_hz * glonass_channel, 0.0)
    return frequency_hz


def slot_of(satellite: IntArray, code: IntArray) -> IntArray:
    """The satellites of one code lie together, so that few pages of a table are ever in use."""
    return code * SATELLITE_COUNT + satellite
