"""What `report`, `inspect` and `plan` share: options that take a point, and the writing of their files."""

import re
from collections.abc import Collection, Iterable
from itertools import takewhile
from pathlib import Path
from typing import Any

from typer.core import TyperCommand

from rtengine.atomic_file import write_whole
from rtengine.cli.errors import fail

HTML_SUFFIXES = ".html", ".htm"
_POINT_OPTIONS = "--truth", "--position"
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?,?")


class PointCommand(TyperCommand):
    """Takes a point as separate words, as `--base-position` does, where the option also has other forms."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)
        for at in reversed([at + 1 for at, word in enumerate(words) if word in _POINT_OPTIONS]):
            if numbers := list(takewhile(_NUMBER.fullmatch, words[at : at + 3])):
                words[at : at + len(numbers)] = [" ".join(numbers)]
        return super().parse_args(ctx, words)


def check_output(out: Path, suffixes: Collection[str], inputs: Iterable[Path]) -> None:
    """Refuse, before any work, an output that would destroy an input or cannot be written."""
    for path in inputs:
        if out.exists() and path.exists() and out.samefile(path):
            fail(f"--out {out} would overwrite {path}; choose another name")
    if out.suffix.lower() not in suffixes:
        fail(f"--out {out}: the name must end in one of {', '.join(suffixes)}")
    if out.is_dir() or not out.parent.is_dir():
        fail(f"--out {out}: {'it is a folder' if out.is_dir() else 'its folder does not exist'}")


def write_output(out: Path, pieces: Iterable[str]) -> None:
    try:
        write_whole(out.resolve(), (piece.encode() for piece in pieces))
    except OSError as error:
        fail(f"--out {out}: {error.strerror or error}")
