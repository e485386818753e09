"""Heading from a moving base, on a real pair at rest and on a simulated boat.

python -m benchmarks.moving_base
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cases import load_case
from benchmarks.recordings import DATA, require_recordings
from receivers.model.station import StationPosition
from rtengine.engine import Engine
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.simulator.tracks import Boat
from rtengine.solution import Attitude

# Up to 10 m/s, and turns of up to 19 degrees a second.
STERN = Boat(half_length_m=75.0, lap_s=60.0)
_LIMIT_DEG = 0.5

Run = list[tuple[Attitude, float]]  # with the true heading in degrees


def vessel(
    length_m: float = 2.0, seed: int = 1, systems: str = "GEC", bands: int = 2, rate_hz: float = 1.0
) -> Scenario:
    """The receivers' clocks are 0.9 ms apart."""
    bow = replace(STERN, forward_m=length_m)
    rover = replace(ROVER, track=bow, bands=bands, rate_hz=rate_hz, clock_bias_s=4.5e-4)
    base = replace(BASE, track=STERN, bands=bands, rate_hz=rate_hz, clock_bias_s=-4.5e-4)
    return Scenario(seed=seed, systems=systems, rover=rover, base=base)


def sail(scenario: Scenario, duration_s: float, length_m: float | None = None) -> Run:
    engine, run = Engine(EngineSettings(moving_base=True, baseline_length_m=length_m)), []
    for step in Simulation(scenario).steps(duration_s):
        attitude = step.feed(engine).attitude
        assert attitude is not None
        run.append((attitude, math.degrees(STERN.heading_rad(step.elapsed_s))))
    return run


def at_rest(name: str) -> Run:
    """The base's position is withheld; the truth is the bearing between the reference positions."""
    case = load_case(DATA, name)
    base_m = np.array(case.settings.base_position_m)
    east_m, north_m, _ = Site.at(base_m).rotation @ (np.array(case.truth_m) - base_m)
    log = [fed for fed in case.log if not isinstance(fed.record, StationPosition)]
    solutions = case.solutions(log, moving_base=True, base_position_m=None)
    return [(each.attitude, math.degrees(math.atan2(east_m, north_m))) for each in solutions if each.attitude]


def errors_deg(run: Run) -> list[float]:
    return [(each.heading_deg - true + 180) % 360 - 180 for each, true in run if each.heading_deg is not None]


def _runs() -> Iterator[tuple[str, list[Run], float]]:
    yield "nagoya", [at_rest("nagoya")], _LIMIT_DEG
    yield "wettzell", [at_rest("wettzell")], math.inf
    yield "boat, 2 m, three systems, two bands, 5 Hz", [sail(vessel(rate_hz=5.0), 120)], _LIMIT_DEG
    for length_m in (None, 1.0):
        runs = [sail(vessel(1.0, seed, "G", 1), 300, length_m) for seed in range(4)]
        yield f"boat, 1 m, GPS L1 alone, length {'given' if length_m else 'unknown'}", runs, math.inf


def main() -> int:
    print("| Data | Epochs | With heading | RMS, ° | Worst, ° | Mean sigma, ° |\n" + "|---" * 6 + "|")
    holds = True
    for name, runs, limit_deg in _runs():
        run = [entry for each in runs for entry in each]
        errors = np.abs(errors_deg(run))
        sigma = np.mean([each.heading_sigma_deg for each, _ in run if each.heading_sigma_deg])
        rms = math.sqrt(np.mean(errors**2))
        print(
            f"| {name} | {len(run)} | {len(errors)} | {rms:.2f} | {errors.max():.2f} | {sigma:.2f} |",
            flush=True,
        )
        holds &= bool(errors.max() <= limit_deg)
    return 0 if holds else 1


if __name__ == "__main__":
    require_recordings()
    sys.exit(main())
