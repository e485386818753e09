"""How the suite runs.

Without the folder of recordings, the tests that read it are left out; with it, a missing file is a failure.
A missing outside tool skips a test, except in CI, where it fails it.
"""

import gc
import os
import shutil
from collections import Counter

import pytest
from hypothesis import settings

from benchmarks.recordings import ABSENT, DATA  # its package limits BLAS to one thread before NumPy loads

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# The longest files, whose waits then overlap the others' work instead of trailing behind it.
FIRST = (
    "test_faults.py",
    "test_process.py",
    "test_page.py",
    "test_demo.py",
    "test_makes.py",
    "test_against_convbin.py",
    "test_ppp_live.py",
    "test_ppp_files.py",
    "test_engine_properties.py",
    "test_moving_base.py",
    "test_cycle_slips.py",
    "test_recording.py",
    "test_solution_report.py",
    "test_base_process.py",
    "test_gpsd.py",
    "test_convert.py",
    "test_smoothing.py",
    "test_warm_up.py",
    "test_service.py",
    "test_displays.py",
    "test_corrections.py",
    "test_receiver_source.py",
)


def pytest_sessionstart(session):
    """Compile once, before the workers start, or each of them and of their daemons would."""
    if session.config.getoption("numprocesses", None) and not hasattr(session.config, "workerinput"):
        from rtengine.precompile.warm_up import warm_up

        warm_up(precise=True)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: (*FIRST, item.path.name).index(item.path.name))


def pytest_collection_finish():
    """What has been imported stays, so the collector need not walk it again and again."""
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    reasons = Counter(report.longrepr[-1] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"left out: {count} of the tests: {reason.removeprefix('Skipped: ')}")


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA


@pytest.fixture(scope="session")
def tool():
    """Look up a Debian program by name."""
    return lambda name: shutil.which(name) or missing(f"the program {name}")
