import importlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import grimp
import numba
import pytest
from numba.core import event

from receivers import kernel_folders, source_digest

CONSTANTS = "import numpy as np\nTABLE = np.array([1, {entry}])\n"
CALLEE = """
from receivers.compiled import kernel, subkernel
from sample.constants import (
    TABLE,
)

@subkernel
def factor():
    return TABLE[1]

@kernel
def scaled(value):
    return value * factor() + {offset}
"""
CALLER = """
from receivers.compiled import kernel
from sample import callee

@kernel
def answer(value):
    return callee.scaled(value) + {extra}
"""
HOST = """
import numba
import sample.caller

@numba.njit(cache=True)
def answer(value):
    return value + 1
"""


def write_sample(root, entry=2, offset=0, extra=0):
    (root / "sample").mkdir(parents=True, exist_ok=True)
    (root / "sample/constants.py").write_text(CONSTANTS.format(entry=entry))
    (root / "sample/callee.py").write_text(CALLEE.format(offset=offset))
    (root / "sample/caller.py").write_text(CALLER.format(extra=extra))
    (root / "sample/host.py").write_text(HOST)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Writes and imports a package, as a new process would. Gives the answer, and how many kernels compiled.

    The places are `install`, `home`, `tmp` and `shm`.
    """
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setattr(kernel_folders, "_BESIDE_THE_SOURCE", tmp_path / "install")
    monkeypatch.setattr(kernel_folders, "_SHARED_MEMORY", tmp_path / "shm")
    monkeypatch.setattr(kernel_folders, "_folders", {})

    def run(root="source", module="sample.caller", value=10, **changes):
        write_sample(tmp_path / root, **changes)
        monkeypatch.syspath_prepend(tmp_path / root)
        source_digest._read.cache_clear()
        kernel_folders._module_folder.cache_clear()
        with event.install_recorder("numba:compile") as recorder:
            answer = importlib.import_module(module).answer(value)
        for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
            del sys.modules[name]
        compiled = {each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer}
        return answer, len(compiled & {"scaled", "answer"})

    return run


@pytest.fixture
def read_only(monkeypatch):
    """Permissions would not stop root."""
    folders, access = [], os.access
    monkeypatch.setattr(
        os,
        "access",
        lambda path, mode: not any(map(Path(path).is_relative_to, folders)) and access(path, mode),
    )
    return folders.append


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.nb?")}


def test_a_change_in_any_file_that_a_kernel_uses_compiles_it_again(run):
    assert [run(), run()] == [(20, 2), (20, 0)]
    assert run(entry=3) == (30, 2)
    assert run(entry=3, offset=1) == (31, 2)
    assert run(entry=3, offset=1, extra=5) == (36, 1)


def test_the_sources_may_move(run):
    assert [run(), run(root="elsewhere")] == [(20, 2), (20, 0)]


def test_only_the_versions_last_used_are_kept(run, tmp_path):
    for extra in 0, 1, 2, 0, 3:
        run(extra=extra)
    assert len(list(tmp_path.glob("install/sample.caller-*"))) == 3
    assert [run(extra=0), run(extra=1)] == [(20, 0), (21, 1)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_a_power_cut_has_damaged_is_replaced(run, tmp_path, suffix):
    run()
    (stored,) = tmp_path.glob(f"install/sample.caller-*/answer/*.{suffix}")
    whole = stored.read_bytes()
    for damaged in b"", whole[:-1], whole[: whole.index(b"\x94.") + 2], whole[:99].ljust(len(whole), b"\0"):
        if damaged != whole:
            stored.write_bytes(damaged)
            assert [run(), run()] == [(20, 1), (20, 0)]


def test_a_read_only_install_serves_and_what_it_lacks_is_compiled_once(run, tmp_path, read_only):
    run()
    read_only(tmp_path / "install")
    before = contents(tmp_path / "install")
    assert [run(), run(value=0.5), run(value=0.5)] == [(20, 0), (1.0, 2), (1.0, 0)]
    assert contents(tmp_path / "install") == before
    assert contents(tmp_path / "home/rtengine/kernels")


def test_kernels_that_came_with_the_install_serve_whatever_directory_is_chosen(run, tmp_path, monkeypatch):
    run()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    before = contents(tmp_path / "install")
    assert [run(), run(entry=3), run(entry=3)] == [(20, 0), (30, 2), (30, 0)]
    assert contents(tmp_path / "chosen") and contents(tmp_path / "install") == before


@pytest.mark.parametrize("shared", ["tmp", "shm"])
def test_a_user_without_a_home_has_a_private_folder(run, tmp_path, read_only, monkeypatch, shared):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    run()
    read_only(tmp_path / "install")
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr(Path, "home", no_home)
    (tmp_path / shared).mkdir()
    assert [run(), run(extra=1), run(extra=1)] == [(20, 0), (21, 1), (21, 0)]
    (private,) = (tmp_path / shared).iterdir()
    private.chmod(0o777)
    assert run(extra=1) == (21, 2)


def test_with_nowhere_to_write_it_still_runs(run, tmp_path):
    (tmp_path / "install").touch()
    (tmp_path / "home").touch()
    assert [run(), run()] == [(20, 2), (20, 2)]


def test_a_full_disk_is_not_written_to(run, tmp_path, monkeypatch):
    full = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    assert run() == (20, 2)
    assert not contents(tmp_path)


def test_a_host_programs_functions_keep_their_own_cache(run, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert run(module="sample.host") == (11, 1)
    assert {path.parent for path in contents(tmp_path)} == {tmp_path / "source/sample/__pycache__"}
    assert not numba.config.CACHE_LOCATOR_CLASSES


def test_several_processes_may_fill_one_folder_at_once(run, tmp_path, monkeypatch):
    write_sample(tmp_path / "source")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    program = "import sys; sys.path += sys.argv[1:]; from sample import caller; print(caller.answer(10))"
    command = [sys.executable, "-c", program, tmp_path / "source"]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(3)]
    assert [child.communicate()[0] for child in children] == [b"20\n"] * 3
    assert run() == (20, 0)


def test_the_sources_of_a_module_include_all_that_import_linter_finds():
    graph, root = grimp.build_graph("receivers", "rtengine", cache_dir=None), Path(__file__).parents[2]
    for module in graph.modules:
        found = source_digest.sources_of(module, source_digest._source(root, module))
        assert found.keys() >= graph.find_upstream_modules(module), module
    assert "rtengine.engine" not in source_digest.sources_of(
        "rtengine.models.dop", root / "rtengine/models/dop.py"
    )
