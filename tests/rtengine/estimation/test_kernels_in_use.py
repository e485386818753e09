"""Each of the estimator's kernels gives what its plain definition gives, at every call in a troubled run."""

import copy
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.recfunctions import structured_to_unstructured

from receivers.compiled import DEFINITIONS
from receivers.model.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from rtengine.engine import Engine
from rtengine.estimation.measurements.arcs import Slip
from rtengine.settings import EngineSettings, Troposphere
from rtengine.simulator.scenario import BASE, ROVER, Scenario
from rtengine.simulator.simulation import Simulation
from rtengine.solution import Status

PACKAGE = "rtengine.estimation."
KERNELS = {kernel for kernel in DEFINITIONS if kernel.__module__.startswith(PACKAGE)}
EPOCHS = 36
# Systems, bands and settings. The wide lane is tested only where there are few satellites.
RUNS = (
    ("GRE", 3, EngineSettings(trace=True)),
    ("G", 2, EngineSettings(troposphere=Troposphere.HOPFIELD, elevation_mask_deg=20, trace=True)),
)


def troubled(epoch, random):
    """Gaps, nonsense, outliers, fades and slips, flagged or not. Now and then only a few signals are left."""

    def some(share):
        return random.random(len(epoch)) < share

    flags = epoch.flags | SLIP * some(0.02) | HALF_CYCLE_UNRESOLVED * some(0.02)
    phase_cycles = epoch.phase_cycles + some(0.03) * random.choice([0.4, 1, 40, 1e13], len(epoch))
    epoch = replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + some(0.06) * random.choice([25, 90, 1e8, np.nan], len(epoch)),
        phase_cycles=np.where(some(0.04), np.nan, phase_cycles),
        doppler_hz=epoch.doppler_hz + some(0.06) * random.choice([9, 1e6, np.nan], len(epoch)),
        cn0_dbhz=epoch.cn0_dbhz - some(0.1) * random.choice([9, 25, np.nan], len(epoch)),
        flags=flags.astype(np.uint8),
    )
    return epoch.take(some(random.choice([0.15, 0.95], p=[0.15, 0.85])))


def course(systems, bands):
    """Clean at first, so that integers are held. Then both ends have trouble, and the base a gap."""
    random = np.random.default_rng(bands)
    scenario = Scenario(systems=systems, rover=replace(ROVER, bands=bands), base=replace(BASE, bands=bands))
    for number, step in enumerate(Simulation(scenario).steps(EPOCHS)):
        for end in "rover", "base":
            if number > 10 and random.random() < 0.4:
                seen = getattr(step, end)
                step = replace(step, **{end: replace(seen, epoch=troubled(seen.epoch, random))})
        yield replace(step, base=None) if number < 2 or 24 < number < 30 else step


def solutions():
    for systems, bands, settings in RUNS:
        engine = Engine(settings)
        yield from (step.feed(engine) for step in course(systems, bands))


def assert_same(found, expected):
    if isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray) and expected.dtype.names:
        differs = (found.view(np.uint8) != expected.view(np.uint8)).nonzero()[0] // expected.itemsize
        assert_same(*(structured_to_unstructured(each[differs]) for each in (found, expected)))
    elif np.asarray(expected).dtype != float:
        assert np.array_equal(found, expected)
    else:
        # Sums that cancel are only as exact as their largest term.
        largest = np.abs(expected).max(initial=0.0, where=np.isfinite(expected))
        floor = 1e-10 if np.ndim(expected) else 1e-7  # a scatter without redundancy is a root of rounding
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=floor + 1e-9 * largest, strict=True)


def checked(kernel, calls):
    def call(*arguments):
        twins = copy.deepcopy(arguments)
        with np.errstate(invalid="ignore"):
            expected = DEFINITIONS[kernel](*twins)
        found = kernel(*arguments)
        assert_same((found, arguments), (expected, twins))
        calls[kernel] += 1
        return found

    return call


@pytest.fixture(scope="module")
def unchecked():
    """It also compiles the kernels that call others, which must be done before those are replaced."""
    return list(solutions())


def test_the_runs_have_every_kind_of_trouble(unchecked):
    assert {each.status for each in unchecked} >= {Status.NONE, Status.SPP, Status.FLOAT, Status.FIXED}
    slips = {line.slip for each in unchecked for line in each.trace if line.slip}
    assert slips == {slip.name.lower() for slip in Slip if slip}


def test_every_call_returns_and_changes_what_its_definition_does(unchecked, monkeypatch):
    calls = Counter()
    for module in [module for name, module in sys.modules.items() if name.startswith(PACKAGE)]:
        for name, found in vars(module).items():
            if any(found is kernel for kernel in KERNELS):
                monkeypatch.setattr(module, name, checked(found, calls))
    assert [each.status for each in solutions()] == [each.status for each in unchecked]
    assert calls.keys() == KERNELS
