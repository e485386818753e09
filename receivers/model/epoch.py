"""All that one receiver measured at one instant."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from receivers.model.arrays import BoolArray, ByteArray, FloatArray, IntArray
from receivers.model.signals import CODES_A_SATELLITE, SPEED_OF_LIGHT_M_S
from receivers.model.time import SECOND_NS

# Bits of `Epoch.flags`; they are those of RINEX's loss-of-lock indicator.
SLIP = 1
HALF_CYCLE_UNRESOLVED = 2


@dataclass(frozen=True, slots=True, eq=False)
class Epoch:
    """One row a signal, sorted by satellite and then code, none twice. What is missing is NaN.

    The time is the receiver's own tag, and signs are RINEX's: phase grows with range, and Doppler is
    positive for an approaching satellite. `SLIP` is set on the first valid phase after any loss of lock.
    """

    time_ns: int
    satellite: IntArray
    code: IntArray
    frequency_hz: FloatArray
    pseudorange_m: FloatArray
    phase_cycles: FloatArray
    doppler_hz: FloatArray
    cn0_dbhz: FloatArray
    flags: ByteArray
    # The receiver's own estimates of its noise, from the formats that have them.
    pseudorange_sigma_m: FloatArray | None = None
    phase_sigma_cycles: FloatArray | None = None
    station_id: int | None = None

    def __len__(self) -> int:
        return len(self.satellite)

    @property
    def signal(self) -> IntArray:
        return self.satellite * CODES_A_SATELLITE + self.code

    def take(self, rows: IntArray | BoolArray) -> "Epoch":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: column[rows] for name, column in columns.items() if isinstance(column, np.ndarray)
        }
        return replace(self, **taken)

    def in_order(self) -> "Epoch":
        """Sort the rows, keeping the first of a repeated signal. For decoders."""
        signal = self.signal
        if (signal[1:] > signal[:-1]).all():
            return self
        return self.take(np.unique(signal, return_index=True)[1])


@dataclass(frozen=True, slots=True)
class Mark:
    """An instant that something outside signalled to the receiver, such as a camera's shutter."""

    time_ns: int


def with_clock_moved(epoch: Epoch, step_ns: int) -> Epoch:
    """The same instant on a clock that is so much faster: the tag, the codes and the phases all gain."""
    step_s = step_ns / SECOND_NS
    return replace(
        epoch,
        time_ns=epoch.time_ns + step_ns,
        pseudorange_m=epoch.pseudorange_m + SPEED_OF_LIGHT_M_S * step_s,
        phase_cycles=epoch.phase_cycles + epoch.frequency_hz * step_s,
    )
