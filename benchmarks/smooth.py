"""Smoothing against the forward pass on the scored recordings: no fewer good fixes, no more wrong ones.

python -m benchmarks.smooth [CASE ...]
"""

import argparse
import math
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Case, case_tables, load_case
from benchmarks.recordings import DATA, require_recordings
from rtengine.smoothing.smoother import Smoother
from rtengine.solution import Solution, Status

_GOOD_M = 0.10, 0.20


class Figures(NamedTuple):
    epochs: int  # with a position and a reference
    good: int
    wrong: int
    h95_m: float
    covered: float  # the share within twice the horizontal sigma
    misled: int  # beyond the horizontal protection level


def figures(case: Case, solutions: Iterable[Solution]) -> Figures:
    good = wrong = covered = misled = 0
    errors_m = []
    for solution in solutions:
        error_m, sigma_m = case.error_enu_m(solution), solution.sigma_enu_m
        if error_m is None or sigma_m is None:
            continue
        errors_m.append(level_m := math.hypot(*error_m[:2]))
        if solution.status is Status.FIXED:
            is_good = bool(level_m <= _GOOD_M[0] and abs(error_m[2]) <= _GOOD_M[1])
            good, wrong = good + is_good, wrong + (not is_good)
        covered += level_m <= 2 * math.hypot(*sigma_m[:2]) + case.truth_within_m
        misled += solution.hpl_m is not None and level_m > solution.hpl_m + case.truth_within_m
    count = len(errors_m)
    return Figures(count, good, wrong, float(np.percentile(errors_m, 95)), covered / count, misled)


def both_ways(case: Case) -> tuple[list[Solution], list[Solution]]:
    """The forward solutions and the smoothed ones."""
    smoother, forward = Smoother(case.settings), []
    for from_base, record in case.log:
        if from_base:
            smoother.feed_base(record)
        elif (solution := smoother.feed(record)) is not None:
            forward.append(solution)
    return forward, list(smoother.smoothed())


def holds(forward: Figures, smoothed: Figures) -> bool:
    return (
        smoothed.good >= forward.good
        and smoothed.wrong <= forward.wrong
        and smoothed.misled <= forward.misled
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="default: every RTK and PPP case")
    options = parser.parse_args()
    cases = case_tables(DATA, ["cases.toml"])
    names = options.names or [name for name, case in cases.items() if case["mode"] in ("rtk", "ppp")]
    print("| Case | Epochs | Good fixes | Wrong fixes | Horizontal 95 %, mm | Within 2 sigma, % | Misled |")
    print("|---" * 7 + "|")
    short = []
    for name in names:
        case = load_case(DATA, name)
        one, two = (figures(case, solutions) for solutions in both_ways(case))
        print(
            f"| {name} | {two.epochs} | {one.good} → {two.good} | {one.wrong} → {two.wrong} "
            f"| {1000 * one.h95_m:.0f} → {1000 * two.h95_m:.0f} "
            f"| {100 * one.covered:.0f} → {100 * two.covered:.0f} | {one.misled} → {two.misled} |",
            flush=True,
        )
        short += [] if holds(one, two) else [name]
    print(f"worse than forward: {', '.join(short)}" if short else "no case is worse than forward")
    return 1 if short else 0


if __name__ == "__main__":
    require_recordings()
    sys.exit(main())
