"""UBX-RXM-RAWX: one epoch of pseudorange, phase, Doppler and signal strength."""

import struct

import numpy as np

from receivers.lock import LockTracker
from receivers.model.arrays import RecordArray
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext, Tally
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT
from receivers.model.time import from_week
from receivers.ubx.measurements import MEASUREMENT, WORST_PHASE_M8, unpack
from receivers.ubx.signals import CODES, SATELLITES, SYSTEMS

_HEADER = struct.Struct("<6xdHbBB3x")
_LEAP_SECONDS_KNOWN = 1  # of recStat. Its clock-reset bit marks no slip: code and phase step together.
_LAST_WEEK = 8191


class RawxDecoder:
    def __init__(self, context: DecodeContext, tally: Tally) -> None:
        self.leap_s: int | None = None  # as of the last epoch, if the receiver had it from the sky
        self._context = context
        self._tally = tally
        self._locks = LockTracker()
        self._subtracted_half = np.zeros(SATELLITE_COUNT * CODES_A_SATELLITE, np.uint8)
        self._worst_phase = WORST_PHASE_M8

    def decode(self, frame: bytes) -> Epoch | None:
        measured_bytes = len(frame) - _HEADER.size - 2
        if measured_bytes < 0 or measured_bytes != frame[17] * MEASUREMENT.itemsize:
            self._tally.damaged["UBX RXM-RAWX bad length"] += 1
            return None
        time_of_week_s, week, leap_s, count, status = _HEADER.unpack_from(frame)
        if week == 0:
            self._tally.unused["UBX RXM-RAWX before the time is known"] += 1
            return None
        # A tag may stand a few milliseconds outside its week.
        if not -1 < time_of_week_s < 604_801 or week > _LAST_WEEK:
            self._tally.damaged["UBX RXM-RAWX impossible time"] += 1
            return None
        self._tally.used["UBX RXM-RAWX"] += 1
        self.leap_s = leap_s if status & _LEAP_SECONDS_KNOWN else None
        return self._epoch(from_week(week, time_of_week_s), np.frombuffer(frame, MEASUREMENT, count, 22))

    def _epoch(self, time_ns: int, measurements: RecordArray) -> Epoch:
        rows, self._worst_phase = unpack(
            measurements, self._context.glonass_channel, self._subtracted_half, self._worst_phase
        )
        if len(rows) < len(measurements):
            self._count_unknown(measurements)
        least_s, most_s = rows["lock_at_least_s"].copy(), rows["lock_at_most_s"].copy()
        slipped = self._locks.slipped(
            time_ns, rows["signal"].copy(), least_s, most_s, rows["has_phase"].copy()
        )
        return Epoch(
            time_ns=time_ns,
            satellite=rows["satellite"].copy(),
            code=rows["code"].copy(),
            frequency_hz=rows["frequency_hz"].copy(),
            pseudorange_m=rows["pseudorange_m"].copy(),
            phase_cycles=rows["phase_cycles"].copy(),
            doppler_hz=rows["doppler_hz"].copy(),
            cn0_dbhz=rows["cn0_dbhz"].copy(),
            flags=rows["flags"] | slipped,  # SLIP is bit 0
            pseudorange_sigma_m=rows["pseudorange_sigma_m"].copy(),
            phase_sigma_cycles=rows["phase_sigma_cycles"].copy(),
        )

    def _count_unknown(self, measurements: RecordArray) -> None:
        for gnss_id, number, signal_id in measurements[["gnssId", "svId", "sigId"]].tolist():
            if gnss_id not in SYSTEMS:
                self._tally.unused["UBX signal of an unknown system"] += 1
            elif not CODES[gnss_id, signal_id]:
                self._tally.unused[f"UBX {SYSTEMS[gnss_id].name} signal {signal_id}"] += 1
            elif not SATELLITES[gnss_id, number]:  # GLONASS is 255 until its slot is known
                self._tally.unused[f"UBX {SYSTEMS[gnss_id].name} satellite not identified"] += 1
