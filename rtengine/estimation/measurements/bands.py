"""Which of a satellite's bands a receiver without a base uses."""

import numpy as np

from receivers.model.arrays import BoolArray, IntArray
from receivers.model.signals import System
from rtengine.estimation.measurements.prefit import BANDS_A_SYSTEM
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.settings import Ionosphere

_BANDS_WANTED = {Ionosphere.AUTO: (1, 2), Ionosphere.KLOBUCHAR: (1, 1), Ionosphere.FREE: (2, 2)}


def _ranks(*orders: str) -> IntArray:
    """From each system's RINEX bands, best first, to the rank of every band; -1 if it is not listed."""
    by_system = dict(zip(System, orders, strict=False))
    bands = [str(band) for band in range(BANDS_A_SYSTEM)]
    return np.array([by_system.get(system, "").find(band) for system in System for band in bands])


# GPS, GLONASS, Galileo, BeiDou, QZSS, NavIC. SPP wants the bands whose delays the ephemerides state: the
# others keep biases of metres.
_SPP_RANK = _ranks("125", "12", "157", "26715", "125", "59")
_PPP_UPPER_RANK = _ranks("1", "1", "1", "21", "1", "91")
_PPP_LOWER_RANK = _ranks("25", "2", "5786", "6758", "25", "5")


def spp_bands(signals: SingleDifferences, ionosphere: Ionosphere) -> SingleDifferences:
    """Each satellite's first band, and unless Klobuchar's model alone is wanted a second."""
    (fewest, most), rank = _BANDS_WANTED[ionosphere], _SPP_RANK[signals.band]
    rivals = _rivals(signals.satellite, rank >= 0)
    better = np.count_nonzero(rivals & (rank < rank[:, None]), axis=1)
    return signals.take((rank >= 0) & (better < most) & (np.count_nonzero(rivals, axis=1) >= fewest))


def ppp_bands(signals: SingleDifferences) -> SingleDifferences:
    """Each satellite's best band near L1, and its best lower one. A band with a phase beats one without."""
    is_lower = _PPP_LOWER_RANK[signals.band] >= 0
    rank = np.maximum(_PPP_UPPER_RANK, _PPP_LOWER_RANK)[signals.band]
    rivals = _rivals(2 * signals.satellite + is_lower, rank >= 0)
    place = rank + BANDS_A_SYSTEM * np.isnan(signals.phase_m)
    return signals.take((rank >= 0) & ~(rivals & (place < place[:, None])).any(axis=1))


def _rivals(contest: IntArray, is_listed: BoolArray) -> BoolArray:
    """For each row, the listed rows that are in the same contest."""
    rivals: BoolArray = (contest[:, None] == contest) & is_listed
    return rivals
