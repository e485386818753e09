"""Epochs into Multiple Signal Messages (section 3.5.12)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, SLIP, Epoch, with_clock_moved
from receivers.model.signals import (
    BAND_HZ,
    CHANNEL_STEP_HZ,
    CODES_A_BAND,
    CODES_A_SATELLITE,
    SATELLITE_COUNT,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    System,
)
from receivers.model.time import (
    BEIDOU_LAG_NS,
    DAY_NS,
    GLONASS_AHEAD_OF_UTC_NS,
    MILLISECOND_NS,
    SECOND_NS,
    WEEK_NS,
    leap_seconds,
)
from receivers.rtcm3.packing import BitWriter
from receivers.rtcm3.tables import (
    CHANNEL_BIAS,
    EXTENDED_LOCK_S,
    LIGHT_MILLISECOND_M,
    LOCK_S,
    MSM_MOST_CELLS,
    MSM_NUMBERS,
    SBAS_MASK_OFFSET,
    SIGNAL_CODES,
)

_ROUGH_STEPS_A_MS = 1024
# A little inside the fine phase range's field, which spans 2**-8 ms either way.
_PHASE_REACH_MS = 0.99 * 2.0**-8
# Wider than any decoder's tolerance in comparing a lock time with a gap.
_LOCK_MARGIN_S = 0.02
_UNKNOWN_CHANNEL = 15
_UNKNOWN_CLOCK_STEERING = 2

# By system and code: the place in the signal mask, or -1.
_PLACES = np.full((len(System), CODES_A_SATELLITE), -1)
for _system, _place in np.argwhere(SIGNAL_CODES):
    _PLACES[_system, SIGNAL_CODES[_system, _place]] = _place


@dataclass(frozen=True, slots=True)
class _Fields:
    """An epoch as the integers that are sent: each field's width, and its value for every row."""

    of_satellites: list[tuple[int, list[int]]]
    of_cells: list[tuple[int, list[int]]]


