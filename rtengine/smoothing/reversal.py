"""What must change in a receiver's epochs when they are read last first."""

from dataclasses import replace

import numpy as np

from receivers.model.epoch import SLIP, Epoch
from rtengine.estimation.signal_tables import SIGNAL_COUNT


class SlipMover:
    """A flag marks the first phase after a break. Backwards, that is the last phase before it."""

    def __init__(self) -> None:
        self._owed = np.zeros(SIGNAL_COUNT, np.bool_)

    def moved(self, epoch: Epoch) -> Epoch:
        """Must see each epoch of one receiver, last first."""
        signal, has_phase = epoch.signal, np.isfinite(epoch.phase_cycles)
        own, owed = epoch.flags & SLIP, self._owed[signal]
        self._owed[signal] = (owed & ~has_phase) | (own != 0)
        return replace(epoch, flags=(epoch.flags - own + SLIP * (owed & has_phase)).astype(np.uint8))
