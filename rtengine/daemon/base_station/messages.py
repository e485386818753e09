"""Which RTCM 3 messages a base sends, and when. No I/O, and no clock but the observations'."""

from dataclasses import dataclass, replace

import numpy as np

from receivers.model.arrays import Vector
from receivers.model.epoch import SLIP, Epoch, with_clock_moved
from receivers.model.navigation import Ephemeris, GlonassEphemeris, KeplerEphemeris
from receivers.model.records import Record
from receivers.model.signals import CODES_A_SATELLITE, SATELLITE_COUNT
from receivers.model.station import GlonassBiases, StationEquipment, StationPosition
from receivers.model.time import MILLISECOND_NS, SECOND_NS
from receivers.rtcm3 import encoder
from rtengine.daemon.base_station.settings import StationSettings

STATION_INTERVAL_NS = 5 * SECOND_NS
EPHEMERIS_INTERVAL_NS = 30 * SECOND_NS
# Spread out, so that they do not hold up the next epoch on a slow link.
_EPHEMERIDES_A_SECOND = 4
_OLDEST_EPHEMERIS_NS = 4 * 3600 * SECOND_NS
# A receiver may tag the whole second a few milliseconds early.
_EARLY_NS = 20 * MILLISECOND_NS
# The IGS name that tells a rover to apply no antenna model.
_NO_ANTENNA = "ADVNULLANTENNA"
# An empty name may count as no message at all.
_NO_RECEIVER = "RTENGINE"
# RTKLIB adds 1006's height to coordinates that already hold it. This rounds to nothing, but makes a 1006.
_NO_HEIGHT_M = 1e-6


@dataclass(slots=True)
class _Repeated:
    ephemeris: Ephemeris
    frame: bytes
    sent_ns: int = 0


class BaseMessages:
    def __init__(self, settings: StationSettings) -> None:
        self._settings = settings
        self._msm = encoder.MsmEncoder(settings.station_id, settings.msm)
        self._interval_ns = round(settings.interval_s * SECOND_NS)
        self._slot: int | None = None
        self._unsent_slips = np.zeros(SATELLITE_COUNT * CODES_A_SATELLITE, np.bool_)
        self._equipment = StationEquipment()
        self._biases = GlonassBiases((None, None, None, None), aligned=False)
        self._ephemerides: dict[tuple[int, bool], _Repeated] = {}
        self._stated_m: Vector | None = None
        self._stated_ns = 0

    def note(self, record: Record) -> None:
        """Take what the receiver says besides observations. Its own idea of its position is not passed on."""
        match record:
            case KeplerEphemeris() | GlonassEphemeris() if self._settings.ephemerides:
                self._note_ephemeris(record)
            case StationEquipment():
                self._equipment = self._equipment.updated(record)
            case GlonassBiases():
                self._biases = record

    def skip(self, epoch: Epoch) -> None:
        """The slips of an epoch that is not sent go with each signal's next phase."""
        self._unsent_slips[epoch.signal[epoch.flags & SLIP > 0]] = True

    def encode(self, epoch: Epoch, antenna_m: Vector | None) -> bytes:
        """Nothing, unless the epoch is the first of its interval."""
        self.skip(epoch)
        slot = (epoch.time_ns + _EARLY_NS) // self._interval_ns
        if slot == self._slot or not len(epoch):
            return b""
        self._slot = slot
        # Rovers fix poorly on a base whose tags stray from the second, as a u-blox's do by up to 10 ms.
        if abs(step_ns := slot * self._interval_ns - epoch.time_ns) <= _EARLY_NS:
            epoch = with_clock_moved(epoch, step_ns)
        observations = self._msm.encode(self._with_slips(epoch))
        return self._station(epoch.time_ns, antenna_m) + observations + self._due_ephemerides(epoch)

    def _with_slips(self, epoch: Epoch) -> Epoch:
        """A phase without its pseudorange or its frequency may not be sent, so its slip has to wait."""
        signal = epoch.signal
        slipped = self._unsent_slips[signal]
        is_whole = np.isfinite(epoch.phase_cycles + epoch.pseudorange_m + epoch.frequency_hz)
        self._unsent_slips[signal[is_whole]] = False
        return replace(epoch, flags=epoch.flags | slipped)  # SLIP is bit 0

    def _station(self, time_ns: int, antenna_m: Vector | None) -> bytes:
        """These come before the observations, so that a rover never pairs them with an earlier position."""
        if antenna_m == self._stated_m and abs(time_ns - self._stated_ns) < STATION_INTERVAL_NS - _EARLY_NS:
            return b""
        self._stated_m, self._stated_ns = antenna_m, time_ns
        settings, number = self._settings, self._settings.station_id
        antenna = settings.antenna or self._equipment.antenna or _NO_ANTENNA
        equipment = StationEquipment(
            antenna, settings.receiver or self._equipment.receiver or _NO_RECEIVER, number
        )
        # Some Trimble rovers use no stream without 1008.
        frames = encoder.encode_antenna(equipment) + encoder.encode_equipment(equipment)
        frames += encoder.encode_glonass_biases(replace(self._biases, station_id=number))
        if antenna_m is None:
            return frames
        offset_m = 0.0, 0.0, _NO_HEIGHT_M
        return encoder.encode_station(StationPosition(antenna_m, offset_m, station_id=number)) + frames

    def _note_ephemeris(self, ephemeris: Ephemeris) -> None:
        key = ephemeris.satellite, isinstance(ephemeris, KeplerEphemeris) and ephemeris.galileo_fnav
        known = self._ephemerides.get(key)
        if known and known.ephemeris == ephemeris:
            return
        try:
            frame = encoder.encode_ephemeris(ephemeris)
        except ValueError:
            return  # no satellite sends what the fields cannot hold
        if known is None or frame != known.frame:
            self._ephemerides[key] = _Repeated(ephemeris, frame)

    def _due_ephemerides(self, epoch: Epoch) -> bytes:
        """Of the satellites in view: new ones first, then those that have waited longest."""
        in_view, time_ns = set(epoch.satellite.tolist()), epoch.time_ns
        due = [
            each
            for each in self._ephemerides.values()
            if abs(time_ns - each.sent_ns) >= EPHEMERIS_INTERVAL_NS
            and each.ephemeris.satellite in in_view
            and abs(time_ns - each.ephemeris.orbit_time_ns) <= _OLDEST_EPHEMERIS_NS
        ]
        due.sort(key=lambda each: each.sent_ns)
        del due[max(round(_EPHEMERIDES_A_SECOND * self._settings.interval_s), 1) :]
        for each in due:
            each.sent_ns = time_ns
        return b"".join(each.frame for each in due)
