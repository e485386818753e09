"""Run the outside checks that what users stored with a release, or wrote against it, still works."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.recordings import RELEASE_CHECKS, is_left_out


def main() -> int:
    if is_left_out("the compatibility checks", RELEASE_CHECKS):
        return 0
    # They drive the `rtengine` on PATH, which must be this environment's.
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    return subprocess.call([sys.executable, RELEASE_CHECKS, *sys.argv[1:]], env=os.environ | {"PATH": path})


if __name__ == "__main__":
    sys.exit(main())
