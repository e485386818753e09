"""From the measurements of one UBX-RXM-RAWX to the rows of an epoch."""

import numpy as np

from receivers.compiled import kernel_of, subkernel
from receivers.model.arrays import ByteArray, FloatArray, IntArray, RecordArray
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED
from receivers.model.signals import (
    BAND_HZ,
    CHANNEL_STEP_HZ,
    CODES_A_BAND,
    CODES_A_SATELLITE,
    SATELLITES_A_SYSTEM,
)
from receivers.ordering import first_of_each
from receivers.ubx.signals import CODES, GLONASS_CHANNEL_OFFSET, GLONASS_CHANNELS, SATELLITES

MEASUREMENT = np.dtype(
    [
        ("prMes", "<f8"), ("cpMes", "<f8"), ("doMes", "<f4"), ("gnssId", "u1"), ("svId", "u1"),
        ("sigId", "u1"), ("freqId", "u1"), ("locktime", "<u2"), ("cno", "u1"), ("prStdev", "u1"),
        ("cpStdev", "u1"), ("doStdev", "u1"), ("trkStat", "u1"), ("reserved", "u1"),
    ]
)  # fmt: skip

_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_VALID, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8  # of trkStat
_FULL_LOCK_MS = 64_500
_BEIDOU_ID = 3
_LARGEST_RANGE_M, _LARGEST_PHASE_CYCLES, _LARGEST_DOPPLER_HZ = 1e9, 1e13, 1e6

# The largest cpStdev, in steps of 0.004 cycles, of a phase that is passed on. See docs/receivers.md.
WORST_PHASE_M8, _WORST_PHASE_LATER = 5, 14

ROW = np.dtype(
    [
        ("signal", np.int64),
        ("satellite", np.int64),
        ("code", np.int64),
        ("frequency_hz", float),
        ("pseudorange_m", float),
        ("pseudorange_sigma_m", float),
        ("phase_cycles", float),
        ("phase_sigma_cycles", float),
        ("has_phase", bool),
        ("doppler_hz", float),
        ("cn0_dbhz", float),
        ("flags", np.uint8),
        ("lock_at_least_s", float),
        ("lock_at_most_s", float),
    ]
)


def _unpack(
    measurements: RecordArray, glonass_channel: FloatArray, subtracted_half: ByteArray, worst_phase: int
) -> tuple[RecordArray, int]:
    """A `ROW` for each known signal, in order, and the limit on a phase's sigma from now on.

    Brings `glonass_channel`, by satellite, and `subtracted_half`, by signal, up to date.
    """
    signal, measured = _known_signals(measurements)
    satellite, code = np.divmod(signal, CODES_A_SATELLITE)
    band = satellite // SATELLITES_A_SYSTEM, code // CODES_A_BAND
    step_hz, status, lock_ms = CHANNEL_STEP_HZ[band], measured["trkStat"], measured["locktime"]
    channel = glonass_channel[satellite]
    for row in np.flatnonzero((step_hz != 0) & (measured["freqId"] < GLONASS_CHANNELS)):
        stated = int(measured["freqId"][row]) - GLONASS_CHANNEL_OFFSET
        # It serves the satellite's later signals too, where they state none.
        glonass_channel[satellite[row]] = channel[row:][satellite[row:] == satellite[row]] = stated

    if (measured["sigId"] > 1).any():  # which no generation 8 receiver has
        worst_phase = _WORST_PHASE_LATER
    phase_cycles = np.array([_phase_cycles(each, worst_phase) for each in measured])
    has_phase = np.isfinite(phase_cycles)
    has_code = (status & _CODE_VALID != 0) & (measured["prMes"] > 0) & (measured["prMes"] < _LARGEST_RANGE_M)

    # A phase that has moved by half a cycle is as bad as a lost lock.
    has_moved = has_phase & (subtracted_half[signal] != status & _HALF_CYCLE_SUBTRACTED)
    subtracted_half[signal[has_moved]] = status[has_moved] & _HALF_CYCLE_SUBTRACTED
    doppler_hz = measured["doMes"].astype(float)
    rows = np.empty(len(signal), ROW)
    rows["signal"], rows["satellite"], rows["code"] = signal, satellite, code
    rows["frequency_hz"] = BAND_HZ[band] + np.where(step_hz != 0, step_hz * channel, 0.0)
    rows["pseudorange_m"] = np.where(has_code, measured["prMes"], np.nan)
    rows["pseudorange_sigma_m"] = np.where(has_code, 0.01 * 2.0 ** (measured["prStdev"] & 0xF), np.nan)
    rows["phase_cycles"] = phase_cycles
    # A stated 0 means less than half a step, not a perfect phase.
    rows["phase_sigma_cycles"] = np.where(
        has_phase, 0.004 * np.maximum(measured["cpStdev"] & 0xF, 0.5), np.nan
    )
    rows["has_phase"] = has_phase
    rows["doppler_hz"] = np.where(np.abs(doppler_hz) < _LARGEST_DOPPLER_HZ, doppler_hz, np.nan)
    rows["cn0_dbhz"] = np.where(measured["cno"] > 0, measured["cno"], np.nan)
    rows["flags"] = (has_phase & (status & _HALF_CYCLE_VALID == 0)) * np.uint8(HALF_CYCLE_UNRESOLVED)
    rows["lock_at_least_s"] = lock_ms * 1e-3
    rows["lock_at_most_s"] = np.where(lock_ms < _FULL_LOCK_MS, (lock_ms + 1) * 1e-3, np.inf)
    rows["lock_at_most_s"][has_moved] = -1.0
    return rows, worst_phase


