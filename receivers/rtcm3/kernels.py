"""Compiled loops from the bits of observation messages to the rows of a table.

They check no lengths: `header.read_header` has done that.
"""

import numpy as np

from receivers.compiled import kernel, kernel_of, subkernel
from receivers.model.arrays import ByteArray, FloatArray, IntArray, RecordArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED
from receivers.model.signals import (
    BAND_HZ,
    CHANNEL_STEP_HZ,
    CODES_A_BAND,
    CODES_A_SATELLITE,
    SATELLITES_A_SYSTEM,
    SPEED_OF_LIGHT_M_S,
    System,
    parse_code,
)
from receivers.ordering import first_of_each
from receivers.rtcm3.tables import (
    CHANNEL_BIAS,
    EXTENDED_LOCK_S,
    HIGHEST_CHANNEL,
    LEGACY_LOCK_S,
    LIGHT_MILLISECOND_M,
    LOCK_S,
    SBAS_MASK_OFFSET,
    SIGNAL_CODES,
)

# A row of the table.
CELL = np.dtype(
    [
        ("signal", np.int64),
        ("satellite", np.int64),
        ("code", np.int64),
        ("frequency_hz", float),
        ("pseudorange_m", float),
        ("phase_cycles", float),
        ("doppler_hz", float),
        ("cn0_dbhz", float),
        ("lock_at_least_s", float),
        ("lock_at_most_s", float),
        ("flags", np.uint8),
    ]
)
# A signal's last phase minus code in a legacy message, and when that was.
LEAD = np.dtype([("cycles", float), ("time_s", float)])

_GPS, _GLONASS, _SBAS = int(System.GPS), int(System.GLONASS), int(System.SBAS)
_PAYLOAD = 24
_SATELLITE_MASK = _PAYLOAD + 73
_SIGNAL_MASK = _SATELLITE_MASK + 64
_CELL_MASK = _SIGNAL_MASK + 32
_ROLL_OVER_CYCLES = 1500.0
# By code indicator: DF010 and DF039; DF016; DF046.
_FIRST_CODES = np.array([parse_code(name) for name in ("1C", "1P")])
_GPS_SECOND_CODES = np.array([parse_code(name) for name in ("2X", "2P", "2D", "2W")])
_GLONASS_SECOND_CODES = np.array([parse_code(name) for name in ("2C", "2P", "2P", "2P")])


@subkernel
def _unsigned(frame: ByteArray, start: int, width: int) -> int:
    end = start + width
    value = 0
    for index in range(start >> 3, (end + 7) >> 3):
        value = (value << 8) | int(frame[index])
    return (value >> (-end & 7)) & ((1 << width) - 1)


@subkernel
def _measured(frame: ByteArray, start: int, width: int) -> float:
    """A signed field, whose most negative value says that there is no measurement."""
    value = _unsigned(frame, start, width)
    half = 1 << (width - 1)
    if value == half:
        return np.nan
    return float(value - 2 * half if value > half else value)


@subkernel
def _frequency_hz(satellite: int, code: int, channels: FloatArray) -> float:
    system, band = satellite // SATELLITES_A_SYSTEM, code // CODES_A_BAND
    step_hz = CHANNEL_STEP_HZ[system, band]
    return float(BAND_HZ[system, band] + (step_hz * channels[satellite] if step_hz > 0 else 0.0))


@subkernel
def _set_bits(frame: ByteArray, start: int, width: int) -> IntArray:
    places, count = np.empty(width, np.int64), 0
    for place in range(width):
        if frame[(start + place) >> 3] & (128 >> ((start + place) & 7)):
            places[count] = place
            count += 1
    return places[:count]


