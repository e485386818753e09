"""The kernels of the decoders and the models give what their plain definitions give, on seeded inputs."""

import copy
import math

import numpy as np
import pytest
from numpy.lib.recfunctions import structured_to_unstructured

from receivers import lock
from receivers.compiled import DEFINITIONS
from receivers.model.signals import (
    BAND_HZ,
    CODES_A_BAND,
    CODES_A_SATELLITE,
    SATELLITE_COUNT,
    SATELLITES_A_SYSTEM,
)
from receivers.rtcm3 import kernels as rtcm
from receivers.ubx import measurements as ubx
from rtengine.geodesy.coordinates import enu_rotation, geodetic_to_ecef
from rtengine.models import antenna, dop, geometry, ionosphere, troposphere
from rtengine.models.precise import attitude, ionosphere_maps, series, ssr
from rtengine.models.precise.yaw_laws import YawLaw

SEEDS = 60
# By kernel: what makes its arguments, and the absolute tolerance.
CASES = {}


def arguments_of(kernel, tolerance=0.0):
    def register(make):
        CASES[kernel] = make, tolerance
        return make

    return register


def count(random):
    return int(random.choice([0, 1, 12, 40], p=[0.05, 0.05, 0.45, 0.45]))


def with_gaps(random, values, share=0.1):
    values[random.random(len(values)) < share] = np.nan
    return values


def place(random):
    return random.uniform(-math.pi / 2, math.pi / 2), random.uniform(-math.pi, math.pi)


def angles(random, rows):
    """An unusable satellite has neither."""
    azimuth_rad = with_gaps(random, random.uniform(0, math.tau, rows))
    return azimuth_rad, random.uniform(-0.1, math.pi / 2, rows) + 0 * azimuth_rad


