"""Where a file goes that the daemon must replace but may not lose."""

import itertools
from pathlib import Path


def unused_old_name(path: Path) -> Path:
    """NAME.old, or else NAME.old1, NAME.old2 and so on."""
    names = (path.with_name(f"{path.name}.old{number or ''}") for number in itertools.count())
    return next(name for name in names if not name.exists())
