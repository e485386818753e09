"""Run the outside scorer once, and hold each case to its floor, its goal and the figures in held.toml.

A goal that the engine does not meet is not waived silently: held.toml replaces it, and says why.
"""

import importlib.util
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

from benchmarks.cases import CASE_FILES
from benchmarks.recordings import DATA, SCORER, is_left_out


def load_scorer() -> ModuleType:
    specification = importlib.util.spec_from_file_location("score", SCORER)
    scorer = sys.modules["score"] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(scorer)
    return scorer


def shortfalls(
    scorer: ModuleType, case: dict[str, Any], held: dict[str, Any], figures: dict[str, float]
) -> list[str]:
    goal = {name: limit for name, limit in case.get("goal", {}).items() if name not in held.get("unmet", {})}
    limits = case.get("floor", {}), goal, held.get("reached", {})
    return [missed for limit in limits for missed in scorer.shortfalls(figures, limit)]


def main() -> int:
    if is_left_out("the score", SCORER):
        return 0
    scorer = load_scorer()
    known = {name: case for file in CASE_FILES for name, case in scorer.load_cases(DATA / file).items()}
    cases = {
        name: case for name, case in known.items() if not sys.argv[1:] or {name, case["mode"]} & set(sys.argv)
    }
    held = tomllib.loads(Path(__file__).with_name("held.toml").read_text())
    command, failed = f"{sys.executable} -m rtengine", 0
    print(f"{'':24}" + "".join(f"{column:>9}" for column in scorer.COLUMNS))
    with ThreadPoolExecutor(2) as pool:
        measured = pool.map(lambda case: scorer.figures(case, scorer.solve(command, case)), cases.values())
        for (name, case), figures in zip(cases.items(), measured, strict=True):
            print(scorer.row(name, figures), flush=True)
            for figure, why in held.get(name, {}).get("unmet", {}).items():
                print(f"  goal not met, {figure} {case['goal'][figure]}: {why}")
            if missed := shortfalls(scorer, case, held.get(name, {}), figures):
                print("  SHORT:", "; ".join(missed))
                failed += 1
    print(f"score: {len(cases) - failed} passed, {failed} failed")
    return int(failed > 0 or not cases)


if __name__ == "__main__":
    sys.exit(main())