class MsmEncoder:
    """Keeps each signal's lock time, so one encoder serves one receiver's epochs, in order."""

    def __init__(self, station_id: int = 0, level: int = 7) -> None:
        if not 0 <= station_id < 4096:
            raise ValueError(f"an RTCM station ID is 0 to 4095, not {station_id}")
        if level not in (4, 5, 6, 7):
            raise ValueError(f"the MSM level must be 4, 5, 6 or 7, not {level}")
        self._station_id = station_id
        self._level = level
        # By signal; 0 until its first phase.
        self._locked_since_ns = np.zeros(SATELLITE_COUNT * CODES_A_SATELLITE, np.int64)
        self._cycles_removed = np.zeros(SATELLITE_COUNT * CODES_A_SATELLITE)
        self._last_two_ns = 0, 0

    def encode(self, epoch: Epoch) -> bytes:
        """Whole frames, less the signals that MSM cannot name and the satellites with no pseudorange."""
        epoch = _on_millisecond(_sendable(epoch))
        fields = self._fields(epoch)
        places = _PLACES[epoch.satellite // SATELLITES_A_SYSTEM, epoch.code].tolist()
        cells_of: dict[int, dict[int, int]] = {}
        for row, satellite in enumerate(epoch.satellite.tolist()):
            cells_of.setdefault(satellite, {})[places[row]] = row
        parts = list(_split(cells_of)) or [{}]
        return b"".join(self._message(epoch.time_ns, part, fields, part is not parts[-1]) for part in parts)

    def _fields(self, epoch: Epoch) -> _Fields:
        fine = self._level >= 6
        range_ms = epoch.pseudorange_m / LIGHT_MILLISECOND_M
        rough = np.rint(_first_of_satellite(epoch.satellite, range_ms) * _ROUGH_STEPS_A_MS).astype(np.int64)
        rough_ms = rough / _ROUGH_STEPS_A_MS
        phase_ms, lock_s = self._carry_phases(epoch, rough_ms)
        lock = self._lock_indicators(epoch.time_ns, lock_s, EXTENDED_LOCK_S if fine else LOCK_S)
        cn0 = np.rint(np.nan_to_num(epoch.cn0_dbhz) * (16 if fine else 1)).clip(0, 1023 if fine else 63)
        of_satellites = [
            (8, (rough // _ROUGH_STEPS_A_MS).tolist()),
            (10, (rough % _ROUGH_STEPS_A_MS).tolist()),
        ]
        of_cells = [
            _signed(range_ms - rough_ms, *((20, 2.0**-29) if fine else (15, 2.0**-24))),
            _signed(phase_ms, *((24, 2.0**-31) if fine else (22, 2.0**-29))),
            (10 if fine else 4, lock.tolist()),
            (1, (epoch.flags & HALF_CYCLE_UNRESOLVED > 0).tolist()),
            (10 if fine else 6, cn0.astype(np.int64).tolist()),
        ]
        if self._level % 2:
            rate_m_s = -epoch.doppler_hz * SPEED_OF_LIGHT_M_S / epoch.frequency_hz
            rough_m_s = np.rint(_first_of_satellite(epoch.satellite, rate_m_s))
            of_satellites.insert(1, (4, _extended_information(epoch)))
            of_satellites.append(_signed(rough_m_s, 14, 1.0))
            of_cells.append(_signed(rate_m_s - rough_m_s, 15, 0.0001))
        return _Fields(of_satellites, of_cells)

    def _carry_phases(self, epoch: Epoch, rough_ms: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The fine phase ranges and lock times. A phase too far from its code is moved by whole cycles."""
        signal, cycles_a_ms = epoch.signal, epoch.frequency_hz / 1000
        lead_cycles = epoch.phase_cycles - rough_ms * cycles_a_ms
        has_phase = np.isfinite(lead_cycles)
        too_far = np.abs(lead_cycles - self._cycles_removed[signal]) > _PHASE_REACH_MS * cycles_a_ms
        self._cycles_removed[signal[too_far]] += np.rint(lead_cycles - self._cycles_removed[signal])[too_far]
        since_ns = self._locked_since_ns[signal]
        restart = has_phase & (
            too_far | (epoch.flags & SLIP > 0) | (since_ns == 0) | (since_ns > epoch.time_ns)
        )
        since_ns[restart] = epoch.time_ns
        self._locked_since_ns[signal] = since_ns
        lock_s = np.where(since_ns > 0, (epoch.time_ns - since_ns).clip(0) / SECOND_NS, 0.0)
        return (lead_cycles - self._cycles_removed[signal]) / cycles_a_ms, lock_s

    def _lock_indicators(self, time_ns: int, lock_s: FloatArray, table_s: FloatArray) -> IntArray:
        """Rounded down, but for a lock that is one epoch old: it would fall short of the step, and read as a
        second slip. That is rounded up, if it then still starts after the epoch before its first."""
        before_s, last_s = ((time_ns - then_ns) / SECOND_NS for then_ns in self._last_two_ns)
        self._last_two_ns = self._last_two_ns[1], time_ns
        indicator = np.searchsorted(table_s, lock_s, "right") - 1
        spanning = int(np.searchsorted(table_s, last_s))
        if table_s[spanning] < min(before_s, 2 * last_s) - _LOCK_MARGIN_S:
            indicator[lock_s == last_s] = spanning
        return indicator

    def _message(
        self, time_ns: int, cells_of: dict[int, dict[int, int]], fields: _Fields, more: bool
    ) -> bytes:
        system = System(next(iter(cells_of), 0) // SATELLITES_A_SYSTEM)
        before_first = system * SATELLITES_A_SYSTEM + (SBAS_MASK_OFFSET if system is System.SBAS else 0)
        places = sorted({place for cells in cells_of.values() for place in cells})
        bits = BitWriter()
        bits.put(12, MSM_NUMBERS[system] + self._level, self._station_id)
        bits.put(30, _time_tag(system, time_ns))
        bits.put(1, more)
        bits.put(10, 0)  # issue of station data, reserved
        bits.put(2, _UNKNOWN_CLOCK_STEERING)
        bits.put(6, 0)  # internal clock, no smoothing
        bits.put(64, sum(1 << 64 - (satellite - before_first) for satellite in cells_of))
        bits.put(32, sum(1 << 31 - place for place in places))
        bits.put(1, *(place in cells for cells in cells_of.values() for place in places))
        first_rows = [min(cells.values()) for cells in cells_of.values()]
        cell_rows = [cells[place] for cells in cells_of.values() for place in sorted(cells)]
        for rows, columns in (first_rows, fields.of_satellites), (cell_rows, fields.of_cells):
            for width, values in columns:
                bits.put(width, *[values[row] for row in rows])
        return bits.frame()


def _sendable(epoch: Epoch) -> Epoch:
    system, number = np.divmod(epoch.satellite, SATELLITES_A_SYSTEM)
    named = (_PLACES[system, epoch.code] >= 0) & ((system != System.SBAS) | (number > SBAS_MASK_OFFSET))
    range_ms = np.where(named, epoch.pseudorange_m / LIGHT_MILLISECOND_M, np.nan)
    first_ms = _first_of_satellite(epoch.satellite, range_ms)
    kept = named & (first_ms >= 1) & (first_ms < 254)
    return epoch if kept.all() else epoch.take(kept)


def _on_millisecond(epoch: Epoch) -> Epoch:
    """Tags are whole milliseconds. Moving one is a step of the receiver's clock, which every range shares."""
    late_ns = (epoch.time_ns + MILLISECOND_NS // 2) % MILLISECOND_NS - MILLISECOND_NS // 2
    return with_clock_moved(epoch, -late_ns) if late_ns else epoch


def _first_of_satellite(satellite: IntArray, values: FloatArray) -> FloatArray:
    """For each row, the first value of its satellite that is not missing."""
    rows = np.flatnonzero(np.isfinite(values))
    satellites, first = np.unique(satellite[rows], return_index=True)
    by_satellite = np.full(SATELLITE_COUNT, np.nan)
    by_satellite[satellites] = values[rows[first]]
    return by_satellite[satellite]


def _signed(values: FloatArray, width: int, unit: float) -> tuple[int, list[int]]:
    """What is missing or too large becomes the field's most negative value, which means invalid."""
    counts, half = np.rint(values / unit), 1 << width - 1
    return width, np.where(np.abs(counts) < half, counts, -half).astype(np.int64).tolist()


def _extended_information(epoch: Epoch) -> list[int]:
    """The channel for GLONASS, and 0 for the other systems."""
    place = epoch.satellite // SATELLITES_A_SYSTEM, epoch.code // CODES_A_BAND
    is_fdma = CHANNEL_STEP_HZ[place] > 0
    channel = (epoch.frequency_hz - BAND_HZ[place]) / np.where(is_fdma, CHANNEL_STEP_HZ[place], np.inf)
    stated = np.nan_to_num(np.rint(channel) + CHANNEL_BIAS, nan=_UNKNOWN_CHANNEL)
    information: list[int] = np.where(is_fdma, stated, 0).astype(np.int64).tolist()
    return information


def _split(cells_of: dict[int, dict[int, int]]) -> Iterator[dict[int, dict[int, int]]]:
    """Runs of satellites of one system whose cell mask fits one message."""
    part: dict[int, dict[int, int]] = {}
    places: set[int] = set()
    for satellite, cells in cells_of.items():
        new_system = satellite // SATELLITES_A_SYSTEM != next(iter(part), satellite) // SATELLITES_A_SYSTEM
        if new_system or (len(part) + 1) * len(places.union(cells)) > MSM_MOST_CELLS:
            yield part
            part, places = {}, set()
        part[satellite] = cells
        places.update(cells)
    if part:
        yield part


def _time_tag(system: System, time_ns: int) -> int:
    if system is System.GLONASS:
        moscow_ns = time_ns - leap_seconds(time_ns) * SECOND_NS + GLONASS_AHEAD_OF_UTC_NS
        weekday, time_of_day_ns = divmod(moscow_ns % WEEK_NS, DAY_NS)
        return weekday << 27 | time_of_day_ns // MILLISECOND_NS
    return (time_ns - (BEIDOU_LAG_NS if system is System.BEIDOU else 0)) % WEEK_NS // MILLISECOND_NS