def directions(random, rows):
    vectors = random.normal(size=(rows, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def orbits(random, rows):
    up = with_gaps(random, directions(random, rows))
    return 2.6e7 * up, 3900 * np.cross(up, directions(random, rows)) + 50 * up


@arguments_of(lock._slipped_fast)
def locks(random):
    history, rows = np.zeros(50, lock._HISTORY), count(random)
    history["seen_ns"] = random.choice([0, 9.0e9, 9.995e9, 10e9, 10.005e9, 11e9], 50)
    history["lock_s"], history["unbroken"] = random.choice([0, 1, 5], 50), random.random(50) < 0.8
    least_s = random.choice([0, 0.003, 0.98, 0.995, 5, 64], rows)
    most_s = least_s + random.choice([0.001, 1, np.inf], rows)
    return history, 10 * 10**9, random.permutation(54)[:rows] - 2, least_s, most_s, random.random(rows) < 0.8


@arguments_of(rtcm.in_order)
def cells(random):
    table = np.zeros(count(random), rtcm.CELL)
    for name in rtcm.CELL.names:
        table[name] = random.uniform(0, 200, len(table))
    table["signal"] = 97 * random.integers(0, 60, len(table))
    return table, max(len(table) - 3, 0)


@arguments_of(ubx.unpack)
def rawx(random):
    rows = count(random)
    measured = np.frombuffer(random.bytes(32 * rows), ubx.MEASUREMENT).copy()
    measured["gnssId"], measured["svId"] = (
        random.choice([0, 2, 3, 4, 6, 6, 9], rows),
        random.integers(0, 8, rows),
    )
    measured["sigId"], measured["freqId"] = (
        random.integers(0, random.choice([2, 4]), rows),
        random.integers(0, 20, rows),
    )
    for name in "prMes", "cpMes", "doMes":
        measured[name] = random.choice([0, -0.5, 900.25, -7e5, 2.1e7, 1e10, 1e14, np.inf, np.nan], rows)
    measured["locktime"], measured["cno"] = (
        random.choice([0, 20, 64_499, 64_500, 65_535], rows),
        random.integers(0, 5, rows),
    )
    halves = 8 * random.integers(0, 2, SATELLITE_COUNT * CODES_A_SATELLITE, np.uint8)
    return measured, with_gaps(random, np.ones(SATELLITE_COUNT), 0.5), halves, int(random.choice([5, 14]))


@arguments_of(geometry._sight_lines_fast, 1e-10)
def sky(random):
    return *orbits(random, count(random)), geodetic_to_ecef(*place(random), random.choice([0, 9e3, -6e6]))


@arguments_of(dop._cofactors_fast, 1e-10)
def constellation(random):
    """Some lie on a cone, which fixes no height."""
    azimuth_rad, elevation_rad = angles(random, count(random))
    return azimuth_rad, elevation_rad if random.random() < 0.8 else 0 * elevation_rad + 0.5


@arguments_of(antenna._range_correction_m_fast, 1e-14)
def calibration(random):
    rows, grids_m = count(random), random.normal(0, 0.01, (3, random.integers(2, 9), random.integers(2, 9)))
    pattern = antenna._Pattern(
        random.integers(0, 3, BAND_HZ.shape), random.normal(0, 0.1, (3, 3)), grids_m, 5.0, 10.0
    )
    signals = (
        random.integers(0, SATELLITE_COUNT, rows),
        random.integers(0, BAND_HZ.shape[1] * CODES_A_BAND, rows),
    )
    return pattern, *signals, *angles(random, rows)


@arguments_of(ionosphere._gps_delay_m_fast, 1e-12)
def klobuchar(random):
    viewpoint = ionosphere._Viewpoint(random.uniform(0, 86_400), *place(random))
    return random.normal(1e-8, 3e-8, 4), random.normal(9e4, 9e4, 4), viewpoint, *angles(random, count(random))


@arguments_of(troposphere.fill_niell)
def niell(random):
    rows, height_m = count(random), random.choice([-6e6, -50, 0, 3000, 4e5])
    return random.uniform(0, 2e4), place(random)[0], height_m, angles(random, rows)[1], *np.zeros((2, rows))


@arguments_of(attitude.body_axes, 1e-9)
def steering(random):
    """Most satellites are near noon or midnight of an orbit whose plane nearly holds the Sun."""
    rows, (sun,) = count(random), directions(random, 1)
    up = random.choice([-1, 1], (rows, 1)) * sun + random.choice([0.02, 0.1, 1], (rows, 1)) * directions(
        random, rows
    )
    up = with_gaps(random, up / np.linalg.norm(up, axis=1, keepdims=True))
    law, yaw_rad = random.integers(0, len(YawLaw), rows), with_gaps(random, random.normal(size=rows), 0.8)
    return 2.6e7 * up, 3900 * np.cross(up, directions(random, rows)), 1.5e11 * sun, law, yaw_rad


@arguments_of(attitude.wind_up_cycles, 1e-10)
def dipoles(random):
    rows = count(random)
    axes = np.array([enu_rotation(*place(random)) for _ in range(rows)]).reshape(rows, 3, 3)
    return axes, with_gaps(random, directions(random, rows)), enu_rotation(*place(random))


@arguments_of(ionosphere_maps._slant_m_fast, 1e-10)
def maps(random):
    shell = ionosphere_maps._Shell(
        0.93, 80.0, -20.0, -180.0, random.choice([10.0, 30.0])
    )  # regional or global
    pair = [
        ionosphere_maps._Map(random.uniform(0, 80, (9, 13)), random.uniform(-30, 30), random.random())
        for _ in range(2)
    ]
    return shell, *pair, *place(random), *angles(random, count(random))


def corrections(random):
    made = ssr.Corrections.none()
    for table in made:
        table["time_s"], table["origin_s"] = random.choice([90.0, 95.0, 100.02], (2, SATELLITE_COUNT))
        table["lapses_s"] = random.choice([99.0, 100.0, 190.0, 200.0], SATELLITE_COUNT)
        table["solution"], table["issue"] = random.random((2, SATELLITE_COUNT)) < 0.2
        table["terms"] = with_gaps(random, random.normal(size=6 * SATELLITE_COUNT), 0.01).reshape(-1, 6)
        with_gaps(random, table)
    return made


@arguments_of(ssr.pair)
def offered(random):
    return corrections(random), 100.0


@arguments_of(ssr.correct, 1e-18)
def corrected(random):
    rows = count(random)
    satellites, clocks = random.integers(0, 3 * SATELLITES_A_SYSTEM, rows), random.normal(0, 1e-4, (2, rows))
    return corrections(random), satellites, random.uniform(99, 100, rows), *orbits(random, rows), *clocks


def table_with_gaps(random):
    """Six satellites, of which one has no nodes."""
    step_s, parts = random.choice([300.0, 900.0]), []
    for lost in 0.0, 0.0, 1.0, 0.03, 0.1, 0.3:
        nodes = np.zeros(30, series.NODE)
        nodes["time_s"], nodes["step_s"], nodes["reach_s"][-1] = step_s * np.arange(30), step_s, step_s
        nodes["position_m"] = 2.6e7 * np.sin(nodes["time_s"][:, None] / 7000 + random.normal(size=3))
        nodes["sigma_m"], nodes["clock_s"], nodes["wander_m"] = random.uniform(0, 1e-3, (3, 30))
        parts.append(nodes[random.random(30) >= lost])
    return series.Series(np.concatenate(parts), np.cumsum([0, *map(len, parts)])), step_s


def times_s(random, step_s, rows):
    return step_s * random.integers(-1, 32, rows) + random.choice(
        [-1.2, -0.7, -0.2, 0, 0.2, 0.7, 1.2, 140], rows
    )


@arguments_of(series.quality_at, 1e-15)
def surveyed(random):
    table, step_s = table_with_gaps(random)
    return (
        table,
        times_s(random, step_s, 1)[0],
        int(random.choice([series.CLOCK_POINTS, series.ORBIT_POINTS])),
    )


@arguments_of(series.clocks_at)
@arguments_of(series.orbits_at, 2e-5)
def interpolated(random):
    (table, step_s), rows = table_with_gaps(random), min(count(random), 12)
    return table, random.integers(0, 6, rows), with_gaps(random, times_s(random, step_s, rows))


def assert_same(found, expected, tolerance):
    if isinstance(expected, tuple):
        assert type(found) is type(expected)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, tolerance)
    elif isinstance(expected, np.ndarray) and expected.dtype.names:
        np.testing.assert_array_equal(*map(structured_to_unstructured, (found, expected)))
    elif np.asarray(expected).dtype == float:
        np.testing.assert_allclose(found, expected, rtol=1e-14, atol=tolerance, strict=True)
    else:
        np.testing.assert_array_equal(found, expected, strict=True)


@pytest.mark.parametrize("kernel", CASES, ids=lambda kernel: kernel.__name__)
def test_it_returns_and_changes_what_its_definition_does(kernel):
    make, tolerance = CASES[kernel]
    for seed in range(SEEDS):
        arguments = make(np.random.default_rng(seed))
        twins = copy.deepcopy(arguments)
        assert_same((kernel(*arguments), arguments), (DEFINITIONS[kernel](*twins), twins), tolerance)


def test_no_kernel_of_the_decoders_or_the_models_is_left_out():
    packages = "receivers.", "rtengine.geodesy.", "rtengine.models."
    assert {kernel for kernel in DEFINITIONS if kernel.__module__.startswith(packages)} == CASES.keys()


@pytest.mark.parametrize("points", [series.CLOCK_POINTS, series.ORBIT_POINTS])
def test_the_nodes_chosen_are_the_most_central_unbroken_ones(points):
    """Against trying every run of nodes. The times lie off the nodes and the middles, where two runs tie."""
    random = np.random.default_rng(points)
    for _ in range(SEEDS):
        table, step_s = table_with_gaps(random)
        node_s, time_s = table.nodes["time_s"], step_s * (random.integers(-1, 32) + random.choice([0.3, 0.8]))
        for satellite in range(6):
            runs = [
                (abs(node_s[first : first + points].mean() - time_s), first)
                for first in range(table.starts[satellite], table.starts[satellite + 1] - points + 1)
                if node_s[(last := first + points - 1)] - node_s[first] == (points - 1) * step_s
                and node_s[first] <= time_s <= node_s[last] + table.nodes["reach_s"][last]
            ]
            assert series._first_node(table, satellite, time_s, points, 1.0) == min(runs, default=(0, -1))[1]
