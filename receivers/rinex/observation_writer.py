"""Epochs as the records of a RINEX 3.04 observation file (table A3)."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from receivers.model.epoch import SLIP, Epoch, Mark
from receivers.model.signals import SATELLITES_A_SYSTEM, System, satellite_name
from receivers.rinex.header_writer import Site, calendar, site_lines

_SIGNAL_COLUMNS = 64
_LOSS_OF_LOCK = " 123"
_PHASE_LIMIT_CYCLES = 1e9  # what the field holds, with a sign
_NEW_SITE, _HEADER_LINES, _EXTERNAL_EVENT = 3, 4, 5


class EpochWriter:
    """Takes the codes of each system in the header's order. Each has pseudorange, phase, Doppler and C/N0."""

    def __init__(self, codes: Mapping[System, Sequence[int]]) -> None:
        self._columns = {
            (int(system), code): 3 + place * _SIGNAL_COLUMNS
            for system, known in codes.items()
            for place, code in enumerate(sorted(known))
        }
        self._wraps: dict[int, float] = {}

    def text(self, epoch: Epoch) -> str:
        cycles, flags = self._fitted_phases(epoch)
        columns = epoch.satellite, epoch.code, epoch.pseudorange_m, epoch.doppler_hz, epoch.cn0_dbhz
        lines: dict[int, str] = {}
        for satellite, code, range_m, doppler_hz, cn0_dbhz, phase, flag in zip(
            *(column.tolist() for column in columns), cycles, flags, strict=True
        ):
            start = lines.get(satellite) or satellite_name(satellite)
            lines[satellite] = (
                start.ljust(self._columns[satellite // SATELLITES_A_SYSTEM, code])
                + f"{range_m:14.3f}  {phase:14.3f}{_LOSS_OF_LOCK[flag & 3]} "
                + f"{doppler_hz:14.3f}  {cn0_dbhz:14.3f}"
            )
        minute, seconds = calendar(epoch.time_ns)
        body = "".join(line.replace("nan", "   ").rstrip() + "\n" for line in lines.values())
        return f"> {minute:%Y %m %d %H %M}{seconds:11.7f}  0{len(lines):3}\n{body}"

    def _fitted_phases(self, epoch: Epoch) -> tuple[list[float], list[int]]:
        """A phase too long for its field loses whole thousands of millions, and slips when that changes."""
        cycles, flags = epoch.phase_cycles.tolist(), epoch.flags.tolist()
        if self._wraps or (np.abs(epoch.phase_cycles) >= _PHASE_LIMIT_CYCLES - 1).any():
            for row, signal in enumerate(epoch.signal.tolist()):
                if math.isfinite(cycles[row]):
                    wraps = math.trunc(round(cycles[row], 3) / _PHASE_LIMIT_CYCLES)
                    flags[row] |= SLIP if wraps != self._wraps.get(signal, 0) else 0
                    cycles[row] -= wraps * _PHASE_LIMIT_CYCLES
                    self._wraps[signal] = wraps
        return cycles, flags


def mark_event(mark: Mark) -> str:
    minute, seconds = calendar(mark.time_ns)
    return f"> {minute:%Y %m %d %H %M}{seconds:11.7f}  {_EXTERNAL_EVENT}{0:3}\n"


def site_event(site: Site, has_moved: bool) -> str:
    lines = site_lines(site)
    return f">{'':30}{_NEW_SITE if has_moved else _HEADER_LINES}{len(lines):3}\n" + "".join(lines)
