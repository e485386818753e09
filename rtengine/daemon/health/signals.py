"""Signal strengths by band, the rover's beside the base's."""

from typing import Any

import numpy as np

from receivers.model.epoch import Epoch
from receivers.model.signals import BAND_HZ, CODES_A_BAND, SATELLITES_A_SYSTEM, code_name, satellite_name

# Each system has its own names for neighbouring carriers; they are grouped under GPS's and QZSS's.
_LOWEST_HZ = {"S": 2e9, "L1": 1.5e9, "L6": 1.26e9, "L2": 1.2e9, "L5": 0.0}
_ABSENT = (None, None)

# By satellite and RINEX band: the strongest signal's code, and its strength if the stream states one.
_Carriers = dict[tuple[int, int], tuple[str, float | None]]


def compare_signals(rover: list[Epoch], base: list[Epoch]) -> list[dict[str, Any]]:
    """One row for each carrier that either of them tracks. Give the epochs oldest first."""
    at_rover, at_base = _carriers(rover), _carriers(base)
    rows = []
    for carrier in sorted(at_rover.keys() | at_base.keys()):
        rover_code, rover_dbhz = at_rover.get(carrier, _ABSENT)
        base_code, base_dbhz = at_base.get(carrier, _ABSENT)
        rows.append(
            {
                "satellite": satellite_name(carrier[0]),
                "band": _band(*carrier),
                "rover_code": rover_code,
                "rover_cn0_dbhz": rover_dbhz,
                "base_code": base_code,
                "base_cn0_dbhz": base_dbhz,
            }
        )
    return rows


def _carriers(epochs: list[Epoch]) -> _Carriers:
    """Each system is taken from the newest epoch that has it."""
    carriers: _Carriers = {}
    seen: set[int] = set()
    for epoch in reversed(epochs):
        systems = set((epoch.satellite // SATELLITES_A_SYSTEM).tolist()) - seen
        if not systems:
            continue
        seen |= systems
        strength = np.nan_to_num(epoch.cn0_dbhz, nan=0.0, posinf=0.0).round(1)
        for dbhz, satellite, code in sorted(
            zip(strength.tolist(), epoch.satellite.tolist(), epoch.code.tolist(), strict=True)
        ):
            if satellite // SATELLITES_A_SYSTEM in systems:
                carriers[satellite, code // CODES_A_BAND] = code_name(code), dbhz or None
    return carriers


def _band(satellite: int, rinex_band: int) -> str:
    frequency_hz = float(BAND_HZ[satellite // SATELLITES_A_SYSTEM, rinex_band])
    return next((name for name, lowest_hz in _LOWEST_HZ.items() if frequency_hz >= lowest_hz), "other")