@kernel
def read_msm(
    frame: ByteArray, system: int, level: int, channels: FloatArray, table: RecordArray, row: int
) -> int:
    """Add the cells of an MSM4 to MSM7 from `row` on, and return the next free row (section 3.5.12).

    A test holds it to pyrtcm.
    """
    numbers, signal_ids = _set_bits(frame, _SATELLITE_MASK, 64), _set_bits(frame, _SIGNAL_MASK, 32)
    satellites, signals = len(numbers), len(signal_ids)
    places = _set_bits(frame, _CELL_MASK, satellites * signals)
    cells = len(places)
    has_rates, fine = level & 1, int(level >= 6)
    code_bits, phase_bits, lock_bits, cn0_bits = 15 + 5 * fine, 22 + 2 * fine, 4 + 6 * fine, 6 + 4 * fine
    code_ms, phase_ms, cn0_dbhz = (2.0**-29, 2.0**-31, 0.0625) if fine else (2.0**-24, 2.0**-29, 1.0)
    lock_s = EXTENDED_LOCK_S if fine else LOCK_S

    # Each field is sent for all satellites, or all cells, before the next field begins.
    whole_at = _CELL_MASK + satellites * signals
    channel_at = whole_at + 8 * satellites
    fraction_at = channel_at + 4 * satellites * has_rates
    rough_rate_at = fraction_at + 10 * satellites
    code_at = rough_rate_at + 14 * satellites * has_rates
    phase_at = code_at + code_bits * cells
    lock_at = phase_at + phase_bits * cells
    half_at = lock_at + lock_bits * cells
    cn0_at = half_at + cells
    rate_at = cn0_at + cn0_bits * cells

    for cell in range(cells):
        index = places[cell] // signals
        number = numbers[index] + 1 + (SBAS_MASK_OFFSET if system == _SBAS else 0)
        code = SIGNAL_CODES[system, signal_ids[places[cell] % signals]]
        whole_ms = _unsigned(frame, whole_at + 8 * index, 8)
        if code == 0 or number >= SATELLITES_A_SYSTEM or whole_ms == 0 or whole_ms == 255:
            continue
        satellite = system * SATELLITES_A_SYSTEM + number
        rate_m_s = np.nan
        if has_rates:
            channel = _unsigned(frame, channel_at + 4 * index, 4) - CHANNEL_BIAS
            if system == _GLONASS and channel <= HIGHEST_CHANNEL:
                channels[satellite] = channel
            rate_m_s = _measured(frame, rough_rate_at + 14 * index, 14)
            rate_m_s += 0.0001 * _measured(frame, rate_at + 15 * cell, 15)
        rough_ms = whole_ms + _unsigned(frame, fraction_at + 10 * index, 10) / 1024
        range_ms = rough_ms + code_ms * _measured(frame, code_at + code_bits * cell, code_bits)
        carrier_ms = rough_ms + phase_ms * _measured(frame, phase_at + phase_bits * cell, phase_bits)
        if np.isnan(range_ms) and np.isnan(carrier_ms):
            continue
        frequency_hz = _frequency_hz(satellite, code, channels)
        lock = min(_unsigned(frame, lock_at + lock_bits * cell, lock_bits), len(lock_s) - 2)
        cn0 = _unsigned(frame, cn0_at + cn0_bits * cell, cn0_bits)
        table[row]["signal"] = satellite * CODES_A_SATELLITE + code
        table[row]["satellite"], table[row]["code"] = satellite, code
        table[row]["frequency_hz"] = frequency_hz
        table[row]["pseudorange_m"] = range_ms * LIGHT_MILLISECOND_M
        table[row]["phase_cycles"] = carrier_ms * (frequency_hz / 1000)
        table[row]["doppler_hz"] = -rate_m_s * frequency_hz / SPEED_OF_LIGHT_M_S
        table[row]["cn0_dbhz"] = cn0 * cn0_dbhz if cn0 else np.nan
        table[row]["lock_at_least_s"] = lock_s[lock]
        table[row]["lock_at_most_s"] = lock_s[lock + 1]
        table[row]["flags"] = HALF_CYCLE_UNRESOLVED * _unsigned(frame, half_at + cell, 1)
        row += 1
    return row


@subkernel
def _legacy_satellite(glonass: int, number: int) -> int:
    """DF009 and DF038: 40 to 58 stand for the SBAS satellites 120 to 138. Returns 0 for no satellite."""
    if 40 <= number <= 58:
        return _SBAS * SATELLITES_A_SYSTEM + number - 20
    if 0 < number <= 32:
        return (_GLONASS if glonass else _GPS) * SATELLITES_A_SYSTEM + number
    return 0


@subkernel
def _unrolled(lead_cycles: float, time_s: float, lock_at_most_s: float, before: np.void) -> float:
    """Phase minus code is kept inside its field by steps of 1500 cycles (DF012); take them out again."""
    if np.isnan(lead_cycles):
        return lead_cycles
    if time_s - before["time_s"] <= lock_at_most_s:
        lead_cycles += _ROLL_OVER_CYCLES * np.floor(
            (before["cycles"] - lead_cycles) / _ROLL_OVER_CYCLES + 0.5
        )
    before["cycles"], before["time_s"] = lead_cycles, time_s
    return lead_cycles


