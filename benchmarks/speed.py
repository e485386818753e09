"""CPU time of `rtengine solve` and Debian's rnx2rtkp, in turn on one core, for docs/results.md."""

import argparse
import contextlib
import functools
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks import peer
from benchmarks.cases import case_tables, inputs_of
from benchmarks.recordings import DATA, require_recordings
from rtengine.cli import solve_output
from rtengine.cli.app import app
from rtengine.engine import Engine
from rtengine.engine.report import Reporter
from rtengine.engine.tracker import Tracker
from rtengine.estimation.ambiguity.fix_and_hold import Resolver
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.filters import carrier_filter

CASES = "laos", "stromlo", "nagoya", "delft-35km"
# A stage is the time inside these functions. "Reading" is all that lies outside the engine and the encoder.
STAGES = {
    "models": [(Tracker, "snapshot"), (BaseStation, "corrections")],
    "update": [(carrier_filter.CarrierFilter, "_reject_outliers"), (carrier_filter, "correct")],
    "integers": [(Resolver, "resolve")],
    "solution": [(Reporter, "solution")],
    "engine": [(Engine, "_solve")],
    "JSON": [(solve_output.JsonEncoder, "encode")],
}


@dataclass(frozen=True)
class Timing:
    whole_s: float
    start_s: float
    answered: int
    fixed: int

    def epoch_ms(self, epochs: int) -> float:
        return 1000 * (self.whole_s - self.start_s) / epochs


@dataclass(frozen=True)
class Race:
    epochs: int
    ours: Timing
    peer: Timing
    peer_without_dynamics: Timing
    shares: dict[str, float]


def cpu_s(command: list[Any]) -> float:
    """User and system time of a process and its children."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime


def our_arguments(case: dict[str, Any], out: Path) -> list[str]:
    inputs = inputs_of(DATA, case)
    words = ["solve", inputs.rover, "--base", inputs.base, "--out", out]
    words += [word for path in inputs.navigation for word in ("--nav", path)]
    words += [word for path in inputs.products for word in ("--product", path)]
    words += ["--base-position", *case["base_position"]] if "base_position" in case else []
    return list(map(str, words + (["--date", case["date"]] if "date" in case else [])))


def loaded_s(arguments: list[str]) -> float:
    """The command in this process, which has its modules and kernels already. Every file is read anew."""
    before_s = sum(os.times()[:4])
    with contextlib.redirect_stderr(io.StringIO()):
        app(arguments, standalone_mode=False)
    return sum(os.times()[:4]) - before_s


def race(case: dict[str, Any], repeats: int) -> Race:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        files, ours = peer.prepare(case, scratch), our_arguments(case, scratch / "ours.jsonl")
        commands = [
            [sys.executable, "-m", "rtengine", *ours],
            peer.command(case, files, scratch / "on.pos", dynamics=True),
            peer.command(case, peer.first_epoch_only(files), scratch / "first.pos", dynamics=True),
        ]
        loaded_s(ours)
        runs = [[loaded_s(ours), *map(cpu_s, commands)] for _ in range(repeats)]
        running_s, whole_s, on_s, first_s = map(statistics.median, zip(*runs, strict=True))
        off_s = cpu_s(peer.command(case, files, scratch / "off.pos", dynamics=False))  # once is enough
        lines = (scratch / "ours.jsonl").read_text().splitlines()
        answered = sum('"status":"none"' not in line for line in lines)
        return Race(
            len(lines),
            Timing(whole_s, whole_s - running_s, answered, sum('"status":"fixed"' in line for line in lines)),
            Timing(on_s, first_s, *peer.answered_and_fixed(scratch / "on.pos")),
            Timing(off_s, first_s, *peer.answered_and_fixed(scratch / "off.pos")),
            split_by_stage(ours),
        )


def split_by_stage(arguments: list[str]) -> dict[str, float]:
    """Percent of the time, once everything is loaded."""
    spent_s: Counter[str] = Counter()

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def wrapper(*values: Any) -> Any:
            started_s = time.thread_time()
            result = function(*values)
            spent_s[stage] += time.thread_time() - started_s
            return result

        return wrapper

    with contextlib.ExitStack() as stack:
        for stage, places in STAGES.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        total_s = loaded_s(arguments)
    engine_s, json_s = spent_s.pop("engine"), spent_s.pop("JSON")
    named_s = {stage: spent_s[stage] for stage in STAGES if stage in spent_s}
    parts_s = {
        "reading": total_s - engine_s - json_s,
        **named_s,
        "rest of the engine": engine_s - spent_s.total(),
        "JSON": json_s,
    }
    return {stage: 100 * part_s / total_s for stage, part_s in parts_s.items()}


def _table(heads: list[str], rows: Iterable[list[str]]) -> None:
    for cells in (heads, ["---"] * len(heads), *rows):
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def _times(result: Race) -> list[str]:
    ours, theirs = result.ours, result.peer
    our_ms, their_ms = ours.epoch_ms(result.epochs), theirs.epoch_ms(result.epochs)
    return [
        f"{ours.whole_s:.1f} / {theirs.whole_s:.1f}",
        f"{ours.whole_s / theirs.whole_s:.2f}",
        f"{ours.start_s:.2f} / {theirs.start_s:.2f}",
        f"{our_ms:.2f} / {their_ms:.2f}",
        f"{our_ms / their_ms:.2f}",
        f"{our_ms / result.peer_without_dynamics.epoch_ms(result.epochs):.2f}",
    ]


def _answers(result: Race) -> list[str]:
    sides = result.ours, result.peer, result.peer_without_dynamics
    return [str(result.epochs), *(f"{side.answered}; {side.fixed}" for side in sides)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=CASES)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    require_recordings()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    known = case_tables(DATA)
    results = {}
    for name in options.names:
        results[name] = race(known[name], options.repeats)
        print(name, results[name], f"load average {os.getloadavg()[0]:.1f}", file=sys.stderr, flush=True)
    heads = [
        "Ours / peer",
        "Whole process, s",
        "Ratio",
        "Start-up, s",
        "An epoch, ms",
        "Ratio",
        "Ratio, its dynamics off",
    ]
    _table(heads, ([name, *_times(result)] for name, result in results.items()))
    heads = ["Answered; fixed", "Epochs", "Ours", "Peer", "Peer, dynamics off"]
    _table(heads, ([name, *_answers(result)] for name, result in results.items()))
    splits = (
        [name, *(f"{share:.0f}" for share in result.shares.values())] for name, result in results.items()
    )
    _table(["% of our time", *results[options.names[0]].shares], splits)


if __name__ == "__main__":
    main()
