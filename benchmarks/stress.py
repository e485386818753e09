"""Cold starts, added faults and added motion on the real RTK recordings, as tables for docs/results.md.

Exits 1 if any error exceeds its protection level, or added motion costs over 2 points of fixes.
"""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing import Pool

import numpy as np

from benchmarks import faults_in_data as faults
from benchmarks.cases import Case, Fed, load_case
from benchmarks.recordings import DATA, require_recordings
from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.time import SECOND_NS
from rtengine.solution import Solution, Status

CASES = (
    "nagoya", "stromlo", "wettzell", "shanghai-vrs", "dominican-f9p", "laos", "fujisawa-drive",
    "galway-static", "galway-moving", "paris-12km", "biscay-22km", "delft-35km",
)  # fmt: skip
SEEDED = {
    "slips": faults.unflagged_slips,
    "diffraction": faults.diffraction,
    "the same, no fading": partial(faults.diffraction, fade_db=0.0),
    "drifts": faults.slow_drifts,
    "storm": faults.storm,
    "the same, on a quarter": partial(faults.storm, share=0.25),
}
FAULTS = {
    "clean": lambda case: case.log,
    **SEEDED,
    "outliers": faults.code_outliers,
    "half sky": faults.half_sky,
    "clock steps": faults.clock_steps,
    "base 10 s late": faults.late_base,
    "base gaps": faults.base_gaps,
}
TRACKS = {"30 m/s": faults.manoeuvre, "2 cm/s": faults.creep}
# An antenna that seems to be at rest and is not, for the days on which the search leans on its place.
SHIFTS = {
    "shifts of 12 cm": faults.stop_and_go(1800, 60, 0.12),
    "shifts of 40 cm": faults.stop_and_go(7200, 60, 0.4),
    "creep of 30 cm": faults.stop_and_go(1800, 1800, 0.3),
}
GORGES = "gorge-04-20", "gorge-05-16"
STREETS = "hongkong-urban", "hongkong-m8t", "hongkong-phone"
MOST_EPOCHS = 1200
PATIENCE_EPOCHS = 300


@dataclass
class Tally:
    epochs: int = 0
    good: int = 0
    wrong: int = 0
    misled: int = 0  # epochs of any status beyond a protection level, as the scorer counts them

    def add(self, case: Case, solution: Solution, offset_enu_m: FloatArray | float = 0.0) -> None:
        if case.truth_at(solution.time_ns) is None:
            return
        self.epochs += 1
        if solution.ecef_m is None:
            return
        east_m, north_m, up_m = case.error_enu_m(solution) - offset_enu_m
        horizontal_m, slack_m = math.hypot(east_m, north_m), case.truth_within_m
        hpl_m, vpl_m = solution.hpl_m or math.inf, solution.vpl_m or math.inf
        self.misled += horizontal_m > hpl_m + slack_m or abs(up_m) > vpl_m + 2 * slack_m
        if solution.status is Status.FIXED:
            is_good = horizontal_m <= 0.1 and abs(up_m) <= 0.2
            self.good, self.wrong = self.good + is_good, self.wrong + (not is_good)

    @property
    def good_percent(self) -> float:
        return 100 * self.good / max(self.epochs, 1)

    def __str__(self) -> str:
        return f"{self.good_percent:.1f}" + (
            f" ({self.wrong}/{self.misled})" if self.wrong or self.misled else ""
        )


@dataclass
class ColdStarts:
    epochs_to_fix: list[float]  # infinite where patience ran out
    first_fixes: Tally


def from_epoch(log: list[Fed], start: int) -> Iterator[Fed]:
    """The log without the observations before an index, but for the base's last."""
    earlier = [fed for fed in log[:start] if fed.from_base and isinstance(fed.record, Epoch)]
    yield from (fed for fed in log[:start] if not isinstance(fed.record, Epoch))
    yield from earlier[-1:]
    yield from log[start:]


def cold_starts(case: Case, count: int) -> ColdStarts:
    starts = [
        i
        for i, fed in enumerate(case.log)
        if fed.is_rover_epoch and case.truth_at(fed.record.time_ns) is not None
    ]
    result = ColdStarts([], Tally())
    for index in np.linspace(0, 0.9 * len(starts), count).astype(int):
        solutions = islice(case.solutions(from_epoch(case.log, starts[index])), PATIENCE_EPOCHS)
        fixes = (
            (taken, solution)
            for taken, solution in enumerate(solutions, 1)
            if solution.status is Status.FIXED
        )
        taken, first = next(fixes, (math.inf, None))
        result.epochs_to_fix.append(taken)
        if first is not None:
            result.first_fixes.add(case, first)
    return result


