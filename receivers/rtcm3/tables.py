"""The standard's look-up tables for observations: message numbers, signal identifiers, lock times."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.signals import SPEED_OF_LIGHT_M_S, System, parse_code

LIGHT_MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
FRAME_HEADER_BYTES = 3
CHECKSUM_BYTES = 3
# A GLONASS channel is sent with this added, so that it is never negative.
CHANNEL_BIAS = 7
HIGHEST_CHANNEL = 6

# The number of an MSM is that of its system plus its level, 1 to 7.
MSM_NUMBERS = {
    System.GPS: 1070,
    System.GLONASS: 1080,
    System.GALILEO: 1090,
    System.SBAS: 1100,
    System.QZSS: 1110,
    System.BEIDOU: 1120,
    System.NAVIC: 1130,
}
MSM_MOST_CELLS = 64
# The first place of the SBAS satellite mask is PRN 120, which is S20.
SBAS_MASK_OFFSET = 19

# Runs of neighbouring places in the signal mask (DF395), by the first of each, counted from 1.
_SIGNAL_RUNS = {
    System.GPS: {2: "1C 1P 1W", 8: "2C 2P 2W", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    System.GLONASS: {2: "1C 1P", 8: "2C 2P"},
    System.GALILEO: {
        2: "1C 1A 1B 1X 1Z",
        8: "6C 6A 6B 6X 6Z",
        14: "7I 7Q 7X",
        18: "8I 8Q 8X",
        22: "5I 5Q 5X",
    },
    System.BEIDOU: {2: "2I 2Q 2X", 8: "6I 6Q 6X", 14: "7I 7Q 7X", 22: "5D 5P 5X 7D", 30: "1D 1P 1X"},
    # L1C/B has a tentative number, which Trimble, Septentrio, BNC and RTKLIB-EX use.
    System.QZSS: {2: "1C 1E", 9: "6S 6L 6X", 15: "2S 2L 2X", 22: "5I 5Q 5X", 30: "1S 1L 1X"},
    System.NAVIC: {22: "5A"},
    System.SBAS: {2: "1C", 22: "5I 5Q 5X"},
}


def _signal_codes() -> IntArray:
    codes = np.zeros((len(System), 32), np.int64)
    for system, runs in _SIGNAL_RUNS.items():
        for first, names in runs.items():
            for place, name in enumerate(names.split(), first - 1):
                codes[system, place] = parse_code(name)
    return codes


def _with_no_end(least_s: list[float]) -> FloatArray:
    return np.array([*least_s, np.inf])


def _extended_lock_ms(indicator: int) -> int:
    """DF407: steps of 1 ms up to 64, after which the step doubles every 32 values."""
    doublings = max(indicator // 32 - 1, 0)
    return (indicator - 32 * doublings) << doublings


def _legacy_lock_s(indicator: int) -> int:
    """DF013: steps of 1 s, doubling every 24 values; the last value stands for 937 s or more."""
    doublings, rest = divmod(indicator, 24)
    return min(24 * ((1 << doublings) - 1) + (rest << doublings), 937)


# By system and place in the signal mask; 0 where the place is reserved.
SIGNAL_CODES = _signal_codes()

# An indicator i says that the lock time is at least entry i and less than entry i + 1.
LOCK_S = _with_no_end([0.0, *(0.032 * 2**step for step in range(15))])
EXTENDED_LOCK_S = _with_no_end([_extended_lock_ms(indicator) / 1000 for indicator in range(705)])
LEGACY_LOCK_S = _with_no_end([_legacy_lock_s(indicator) for indicator in range(128)])
