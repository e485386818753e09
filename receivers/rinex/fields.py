"""From the text of one epoch's satellite records to arrays, compiled."""

import numpy as np

from receivers.compiled import kernel, subkernel
from receivers.model.arrays import ByteArray, FloatArray, IntArray, RecordArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from receivers.model.signals import CODES_A_BAND, SATELLITES_A_SYSTEM, SYSTEM_LETTERS
from receivers.rinex.layout import (
    CARRIER_HZ,
    CODE,
    DOPPLER,
    PHASE,
    PREFERRED,
    RANGE,
    RIVAL_RANGE,
    STEP_HZ,
    STRENGTH,
    Layout,
)

FIELD_COLUMNS, NUMBER_COLUMNS = 16, 14
FIELDS_A_LINE_2 = 5
# What `find_records` returns in place of a position.
NEEDS_MORE, INTERRUPTED = -1, -2
# What stands in place of a satellite.
UNKNOWN_SATELLITE = -1
# A line of a satellite's record, without the satellite's name.
LINE = np.dtype([("start", np.int64), ("end", np.int64)])
# A row of an `Epoch`, in the order of its fields.
ROW = np.dtype(
    [
        ("satellite", np.int64),
        ("code", np.int64),
        ("frequency_hz", float),
        ("pseudorange_m", float),
        ("phase_cycles", float),
        ("doppler_hz", float),
        ("cn0_dbhz", float),
        ("flags", np.uint8),
    ]
)

_LINE_FEED, _BLANK, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _EPOCH_MARK = b"\n +-.09>"
_SYSTEM_OF_LETTER = np.array([SYSTEM_LETTERS.find(chr(letter)) for letter in range(256)])
_SYSTEM_OF_LETTER[_BLANK] = 0


@subkernel
def _satellite_at(text: ByteArray, at: int) -> int:
    system = _SYSTEM_OF_LETTER[text[at]]
    tens = 0 if text[at + 1] == _BLANK else np.int64(text[at + 1]) - _ZERO
    units = np.int64(text[at + 2]) - _ZERO
    number = 10 * tens + units
    if system < 0 or not (tens >= 0 and 0 <= units <= 9 and 0 < number < SATELLITES_A_SYSTEM):
        return UNKNOWN_SATELLITE
    return int(system * SATELLITES_A_SYSTEM + number)


