"""Time-differenced carrier phase (TDCP): the ambiguity cancels, leaving the step between two epochs."""

from typing import NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.signals import SATELLITES_A_SYSTEM
from rtengine.estimation.measurements.prefit import Satellites
from rtengine.estimation.measurements.single_differences import SingleDifferences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.signal_tables import signal_table
from rtengine.models.clock_wander import CLOCK_WANDER_M

_LAST = np.dtype(
    [(name, np.int64) for name in ("epoch", "arc", "orbit_serial")]
    + [("phase_m", float), ("age_s", float), ("partials", float, 3)]
)


class Tdcp(NamedTuple):
    """change = partials . position - last_partials . last position + the clock's step. NaN without one."""

    change_m: FloatArray
    variance_m2: FloatArray
    last_partials: FloatArray


class TimeDifferences:
    """A slip that no flag shows is left to the filter, for which it is an outlier."""

    def __init__(self, parameters: Parameters) -> None:
        self._noise, self._atmosphere = parameters.noise.code, parameters.atmosphere
        self._last = signal_table(_LAST)
        self._epoch_count = 1

    def take(
        self, step_s: float, now: SingleDifferences, satellites: Satellites, uncancelled_share: float
    ) -> Tdcp:
        """A base cancels all but `uncancelled_share` of clock and ionosphere, as long as it keeps pace."""
        self._epoch_count += 1 if step_s <= self._noise.longest_tdcp_step_s else 2
        last, serial = self._last.take(now.slot), satellites.orbit_serial[now.satellite_index]
        goes_on = (last["epoch"] == self._epoch_count - 1) & (last["arc"] == now.arc)
        goes_on &= last["orbit_serial"] == serial
        exposed_s = np.abs(now.age_s - last["age_s"]) * goes_on + uncancelled_share**2 * step_s
        change_m = np.where(goes_on, now.phase_m - last["phase_m"], np.nan)
        tdcp = Tdcp(change_m, self._variance_m2(now, exposed_s), last["partials"].copy())
        last["epoch"], last["arc"], last["orbit_serial"] = self._epoch_count, now.arc, serial
        last["phase_m"], last["age_s"] = now.phase_m, now.age_s
        last["partials"] = satellites.partials[now.satellite_index]
        self._last.put(now.slot, last)
        return tdcp

    def _variance_m2(self, now: SingleDifferences, exposed_s: FloatArray) -> FloatArray:
        """The ionosphere drifts one way for minutes, so it counts as the random walk that gets as far."""
        drift_m2_s = 2 * self._atmosphere.drift_lasts_s * self._atmosphere.drift_m_s**2
        path_m2 = (self._noise.tdcp_m**2 + drift_m2_s * exposed_s) * now.variance_factor
        clock_m2: FloatArray = CLOCK_WANDER_M[now.satellite // SATELLITES_A_SYSTEM] ** 2 * exposed_s
        return path_m2 + clock_m2
