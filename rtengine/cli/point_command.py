"""The options of `report`, `inspect` and `plan` that take a point."""

import re
from itertools import takewhile
from typing import Any

from typer.core import TyperCommand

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