@kernel
def find_records(text: ByteArray, at: int, lines_each: int, satellites: IntArray, lines: RecordArray) -> int:
    """Fill in the satellites, and each line's start and end. Return where the next epoch starts.

    `at` is the start of the epoch's own line. `lines_each` is 0 from version 3, where a satellite has
    one line that starts with its name; version 2 lists the names on the epoch's line, twelve to a line.
    A test holds it to what RTKLIB's convbin writes.
    """
    count = len(satellites)
    heading = max((count + 11) // 12, 1) if lines_each else 1
    for line in range(heading + count * max(lines_each, 1)):
        end = at
        while end < len(text) and text[end] != _LINE_FEED:
            end += 1
        if end == len(text):
            return NEEDS_MORE
        if line >= heading:
            # Version 2: an epoch's line has its first decimal point in column 19, a satellite's in 11.
            has_date = lines_each > 0 and end - at > 31 and text[at + 18] == _POINT
            if text[at] == _EPOCH_MARK or (has_date and text[at + 10] != _POINT):
                return INTERRUPTED
            lines[line - heading]["start"], lines[line - heading]["end"] = at if lines_each else at + 3, end
            if not lines_each:
                satellites[line - 1] = _satellite_at(text, at) if end - at >= 3 else UNKNOWN_SATELLITE
        elif lines_each:
            for place in range(min(12, count - 12 * line)):
                if at + 35 + 3 * place > end or (line and text[at + 2] != _BLANK):
                    return INTERRUPTED
                satellites[12 * line + place] = _satellite_at(text, at + 32 + 3 * place)
        at = end + 1
    return at


@subkernel
def _number_at(text: ByteArray, at: int, line_end: int) -> float:
    """An F14.3 field: NaN if it is blank or zero, infinite if it is no such number."""
    digits, divisor, sign, begun = 0, 0.0, 1.0, False
    for place in range(at, min(at + NUMBER_COLUMNS, line_end)):
        character = np.int64(text[place])
        if _ZERO <= character <= _NINE:
            digits = 10 * digits + int(character) - _ZERO
            divisor *= 10.0
        elif character == _POINT and divisor == 0.0:
            divisor = 1.0
        elif character <= _BLANK and not begun:
            continue
        elif (character == _MINUS or character == _PLUS) and not begun:  # noqa: SIM109
            sign = -1.0 if character == _MINUS else 1.0
        else:
            return np.inf
        begun = True
    if begun and (at + NUMBER_COLUMNS > line_end or (digits != 0 and divisor == 0.0)):
        return np.inf
    return sign * digits / divisor if digits else np.nan


@subkernel
def _read_fields(
    text: ByteArray, lines: RecordArray, count: int, divisors: FloatArray, values: FloatArray, marks: IntArray
) -> bool:
    """One satellite's numbers and loss-of-lock digits. False if any is malformed."""
    a_line = FIELDS_A_LINE_2 if len(lines) > 1 else count
    for field in range(count):
        line = field // a_line
        at, end = lines[line]["start"] + FIELD_COLUMNS * (field - line * a_line), lines[line]["end"]
        values[field] = _number_at(text, at, end) / divisors[field]
        mark = np.int64(text[at + NUMBER_COLUMNS]) if at + NUMBER_COLUMNS < end else _BLANK
        if values[field] == np.inf or not (mark <= _BLANK or _ZERO <= mark <= _NINE):
            return False
        marks[field] = max(mark - _ZERO, 0)
    return True


@kernel
def read_signals(
    text: ByteArray,
    satellites: IntArray,
    order: IntArray,
    lines: RecordArray,
    layout: Layout,
    glonass_channel: FloatArray,
    squared: ByteArray,
    slipped: ByteArray,
    table: RecordArray,
) -> tuple[int, int, int]:
    """Fill the table with `ROW`s. Return the counts of rows, of damaged and of unknown satellites.

    `slipped`, by satellite and place in the layout, holds a loss of lock until there is a phase to flag.
    A test holds it to what RTKLIB's convbin writes.
    """
    signals, divisors, field_counts = layout.signals, layout.divisors, layout.field_counts
    # Field -1, the last of these, is never written: it stands for a type that the file lacks.
    values = np.empty(divisors.shape[1] + 1)
    marks = np.empty(divisors.shape[1] + 1, np.int64)
    values[-1], marks[-1] = np.nan, 0
    rows = damaged = unknown = 0
    each = len(lines) // max(len(satellites), 1)
    for listed in order:
        satellite = satellites[listed]
        system = satellite // SATELLITES_A_SYSTEM
        if satellite < 0 or field_counts[system] == 0:
            unknown += 1
            continue
        if rows and table[rows - 1]["satellite"] == satellite:
            continue
        own_lines = lines[listed * each : (listed + 1) * each]
        whole = _read_fields(text, own_lines, field_counts[system], divisors[system], values, marks)
        damaged += not whole
        for place in range(signals.shape[1]):
            signal = signals[system, place]
            if signal[CODE] == 0:
                break
            slipped[satellite, place] |= marks[signal[PHASE]] & SLIP if whole else SLIP
            range_m, phase, doppler = values[signal[RANGE]], values[signal[PHASE]], values[signal[DOPPLER]]
            has_range, rival_has = not np.isnan(range_m), not np.isnan(values[signal[RIVAL_RANGE]])
            if not ((has_range or not rival_has) if signal[PREFERRED] else (has_range and not rival_has)):
                phase = doppler = np.nan
            last = table[max(rows - 1, 0)]
            repeated = rows and last["satellite"] == satellite and last["code"] == signal[CODE]
            if not whole or repeated or (not has_range and np.isnan(phase)):
                continue
            row = table[rows]
            row["satellite"], row["code"], row["flags"] = satellite, signal[CODE], 0
            offset_hz = signal[STEP_HZ] * glonass_channel[satellite] if signal[STEP_HZ] else 0.0
            row["frequency_hz"], row["cn0_dbhz"] = signal[CARRIER_HZ] + offset_hz, values[signal[STRENGTH]]
            row["pseudorange_m"], row["phase_cycles"], row["doppler_hz"] = range_m, phase, doppler
            if not np.isnan(phase):
                # In version 2 this bit reverses the wavelength factor that the header gives.
                half = (marks[signal[PHASE]] >> 1 & 1) != squared[satellite, signal[CODE] // CODES_A_BAND]
                row["flags"] = slipped[satellite, place] + HALF_CYCLE_UNRESOLVED * half
                slipped[satellite, place] = 0
            rows += 1
    return rows, damaged, unknown
