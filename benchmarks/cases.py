"""The scored recordings, decoded once into the records that `solve` would give the engine."""

import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.records import Record
from receivers.model.time import SECOND_NS
from rtengine.batch.session import Inputs, Session
from rtengine.engine import Engine
from rtengine.estimation.parameters import Parameters
from rtengine.geodesy.site import Site
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import Solution

CASE_FILES = "cases.toml", "hard.toml"
_SAME_EPOCH_NS = 30_000_000


class Fed(NamedTuple):
    from_base: bool
    record: Record

    @property
    def is_rover_epoch(self) -> bool:
        return not self.from_base and isinstance(self.record, Epoch)


@dataclass(frozen=True)
class Case:
    name: str
    settings: EngineSettings
    log: list[Fed] = field(repr=False)
    truth_m: FloatArray | dict[int, FloatArray]  # a point, or a track by whole second
    truth_within_m: float
    parameters: Parameters | None = None

    def solutions(self, log: Iterable[Fed] | None = None, **settings: Any) -> Iterator[Solution]:
        engine = Engine(replace(self.settings, **settings), parameters=self.parameters)
        for from_base, record in self.log if log is None else log:
            if from_base:
                engine.feed_base(record)
            elif (solution := engine.feed(record)) is not None:
                yield solution

    def truth_at(self, time_ns: int) -> FloatArray | None:
        if not isinstance(self.truth_m, dict):
            return self.truth_m
        second = round(time_ns / SECOND_NS)
        return self.truth_m.get(second) if abs(time_ns - second * SECOND_NS) < _SAME_EPOCH_NS else None

    def error_enu_m(self, solution: Solution) -> FloatArray | None:
        truth_m = self.truth_at(solution.time_ns)
        if truth_m is None or solution.ecef_m is None:
            return None
        return Site.at(truth_m).rotation @ (solution.ecef_m - truth_m)


@dataclass
class _Recorder:
    log: list[Fed] = field(default_factory=list)

    def feed(self, record: Record) -> None:
        self.log.append(Fed(False, record))

    def feed_base(self, record: Record) -> None:
        self.log.append(Fed(True, record))


def inputs_of(data: Path, case: dict[str, Any]) -> Inputs:
    folder = data / case["dir"]
    return Inputs(
        folder / case["rover"],
        folder / case["base"] if "base" in case else None,
        tuple(folder / file for file in case.get("nav", [])),
        tuple(folder / file for file in case.get("products", [])),
        date.fromisoformat(case["date"]) if "date" in case else None,
    )


def settings_of(case: dict[str, Any]) -> EngineSettings:
    base_m = tuple(case["base_position"]) if "base_position" in case else None
    return EngineSettings(mode=Mode(case["mode"]), static=case.get("static", False), base_position_m=base_m)


def case_tables(data: Path, files: Iterable[str] = CASE_FILES) -> dict[str, dict[str, Any]]:
    return {name: case for file in files for name, case in tomllib.loads((data / file).read_text()).items()}


def load_case(data: Path, name: str) -> Case:
    case = case_tables(data)[name]
    settings, recorder = settings_of(case), _Recorder()
    list(Session(inputs_of(data, case), settings).solutions(recorder))
    return Case(name, settings, recorder.log, truth_of(data, case), case.get("truth_within_m", 0.02))


def truth_of(data: Path, case: dict[str, Any]) -> FloatArray | dict[int, FloatArray]:
    if not isinstance(case["truth"], str):
        return np.array(case["truth"])
    rows = np.loadtxt(data / case["dir"] / case["truth"], delimiter=",", skiprows=1)
    return {round(row[0] * 604_800 + row[1]): row[2:].copy() for row in rows}
