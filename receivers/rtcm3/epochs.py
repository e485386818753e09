"""From the messages of one instant to an `Epoch`."""

import numpy as np

from receivers.lock import LockTracker
from receivers.model.arrays import BoolArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext, Tally
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT, SATELLITES_A_SYSTEM, System
from receivers.model.time import SECOND_NS
from receivers.rtcm3 import kernels
from receivers.rtcm3.doppler import DopplerSign
from receivers.rtcm3.header import Message
from receivers.rtcm3.tables import MSM_MOST_CELLS

MOST_MESSAGES = 64
# Where both forms are sent, legacy messages stand in for a system's MSM only after this long,
# because each change of form restarts every phase.
_MSM_PATIENCE_NS = 10 * SECOND_NS
_SIGNALS_A_SYSTEM = SATELLITES_A_SYSTEM * CODES_A_SATELLITE


class EpochBuilder:
    """Keeps what carries over from one epoch of a stream to the next: locks, and the form of each system."""

    def __init__(self, context: DecodeContext, tally: Tally) -> None:
        self._context = context
        self._tally = tally
        self._table = np.empty(MOST_MESSAGES * MSM_MOST_CELLS, kernels.CELL)
        self._station_id: int | None = None
        self._locks = LockTracker()
        self._doppler_sign = DopplerSign(tally)
        self._leads = np.full((SATELLITE_COUNT, 2), np.nan, kernels.LEAD)
        self._is_msm: dict[System, bool] = {}
        self._both_forms_ns: dict[System, int] = {}
        # By signal: its next phase does not continue its last, whatever the lock time says.
        self._broken: BoolArray | None = None

    def build(self, time_ns: int, messages: list[Message]) -> Epoch | None:
        """None if no message is of a kind that can be used."""
        self._follow_station(messages[0].station_id)
        chosen = self._choose(time_ns, messages)
        if not chosen:
            return None
        rows = 0
        for message in chosen:
            rows = self._read(message, time_ns, rows)
        cells = kernels.in_order(self._table, rows)
        signal, flags = cells["signal"].copy(), cells["flags"].copy()
        frequency_hz, phase_cycles = cells["frequency_hz"].copy(), cells["phase_cycles"].copy()
        least_s, most_s = cells["lock_at_least_s"].copy(), cells["lock_at_most_s"].copy()
        has_phase = np.isfinite(phase_cycles)
        flags |= self._locks.slipped(time_ns, signal, least_s, most_s, has_phase)
        if self._broken is not None:
            flags |= _take_breaks(self._broken, signal, has_phase)
        if unknown := np.count_nonzero(np.isnan(frequency_hz)):
            self._tally.unused["RTCM GLONASS phase (channel not known yet)"] += int(unknown)
        epoch = Epoch(
            time_ns=time_ns,
            satellite=cells["satellite"].copy(),
            code=cells["code"].copy(),
            frequency_hz=frequency_hz,
            pseudorange_m=cells["pseudorange_m"].copy(),
            phase_cycles=phase_cycles,
            doppler_hz=cells["doppler_hz"].copy(),
            cn0_dbhz=cells["cn0_dbhz"].copy(),
            flags=flags,
            station_id=self._station_id,
        )
        self._doppler_sign.mend(epoch)
        return epoch

    def _follow_station(self, station_id: int) -> None:
        if self._station_id not in (None, station_id):
            self._both_forms_ns.clear()
            self._doppler_sign = DopplerSign(self._tally)
            for system in System:
                self._break_phases(system)
        self._station_id = station_id

    def _choose(self, time_ns: int, messages: list[Message]) -> list[Message]:
        """The messages to read, finest first: a system's MSM wins over its legacy messages."""
        chosen: list[Message] = []
        in_msm = set()
        for message in sorted(messages, key=_coarseness):
            kind = message.kind
            if not kind.usable:
                self._tally.unused[kind.name] += 1
                continue
            if kind.msm_level:
                in_msm.add(kind.system)
            elif self._has_msm(kind.system, time_ns, kind.system in in_msm):
                self._tally.unused[f"{kind.name} (also sent as MSM)"] += 1
                if kind.system is System.GLONASS:
                    self._read(message, time_ns, 0)  # only for the channels, which an MSM may lack
                continue
            self._follow_form(kind.system, kind.msm_level > 0)
            self._tally.used[kind.name] += 1
            chosen.append(message)
        return chosen

    def _has_msm(self, system: System, time_ns: int, in_this_epoch: bool) -> bool:
        if in_this_epoch:
            self._both_forms_ns[system] = time_ns
        return (
            system in self._both_forms_ns and abs(time_ns - self._both_forms_ns[system]) <= _MSM_PATIENCE_NS
        )

    def _follow_form(self, system: System, is_msm: bool) -> None:
        """The two forms of one phase may differ by whole cycles."""
        if self._is_msm.setdefault(system, is_msm) != is_msm:
            self._is_msm[system] = is_msm
            self._break_phases(system)
            if system is System.GPS:
                self._break_phases(System.SBAS)  # legacy GPS messages carry these too

    def _break_phases(self, system: System) -> None:
        if self._broken is None:
            self._broken = np.zeros(len(System) * _SIGNALS_A_SYSTEM, np.bool_)
        self._broken[system * _SIGNALS_A_SYSTEM : (system + 1) * _SIGNALS_A_SYSTEM] = True
        self._leads[system * SATELLITES_A_SYSTEM : (system + 1) * SATELLITES_A_SYSTEM] = np.nan

    def _read(self, message: Message, time_ns: int, row: int) -> int:
        kind, channels = message.kind, self._context.glonass_channel
        frame = np.frombuffer(message.frame, np.uint8)
        if not kind.msm_level:
            return kernels.read_legacy(frame, time_ns / SECOND_NS, self._leads, channels, self._table, row)
        reserved = message.unknown_signals
        while reserved:
            self._tally.unused[f"RTCM {kind.system.name} signal {33 - reserved.bit_length()}"] += 1
            reserved ^= 1 << reserved.bit_length() - 1
        return kernels.read_msm(frame, int(kind.system), kind.msm_level, channels, self._table, row)


def _coarseness(message: Message) -> tuple[int, int]:
    return -message.kind.msm_level, message.kind.system


def _take_breaks(broken: BoolArray, signal: IntArray, has_phase: BoolArray) -> BoolArray:
    taken: BoolArray = broken[signal] & has_phase
    broken[signal[taken]] = False
    return taken
