"""Switch each special rule off, or halve and double each parameter, and see what the recordings lose.

A rule that earns nothing should go. A parameter whose change brings wrong fixes marks a weak design.
All parameters on all cases take hours: name some, such as `obstruction.lasting`.
"""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from multiprocessing import Pool
from typing import Any

from benchmarks import faults_in_data as faults
from benchmarks.cases import Case, case_tables, load_case
from benchmarks.recordings import DATA, require_recordings
from benchmarks.stress import MOST_EPOCHS, Tally, tally
from rtengine.estimation.parameters import Parameters

Change = dict[str, float]
# Each rule, and the values that take it out of use.
RULES: dict[str, Change] = {
    "obstruction from C/N0": {"obstruction.fading.variance_per_db2": 0.0},
    "obstruction from residuals": {"obstruction.lasting.residual_share": 0.0},
    "lasting states": {"obstruction.lasting.least_obstruction": math.inf},
    "ambiguity drift": {"obstruction.lasting.drift_cycles2_s": 0.0},
    "position drift": {"obstruction.lasting.position_drift_m2_s": 0.0},
    "learnt share": {"obstruction.lasting.first_share": 1.0},
    "ionosphere from open signals": {"obstruction.lasting.half_say": 1e9},
    "expiry of held integers": {"ambiguity.confirming.longest_exposure_s": math.inf},
    "odd ionosphere": {"atmosphere.rtk.odd_sigmas": 1e9},
    "search at the resting place": {"ambiguity.rest.shortest_s": math.inf},
    "inflation": {"integrity.obstructed_inflation": 0.0},
    "bias limit of a fix": {"ambiguity.largest_bias_factor": 1e9},
    "ratio of a held fix": {"ambiguity.lowest_ratio_held": 0.0},
    "margin for obstruction": {"ambiguity.holding.obstructed_margin": 0.0},
    "margin for slips": {"ambiguity.holding.threshold_per_disturbance": 0.0},
    "release after a general slip": {"ambiguity.holding.hopeless_disturbance": math.inf},
    "test against chance": {"ambiguity.validation.log_ratio_against_chance": -1e9},
    "loosening when contradicted": {"ambiguity.loosest_float_m": 0.0},
    "heavy tails": {"noise.rtk.tails.threshold_sigmas": 1e9},
    "multipath in motion": {"noise.rtk.moving_renewal": 1.0},
}
# Rules against faults earn nothing on clean data, so these go with the recordings as they are.
FAULTED = {
    "paris-12km+drifts": faults.slow_drifts,
    "galway-static+slips": faults.unflagged_slips,
    "dominican-f9p+diffraction": faults.diffraction,
}


def changed(record: Any, path: str, value: float) -> Any:
    name, _, rest = path.partition(".")
    return record._replace(**{name: changed(getattr(record, name), rest, value) if rest else value})


def leaves(record: Any, prefix: str = "") -> Iterator[tuple[str, float]]:
    """Each finite number that is not zero, by its path."""
    for name, value in record._asdict().items():
        if hasattr(value, "_asdict"):
            yield from leaves(value, f"{prefix}{name}.")
        elif isinstance(value, int | float) and value and math.isfinite(value):
            yield prefix + name, value


def halved_and_doubled(prefixes: list[str]) -> dict[str, Change]:
    return {
        f"{path} x {factor:g}": {
            path: max(round(value * factor), 1) if isinstance(value, int) else value * factor
        }
        for path, value in leaves(Parameters())
        for factor in (0.5, 2)
        if path.startswith(tuple(prefixes))
    }


@cache
def _case(name: str) -> Case:
    recording, _, fault = name.partition("+")
    case = load_case(DATA, recording)
    return replace(case, log=list(FAULTED[name](case))) if fault else case


def _outcome(job: tuple[str, Change]) -> Tally:
    (name, change), parameters = job, Parameters()
    for path, value in change.items():
        parameters = changed(parameters, path, value)
    case = replace(_case(name), parameters=parameters)
    return tally(case, case.log, most_epochs=MOST_EPOCHS if name in FAULTED else None)


def _row(label: str, usual: dict[str, Tally], found: dict[str, Tally]) -> str:
    points = {name: found[name].good_percent - usual[name].good_percent for name in usual}
    worst, best = min(points, key=points.__getitem__), max(points, key=points.__getitem__)
    wrong, misled = (sum(getattr(each, figure) for each in found.values()) for figure in ("wrong", "misled"))
    return f"| {label} | {points[worst]:+.1f} {worst} | {points[best]:+.1f} {best} | {wrong} | {misled} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "paths", nargs="*", help="halve and double these parameters ('' for all), not the rules"
    )
    parser.add_argument("--cases", nargs="+", help="default: every RTK case, and three with added faults")
    options = parser.parse_args()
    names = options.cases or [
        *(name for name, case in case_tables(DATA).items() if case["mode"] == "rtk"),
        *FAULTED,
    ]
    changes = {"as it is": {}} | (halved_and_doubled(options.paths) if options.paths else RULES)
    print("| Change | Good fixes, points: worst | best | Wrong fixes | Beyond a level |\n" + "|---" * 5 + "|")
    with Pool(2) as pool:
        outcomes, usual = (
            pool.imap(_outcome, [(name, each) for each in changes.values() for name in names]),
            None,
        )
        for label in changes:
            found = {name: next(outcomes) for name in names}
            usual = usual or found
            print(_row(label, usual, found), flush=True)


if __name__ == "__main__":
    require_recordings()
    main()