def _known_signals(measurements: RecordArray) -> tuple[IntArray, RecordArray]:
    """In order and each once, with the first measurement of each."""
    signal, rows = np.unique(np.array(list(map(_signal_of, measurements)), np.int64), return_index=True)
    return signal[signal > 0], measurements[rows[signal > 0]]


@subkernel
def _signal_of(measured: np.void) -> int:
    """0 if it is not known."""
    if measured["gnssId"] >= len(SATELLITES):
        return 0
    satellite = SATELLITES[measured["gnssId"], measured["svId"]]
    code = CODES[measured["gnssId"], measured["sigId"]]
    return int(satellite * CODES_A_SATELLITE + code) if satellite and code else 0


@subkernel
def _phase_cycles(measured: np.void, worst_phase: int) -> float:
    cycles = measured["cpMes"]
    # 0 and -0.5 are what the receiver writes for "none", at times with the valid bit still set.
    if not measured["trkStat"] & _PHASE_VALID or cycles == 0.0 or cycles == -0.5:
        return np.nan
    if not abs(cycles) < _LARGEST_PHASE_CYCLES or measured["cpStdev"] & 0xF > worst_phase:
        return np.nan
    # The phase of BeiDou's D2 signals stands half a cycle from that of other makes.
    on_d2 = measured["gnssId"] == _BEIDOU_ID and not 5 < measured["svId"] < 59
    return float(cycles + 0.5 if on_d2 else cycles)


@kernel_of(_unpack)
def unpack(
    measurements: RecordArray, glonass_channel: FloatArray, subtracted_half: ByteArray, worst_phase: int
) -> tuple[RecordArray, int]:
    signals = np.empty(len(measurements), np.int64)
    for place in range(len(measurements)):
        signals[place] = _signal_of(measurements[place])
    places = first_of_each(signals)
    if len(places) and signals[places[0]] == 0:
        places = places[1:]
    for place in places:
        if measurements[place]["sigId"] > 1:
            worst_phase = _WORST_PHASE_LATER
    rows = np.empty(len(places), ROW)
    for index, place in enumerate(places):
        row, measured, signal = rows[index], measurements[place], signals[place]
        satellite, code = divmod(signal, CODES_A_SATELLITE)
        row["signal"], row["satellite"], row["code"] = signal, satellite, code
        row["frequency_hz"] = _frequency_hz(satellite, code, int(measured["freqId"]), glonass_channel)
        status, lock_ms, doppler_hz = measured["trkStat"], measured["locktime"], measured["doMes"]
        has_code = status & _CODE_VALID != 0 and 0 < measured["prMes"] < _LARGEST_RANGE_M
        row["pseudorange_m"] = measured["prMes"] if has_code else np.nan
        row["pseudorange_sigma_m"] = 0.01 * (1 << (measured["prStdev"] & 0xF)) if has_code else np.nan
        row["phase_cycles"] = _phase_cycles(measured, worst_phase)
        row["has_phase"] = has_phase = not np.isnan(row["phase_cycles"])
        row["phase_sigma_cycles"] = 0.004 * max(measured["cpStdev"] & 0xF, 0.5) if has_phase else np.nan
        row["doppler_hz"] = doppler_hz if abs(doppler_hz) < _LARGEST_DOPPLER_HZ else np.nan
        row["cn0_dbhz"] = measured["cno"] if measured["cno"] else np.nan
        row["flags"] = HALF_CYCLE_UNRESOLVED if has_phase and not status & _HALF_CYCLE_VALID else 0
        row["lock_at_least_s"] = lock_ms * 1e-3
        row["lock_at_most_s"] = (lock_ms + 1) * 1e-3 if lock_ms < _FULL_LOCK_MS else np.inf
        if has_phase and subtracted_half[signal] != status & _HALF_CYCLE_SUBTRACTED:
            subtracted_half[signal], row["lock_at_most_s"] = status & _HALF_CYCLE_SUBTRACTED, -1.0
    return rows, worst_phase


@subkernel
def _frequency_hz(satellite: int, code: int, frequency_id: int, glonass_channel: FloatArray) -> float:
    system, band = satellite // SATELLITES_A_SYSTEM, code // CODES_A_BAND
    if CHANNEL_STEP_HZ[system, band] == 0:
        return float(BAND_HZ[system, band])
    if frequency_id < GLONASS_CHANNELS:
        glonass_channel[satellite] = frequency_id - GLONASS_CHANNEL_OFFSET
    return float(BAND_HZ[system, band] + CHANNEL_STEP_HZ[system, band] * glonass_channel[satellite])
