"""Where the real recordings are. They are not part of the checkout; tests and benchmarks find them here."""

import os
import sys
from pathlib import Path

VARIABLE = "RTENGINE_RECORDINGS"
_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data"

DATA = Path(os.environ.get(VARIABLE) or _DEFAULT).expanduser().resolve()
SCORER = DATA.parent / "tools" / "score.py"
CHECKS = DATA.parent / "checks"
ABSENT = f"there is no folder of recordings at {DATA}; {VARIABLE} names it"


def require_recordings() -> None:
    """End a benchmark that has nothing to measure."""
    if not DATA.is_dir():
        sys.exit(f"error: {ABSENT}")


def is_left_out(what: str, program: Path) -> bool:
    """Say so if there are no recordings. Where there are, the program beside them must be there too."""
    if not DATA.is_dir():
        print(f"left out: {what}: {ABSENT}")
        return True
    if not program.is_file():
        sys.exit(f"error: {program} is missing, and is needed for {what}")
    return False
