"""Every kernel either has a plain definition, or is a sequential algorithm that a named test holds."""

import ast
import importlib
import pkgutil
import sys
from pathlib import Path

import pytest
from numba.extending import is_jitted

from receivers.compiled import DEFINITIONS

ROOT = Path(__file__).parents[1]
PACKAGES = "ntrip", "receivers", "rtengine"

FRAMING = "receivers/test_framing.py"
RINEX = "receivers/rinex/test_real_files.py::test_what_convbin_writes_reads_as_the_log_it_came_from"
LAMBDA = "rtengine/estimation/ambiguity/test_lambda_method.py"
DECORRELATION = f"{LAMBDA}::test_decorrelation_is_unimodular_and_exact"
SEQUENTIAL = {
    "receivers.framing._crc24q": f"{FRAMING}::test_crc_agrees_with_pyrtcm",
    "receivers.framing._fletcher": f"{FRAMING}::test_the_ubx_checksum_agrees_with_pyubx2",
    "receivers.framing._split": f"{FRAMING}::test_the_frames_are_those_of_a_search_by_brute_force",
    "receivers.rinex.fields.find_records": RINEX,
    "receivers.rinex.fields.read_signals": RINEX,
    "receivers.rtcm3.kernels.read_legacy": (
        "receivers/rtcm3/test_against_convbin.py::test_agrees_with_convbin"
    ),
    "receivers.rtcm3.kernels.read_msm": "receivers/rtcm3/test_against_pyrtcm.py::test_real_frames",
    "rtengine.estimation.ambiguity.lambda_method._factor": DECORRELATION,
    "rtengine.estimation.ambiguity.lambda_method._reduce": DECORRELATION,
    "rtengine.estimation.ambiguity.lambda_method._search": f"{LAMBDA}::test_two_best_equal_exhaustive_search",
    "rtengine.geodesy.coordinates.ecef_to_geodetic": (
        "rtengine/geodesy/test_coordinates.py::test_both_ways_agree_with_proj"
    ),
    "rtengine.models.orbits.evaluate": (
        "rtengine/models/test_against_rtklib.py::test_states_at_transmission_agree_to_millimetres"
    ),
}


def functions(path):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]


def test_a_kernel_without_a_definition_is_listed_as_sequential():
    for package in PACKAGES:
        for module in pkgutil.walk_packages([str(ROOT / package)], f"{package}."):
            if not module.name.endswith("__main__"):
                importlib.import_module(module.name)
    bare = {
        f"{found.__module__}.{found.__name__}"
        for name, module in sys.modules.copy().items()
        if name.startswith(PACKAGES)
        for found in vars(module).values()
        if is_jitted(found) and found not in DEFINITIONS
    }
    assert bare == SEQUENTIAL.keys()


@pytest.mark.parametrize("kernel", SEQUENTIAL)
def test_a_sequential_kernel_has_its_test(kernel):
    path, name = SEQUENTIAL[kernel].split("::")
    assert name in [function.name for function in functions(ROOT / "tests" / path)]
