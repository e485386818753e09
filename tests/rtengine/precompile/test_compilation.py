import subprocess
import sys

from rtengine.precompile.compilation import compile_apart

COMMAND = [sys.executable, "-m", "rtengine.precompile"]
SOLVE_AND_COUNT_COMPILATIONS = """
import sys
from numba.core import event
from rtengine import solve_files
with event.install_recorder("numba:compile") as recorder:
    rover, navigation, *products = sys.argv[1:]
    statuses = {each.status for each in solve_files(rover, navigation=navigation, products=products)}
assert "ppp" in statuses, statuses
assert not recorder.buffer, {each.data["dispatcher"] for _, each in recorder.buffer}
"""


def test_the_compiling_process_ends_with_the_one_that_waits_for_it():
    with subprocess.Popen([*COMMAND, "--while-input-is-open"], stdin=subprocess.PIPE) as child:
        child.stdin.close()
        assert child.wait(60) == 1


def test_the_compiling_process_runs_to_its_end_while_waited_for(monkeypatch):
    children = []

    class Noted(subprocess.Popen):
        def __enter__(self):
            children.append(self)
            return self

    monkeypatch.setattr(subprocess, "Popen", Noted)
    compile_apart(precise=False)
    assert [child.returncode for child in children] == [0]


def test_after_the_command_real_files_need_no_compiling(data):
    subprocess.run(COMMAND, stdin=subprocess.DEVNULL, check=True)
    folder = data / "single/zimmerwald"
    files = [next(folder.glob(pattern)) for pattern in ("Z*", "D*", "*.SP3", "*.CLK", "*.atx")]
    result = subprocess.run(
        [sys.executable, "-c", SOLVE_AND_COUNT_COMPILATIONS, *files], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
