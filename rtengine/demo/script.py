"""What the demo's receiver and base send, and when.

With all its corrections from the start, the engine would fix at once and there would be nothing to watch.
So the base is switched on late, and at first tracks little.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from receivers.model.signals import SATELLITES_A_SYSTEM, System, parse_code
from rtengine.simulator.observer import Observation
from rtengine.simulator.scenario import ROVER, Scenario
from rtengine.simulator.simulation import Simulation, Step, station_of
from rtengine.simulator.streams import RtcmStream, UbxStream

SCENARIO = Scenario(rover=replace(ROVER, rate_hz=2.0))
BASE_ON_S = 4.0
BASE_COMPLETE_S = 10.0
_FIRST_SATELLITES = 6

_NEWS = {
    0.0: "the boat's receiver is on; the base is still off",
    BASE_ON_S: f"the base is on, with {_FIRST_SATELLITES} GPS satellites on one band",
    BASE_COMPLETE_S: "the base now tracks every system on two bands",
}


@dataclass(frozen=True, slots=True, eq=False)
class Cue:
    elapsed_s: float
    time_ns: int
    true_position_m: FloatArray
    ubx: bytes
    rtcm: bytes
    news: str | None


def cues(duration_s: float) -> Iterator[Cue]:
    simulation = Simulation(SCENARIO)
    rover, base = UbxStream(simulation), RtcmStream(simulation)
    for step in simulation.steps(duration_s):
        yield Cue(
            step.elapsed_s,
            step.rover.epoch.time_ns,
            step.rover.position_m,
            rover.encode(step),
            base.encode(_starting_up(step)) if step.elapsed_s >= BASE_ON_S else b"",
            _NEWS.get(step.elapsed_s),
        )


def _starting_up(step: Step) -> Step:
    if step.base is None or step.elapsed_s >= BASE_COMPLETE_S:
        return step
    epoch = step.base.epoch.take(_first_signals(step.base))
    return replace(step, base=replace(step.base, epoch=epoch), station=station_of(step.base))


def _first_signals(base: Observation) -> BoolArray:
    epoch = base.epoch
    gps_l1: BoolArray = (epoch.satellite // SATELLITES_A_SYSTEM == System.GPS) & (
        epoch.code == parse_code("1C")
    )
    lowest_rad = float(np.sort(base.elevation_rad[gps_l1])[-_FIRST_SATELLITES])
    return gps_l1 & (base.elevation_rad >= lowest_rad)
