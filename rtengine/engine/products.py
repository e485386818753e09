"""The engine's dealings with products."""

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from receivers.model.epoch import Epoch
from receivers.model.navigation import Klobuchar
from receivers.model.signals import System
from rtengine.estimation.measurements.model import Observer
from rtengine.estimation.measurements.precise_model import ProductObserver
from rtengine.estimation.measurements.snapshot import Located, locate
from rtengine.estimation.modes.ppp import PppStage
from rtengine.models.antenna import Antennas, ReceiverAntenna
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.precise.library import Library
from rtengine.models.precise.rewound import RewoundOrbits
from rtengine.settings import EngineSettings
from rtengine.solution import Event, EventKind


class Products:
    def __init__(
        self,
        settings: EngineSettings,
        broadcast: BroadcastOrbits,
        antennas: Antennas,
        klobuchar: dict[System, Klobuchar],
    ) -> None:
        self.library = Library(broadcast, antennas, settings.troposphere)
        self.ppp = PppStage(settings, self.library, klobuchar)
        self._settings = settings

    def observer(self, mask_deg: float) -> Observer:
        return ProductObserver(self.library, self._settings, mask_deg)

    def rewind_stream(self) -> None:
        """SSR messages will come last first."""
        self.library.streamed = self.library.streamed or RewoundOrbits(self.library.broadcast)

    def match_equipment(self, antenna: ReceiverAntenna | None) -> None:
        self.ppp.observer.antenna = antenna
        self.library.vehicles.forget()

    def locate(self, rover: Observer, epoch: Epoch, arc: IntArray, guess_m: FloatArray | None) -> Located:
        """The products that serve depend on the place, and the place's model on them."""
        self.library.advance(epoch.time_ns, np.unique(epoch.satellite))
        if guess_m is None:
            rough = locate(rover, epoch, arc, None)
            if rough.position is None:
                return rough
            guess_m = rough.residuals.site.ecef_m
        self.library.settle(guess_m)
        return locate(rover, epoch, arc, guess_m)

    def take_events(self) -> list[Event]:
        return [Event(EventKind.WARNING, text) for text in self.library.take_warnings()]
