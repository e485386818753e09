import subprocess
import sys

from rtengine.precompile.warm_up import warm_up
from rtengine.simulator import warm_up as simulator_warm_up
from rtengine.solution import Status

# In a process of its own, since other tests load kernels too.
AFTER_WARMING_UP = """
import sys
from pathlib import Path
from numba.extending import is_jitted
from receivers.model.epoch import Epoch
from receivers.model.records import DecodeContext
from receivers.stream import StreamDecoder
from rtengine.engine import Engine
from rtengine.outputs.nmea import NmeaEncoder
from rtengine.settings import EngineSettings
from rtengine.precompile.warm_up import warm_up

def kernels():
    ours = [module for name, module in sys.modules.items() if name.startswith(("rtengine", "receivers"))]
    return {found for module in ours for found in vars(module).values() if is_jitted(found)}

def loaded():
    return {(kernel.__name__, signature) for kernel in kernels() for signature in kernel.signatures}

def decoded(name):
    decoder = StreamDecoder(context)
    return decoder.feed(Path(sys.argv[1], name).read_bytes()[:500_000] + b"$GNGGA,1") + decoder.flush()

warm_up()
before, modules, context = loaded(), set(sys.modules), DecodeContext()
rover, base = decoded("rover.ubx"), decoded("base.ubx")
engine, encoder, statuses = Engine(EngineSettings()), NmeaEncoder(), set()
for record in rover:
    while base and isinstance(record, Epoch) and getattr(base[0], "time_ns", 0) <= record.time_ns:
        engine.feed_base(base.pop(0))
    if solution := engine.feed(record):
        encoder.encode(solution)
        statuses.add(solution.status)
for name in "pairs/wuhan-novatel/rover.gps", "formats/sbf/log_0000.sbf", "formats/ubx/ubx_20080526.ubx":
    assert any(list(map(Engine(EngineSettings()).feed, decoded(f"../../{name}"))))
assert before and statuses & {"float", "fixed"}, statuses
assert loaded() == before, f"loaded only by real data: {loaded() - before}"
assert set(sys.modules) == modules, f"imported only by real data: {set(sys.modules) - modules}"
warm_up(precise=True)
inner = {name for kernel in kernels() for name in kernel.py_func.__code__.co_names}
cold = [kernel.__name__ for kernel in kernels() if not kernel.signatures and kernel.__name__ not in inner]
assert not cold, f"warm_up does not reach {cold}"
"""


def test_it_reaches_a_fix_in_a_few_epochs_and_compiles_only_once():
    statuses = [solution.status for solution in warm_up()]
    assert Status.SPP in statuses
    assert Status.FIXED in statuses
    assert len(statuses) < 20
    compilations = []
    warm_up(on_compile=lambda: compilations.append(1))
    assert not compilations


def test_it_is_still_where_the_manual_first_gave_it():
    assert simulator_warm_up.warm_up is warm_up


def test_every_kernel_is_ready_afterwards(data):
    command = [sys.executable, "-c", AFTER_WARMING_UP, data / "pairs/galway-static"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
