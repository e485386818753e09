"""Slips that no receiver flagged, added to real observations."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

from receivers.model.signals import CODES_A_BAND, parse_satellite
from rtengine.solution import Status
from tests.support.cases import case

SLIP_AT = 25


def slipped(log, satellite, cycles_by_band, at_base):
    rover_epochs = 0
    for fed in log:
        epoch = fed.record
        if rover_epochs >= SLIP_AT and fed.from_base == at_base and hasattr(epoch, "phase_cycles"):
            cycles = np.array([cycles_by_band.get(band, 0) for band in epoch.code // CODES_A_BAND])
            own = epoch.satellite == parse_satellite(satellite)
            fed = fed._replace(record=replace(epoch, phase_cycles=epoch.phase_cycles + cycles * own))
        rover_epochs += fed.is_rover_epoch
        yield fed


@cache
def unslipped(data, name):
    return next(islice(case(data, name).solutions(trace=True), SLIP_AT, None))


def check(data, name, cycles_by_band, at_base=False):
    recording, clean = case(data, name), unslipped(data, name)
    highest_first = sorted(
        (line for line in clean.trace if line.signal[0] == "G" and line.ambiguity == "fixed"),
        key=lambda line: -line.elevation_deg,
    )
    for satellite in (highest_first[0].signal[:3], highest_first[4].signal[:3]):
        log = slipped(recording.log, satellite, cycles_by_band, at_base)
        solutions = list(islice(recording.solutions(log, trace=True), SLIP_AT, SLIP_AT + 5))
        found = {line.signal[:5] for line in solutions[0].trace if line.slip}
        found_anyway = {line.signal[:5] for line in clean.trace if line.slip}
        assert {f"{satellite} {band}" for band in cycles_by_band} <= found
        assert {name[:3] for name in found - found_anyway} == {satellite}
        assert solutions[-1].status is Status.FIXED
        for solution in solutions:
            assert (
                solution.status is not Status.FIXED or np.linalg.norm(recording.error_enu_m(solution)) < 0.1
            )


@pytest.mark.parametrize("at_base", [False, True])
@pytest.mark.parametrize("cycles", [{1: 1}, {2: -1}, {1: 1, 2: 1}, {1: 9, 2: 7}, {1: 77, 2: 60}], ids=str)
@pytest.mark.parametrize("name", ["fujisawa-drive", "paris-12km"])
def test_slips_on_several_bands(data, name, cycles, at_base):
    check(data, name, cycles, at_base)


@pytest.mark.parametrize("cycles", [1, -1, 40])
def test_slips_on_one_band(data, cycles):
    check(data, "galway-static", {1: cycles})