@kernel
def read_legacy(
    frame: ByteArray, time_s: float, leads: RecordArray, channels: FloatArray, table: RecordArray, row: int
) -> int:
    """Add a 1002, 1004, 1010 or 1012 from `row` on, and return the next free row (sections 3.5.1, 3.5.4).

    `leads` holds, by satellite and band, a `LEAD`; NaN at first. A test holds it to RTKLIB's convbin.
    """
    number = (int(frame[3]) << 4) | (int(frame[4]) >> 4)
    glonass, bands = int(number > 1004), 2 if number % 4 == 0 else 1
    at = _PAYLOAD + 64 - 3 * glonass
    for _ in range(_unsigned(frame, at - 9, 5)):
        start, at = at, at + 74 + 5 * glonass + 51 * (bands - 1)
        satellite = _legacy_satellite(glonass, _unsigned(frame, start, 6))
        system = satellite // SATELLITES_A_SYSTEM
        if satellite == 0:
            continue
        channel = _unsigned(frame, start + 7, 5) - CHANNEL_BIAS
        if system == _GLONASS and channel <= HIGHEST_CHANNEL:
            channels[satellite] = channel
        phase_at = start + 31 + 6 * glonass
        rest = _unsigned(frame, start + 7 + 5 * glonass, 24 + glonass)
        whole = _unsigned(frame, phase_at + 27, 8 - glonass)
        # A GPS range of 80000h marks a satellite without valid L1 measurements (DF011).
        if (rest == 0 and whole == 0) or (rest == 0x80000 and np.isnan(_measured(frame, phase_at, 20))):
            continue
        first_m = 0.02 * rest + whole * (1 + glonass) * LIGHT_MILLISECOND_M
        code, range_m = _FIRST_CODES[_unsigned(frame, start + 6, 1)], first_m
        cn0_at = phase_at + 35 - glonass
        for band in range(1 if system == _SBAS else bands):
            if band:
                codes = _GLONASS_SECOND_CODES if glonass else _GPS_SECOND_CODES
                code = codes[_unsigned(frame, cn0_at + 8, 2)]
                range_m = first_m + 0.02 * _measured(frame, cn0_at + 10, 14)
                phase_at, cn0_at = cn0_at + 24, cn0_at + 51
            lead_m = 0.0005 * _measured(frame, phase_at, 20)
            if np.isnan(range_m) and np.isnan(lead_m):
                continue
            frequency_hz = _frequency_hz(satellite, code, channels)
            cycles_a_metre = frequency_hz / SPEED_OF_LIGHT_M_S
            lock, cn0 = _unsigned(frame, phase_at + 20, 7), _unsigned(frame, cn0_at, 8)
            lead_cycles = _unrolled(
                lead_m * cycles_a_metre, time_s, LEGACY_LOCK_S[lock + 1], leads[satellite, band]
            )
            table[row]["signal"] = satellite * CODES_A_SATELLITE + code
            table[row]["satellite"], table[row]["code"] = satellite, code
            table[row]["frequency_hz"] = frequency_hz
            table[row]["pseudorange_m"] = range_m
            table[row]["phase_cycles"] = first_m * cycles_a_metre + lead_cycles
            table[row]["doppler_hz"] = np.nan
            table[row]["cn0_dbhz"] = 0.25 * cn0 if cn0 else np.nan
            table[row]["lock_at_least_s"] = LEGACY_LOCK_S[lock]
            table[row]["lock_at_most_s"] = LEGACY_LOCK_S[lock + 1]
            table[row]["flags"] = 0
            row += 1
    return row


def _in_order(table: RecordArray, rows: int) -> RecordArray:
    """The table's first rows, by signal. Of a repeated signal the first is kept."""
    return table[np.unique(table["signal"][:rows], return_index=True)[1]]


@kernel_of(_in_order)
def in_order(table: RecordArray, rows: int) -> RecordArray:
    order = first_of_each(table["signal"][:rows])
    cells = np.empty(len(order), CELL)
    for row in range(len(order)):
        cells[row] = table[order[row]]
    return cells