def tally(
    case: Case, log: Iterable[Fed], track: faults.Track | None = None, most_epochs: int | None = MOST_EPOCHS
) -> Tally:
    result, start_ns = Tally(), None
    for solution in islice(case.solutions(log), most_epochs):
        start_ns = start_ns or solution.time_ns
        result.add(case, solution, track((solution.time_ns - start_ns) / SECOND_NS)[0] if track else 0.0)
    return result


def street_starts(case: Case, every: int = 45, epochs: int = 120) -> Tally:
    """Among reflections the first epochs are the worst: nothing is known yet, and nothing checks them."""
    starts, result = [i for i, fed in enumerate(case.log) if fed.is_rover_epoch], Tally()
    for start in starts[every // 3 : -epochs : every]:
        for solution in islice(case.solutions(from_epoch(case.log, start)), epochs):
            result.add(case, solution)
    return result


def _obstructed(name: str, label: str) -> Tally:
    case = load_case(DATA, name)
    if label in SHIFTS:
        return tally(case, faults.moved(case, SHIFTS[label]), SHIFTS[label], most_epochs=None)
    return street_starts(case)


def stress(name: str, starts: int, with_faults: bool, seed: int) -> tuple[ColdStarts, dict[str, Tally]]:
    case = load_case(DATA, name)
    chosen = FAULTS | {label: partial(fault, seed=seed) for label, fault in SEEDED.items()}
    tallies = {label: tally(case, fault(case)) for label, fault in chosen.items() if with_faults}
    if with_faults and not isinstance(case.truth_m, dict):
        tallies |= {label: tally(case, faults.moved(case, track), track) for label, track in TRACKS.items()}
    return cold_starts(case, starts), tallies


def _row(cells: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def _print_tables(results: dict[str, tuple[ColdStarts, dict[str, Tally]]]) -> None:
    print(
        _row(["Recording", "Starts", "Median epochs", "95 % epochs", "Wrong first fixes"]),
        _row(["---"] * 5),
        sep="\n",
    )
    for name, (cold, _) in results.items():
        taken = np.percentile(cold.epochs_to_fix, [50, 95], method="inverted_cdf")
        cells = [f"{value:.0f}" if value < math.inf else f"over {PATIENCE_EPOCHS}" for value in taken]
        print(_row([name, len(cold.epochs_to_fix), *cells, cold.first_fixes.wrong]))
    labels = [*FAULTS, *TRACKS]
    print("", _row(["Recording", *labels]), _row(["---"] * (1 + len(labels))), sep="\n")
    for name, (_, tallies) in results.items():
        if tallies:
            print(_row([name, *(tallies.get(label, "") for label in labels)]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=CASES)
    parser.add_argument("--starts", type=int, default=40)
    parser.add_argument("--only-starts", action="store_true")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    harder = [
        *((name, label) for name in GORGES for label in SHIFTS),
        *((name, "cold starts") for name in STREETS),
    ]
    harder = harder if options.names is CASES and not options.only_starts else []
    with Pool(2) as pool:
        jobs = [(name, options.starts, not options.only_starts, options.seed) for name in options.names]
        results = dict(zip(options.names, pool.starmap(stress, jobs, chunksize=1), strict=True))
        obstructed = pool.starmap(_obstructed, harder, chunksize=1)
    _print_tables(results)
    for (name, label), one in zip(harder, obstructed, strict=True):
        print(f"{name}, {label}: {one.good} of {one.epochs} good, {one.wrong} wrong, {one.misled} beyond")
    misled = sum(one.misled for one in obstructed) + sum(
        one.misled for cold, tallies in results.values() for one in (cold.first_fixes, *tallies.values())
    )
    losses = [
        tallies["clean"].good_percent - tallies[label].good_percent
        for _, tallies in results.values()
        for label in TRACKS.keys() & tallies.keys()
    ]
    print(f"\nEpochs beyond a protection level: {misled}")
    print(f"Most points lost to motion: {max(losses, default=0):.1f}")
    return int(misled > 0 or max(losses, default=0) > 2)


if __name__ == "__main__":
    require_recordings()
    sys.exit(main())
