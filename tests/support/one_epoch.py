"""One real epoch of five systems, modelled at its true place."""

from functools import cache

import numpy as np

from receivers.files import open_recording
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.records import DecodeContext
from rtengine.estimation.measurements.model import MeasurementModel, Receiver
from rtengine.estimation.measurements.single_differences import Corrections, single_differences
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.stores import Equipment
from rtengine.geodesy.site import Site
from rtengine.models.antenna import Antennas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.settings import EngineSettings

SITE = Site.at(np.array([-3817681.38, 3562839.98, 3650158.38]))
MASK_DEG = 15.0


@cache
def sky(data):
    context, orbits = DecodeContext(), BroadcastOrbits()
    for record in open_recording(data / "pairs/nagoya/base.nav", context).records():
        if isinstance(record, Ephemeris):
            orbits.add(record)
    records = open_recording(data / "pairs/nagoya/rover.obs", context).records()
    return orbits, next(record for record in records if isinstance(record, Epoch))


def modelled(data, settings=None):
    (orbits, epoch), receiver = sky(data), Receiver(Equipment(Antennas()), MASK_DEG)
    model = MeasurementModel(orbits, receiver, settings or EngineSettings(), Parameters())
    return model.prefit(epoch, np.ones(len(epoch), np.int64), SITE, epoch.time_ns)


def against_itself(rover, age_s):
    """As a base, the rover with a known amount taken off."""
    own = Corrections.measured(rover.signals, rover.time_ns - int(age_s * 1e9))
    base = own._replace(
        code_m=own.code_m - 3, phase_m=own.phase_m - 5, variance_factor=3 * own.variance_factor
    )
    return single_differences(rover, base, 60.0)
