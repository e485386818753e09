"""Run the checks that come with the recordings: users' mishaps, and what must outlive a release."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.recordings import CHECKS, is_left_out

# The first mostly waits, so it runs beside the others.
NAMES = "casters", "released", "inputs", "commands", "outside"


def holds(name: str) -> bool:
    # They drive the `rtengine` on PATH, which must be this environment's.
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    command = sys.executable, CHECKS / f"{name}.py"
    result = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    print(f"--- {name}\n{result.stdout}{result.stderr}", end="", flush=True)
    return result.returncode == 0


def main() -> int:
    names = sys.argv[1:] or NAMES
    if any(is_left_out("the checks of mishaps and compatibility", CHECKS / f"{name}.py") for name in names):
        return 0
    with ThreadPoolExecutor(3) as pool:
        return not all(list(pool.map(holds, names)))


if __name__ == "__main__":
    sys.exit(main())
