"""Compile, or load from the cache, every kernel that live data need, so that no epoch waits for one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from itertools import islice

import numpy as np

from receivers.framing import ubx_frame
from receivers.model.antenna import AntennaCalibration, AntennaPattern
from receivers.model.records import DecodeContext, Record, Tally
from receivers.model.signals import System
from receivers.model.time import MILLISECOND_NS, WEEK_NS
from receivers.rtcm3.packing import BitWriter
from receivers.stream import StreamDecoder
from rtengine.engine import Engine
from rtengine.outputs.json_lines import JsonEncoder
from rtengine.outputs.nmea import NmeaEncoder, gga_for_caster
from rtengine.precompile.compilation import before_compiling, compile_apart
from rtengine.settings import EngineSettings
from rtengine.simulator.scenario import ROVER, Scenario
from rtengine.simulator.simulation import Simulation, Step
from rtengine.simulator.streams import RtcmStream, UbxStream
from rtengine.solution import Solution, Status

_SCENARIO = Scenario(rover=replace(ROVER, mask_deg=15.0))
_UNCORRECTED_S = 2.0
_LONGEST_S = 60.0
_FIXED_EPOCHS = 2
# Long enough for the filters to forget a lost satellite.
_TROUBLE_S, _TROUBLE_INTERVAL_S = 19, 6
_OTHER_MAKES = (
    "receivers.sbf.decoder",
    "pysbf2",
    "receivers.novatel.decoder",
)  # they have no kernels of their own
_NAV_POSLLH = 0x01, 0x02
_ANTENNA = AntennaCalibration(
    model="SIMULATED",
    pattern=lambda: AntennaPattern(((System.GPS, 1),), np.zeros((1, 3)), np.zeros((1, 2, 2)), 0.0, 90.0),
)
_RINEX = (
    f"{'     3.04           OBSERVATION DATA    G':60}RINEX VERSION / TYPE\n"
    f"{'G    1 C1C':60}SYS / # / OBS TYPES\n"
    f"{'':60}END OF HEADER\n"
    "> 2024 01 01 00 00  0.0000000  0  1\n"
    "G01  21000000.000\n"
)


def warm_up(on_compile: Callable[[], None] | None = None, *, precise: bool = False) -> list[Solution]:
    """Take simulated bytes through the decoders, an engine and the outputs: to a fix, then into trouble.

    `on_compile` is called once, just before compiling starts, and not at all if everything is cached.
    Given that, the compiling is done in another process. `precise` adds what products and SSR need.
    """

    def compile_all() -> None:
        if on_compile is not None:
            on_compile()
            compile_apart(precise)

    with before_compiling(compile_all):
        solutions = _solve()
        for encode in (NmeaEncoder().encode, JsonEncoder(sky=True).encode, gga_for_caster):
            encode(solutions[-1])
        _take_side_roads(_SCENARIO.start_ns)
        if precise:
            from rtengine.simulator.products import warm_up_precise

            warm_up_precise()
    return solutions


def warm_up_rinex() -> list[Record]:
    """The kernels that only observation files reach."""
    from receivers.rinex.observation import read_observations

    return list(read_observations([_RINEX.encode()], DecodeContext(), Tally()))


def _solve() -> list[Solution]:
    simulation, context = Simulation(_SCENARIO), DecodeContext()
    rover, rover_decoder = UbxStream(simulation), StreamDecoder(context)
    base, base_decoder = RtcmStream(simulation), StreamDecoder(context)
    engine = Engine(EngineSettings(rover_antenna=_ANTENNA.model))
    engine.feed(_ANTENNA)
    solutions: list[Solution] = []
    for heard in _course(simulation, solutions):
        for record in base_decoder.feed(base.encode(heard)):
            engine.feed_base(record)
        solutions += filter(None, map(engine.feed, rover_decoder.feed(rover.encode(heard))))
    return solutions


def _course(simulation: Simulation, solutions_so_far: list[Solution]) -> Iterator[Step]:
    for step in simulation.steps(_UNCORRECTED_S):
        yield replace(step, base=None)
    for step in simulation.steps(_LONGEST_S):
        yield step
        if sum(solution.status is Status.FIXED for solution in solutions_so_far) == _FIXED_EPOCHS:
            break
    yield from map(_spoiled, islice(simulation.steps(), 0, _TROUBLE_S, _TROUBLE_INTERVAL_S))


def _spoiled(step: Step) -> Step:
    """A lost satellite, an outlier and unflagged slips: the engine has kernels that only these reach."""
    epoch = step.rover.epoch
    epoch = epoch.take(epoch.satellite != epoch.satellite[-1])
    code_m, phase_cycles = epoch.pseudorange_m.copy(), epoch.phase_cycles.copy()
    code_m[0] += 80.0
    phase_cycles[[2, 4, 5]] += 3.0, 0.4, 0.3
    epoch = replace(epoch, pseudorange_m=code_m, phase_cycles=phase_cycles)
    return replace(step, rover=replace(step.rover, epoch=epoch))


def _take_side_roads(time_ns: int) -> None:
    """What other receivers and bases send: RTCM 1004, other UBX, a cut sentence."""
    for module in _OTHER_MAKES:
        import_module(module)
    legacy = BitWriter()
    legacy.put(12, 1004, 0)
    legacy.put(30, time_ns % WEEK_NS // MILLISECOND_NS)
    legacy.put(10, 0)
    decoder = StreamDecoder(DecodeContext(time_ns))
    decoder.feed(legacy.frame() + ubx_frame(*_NAV_POSLLH, bytes(28)) + b"$GPTXT,01*62")
    decoder.flush()
