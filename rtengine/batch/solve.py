"""Files in, solutions out."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from receivers.model.records import InputError
from rtengine.batch.arguments import Files, check_base_settings, expanded, parse_date, parse_mode, paths_of
from rtengine.batch.session import Inputs, Session
from rtengine.batch.window import Window
from rtengine.settings import EngineSettings
from rtengine.solution import Solution

_Time = str | datetime.datetime | datetime.time

# Messages name the command's options. Each has its keyword, or its field of `EngineSettings`.
_KEYWORDS = {
    "--base-position or base_position_m": "base_position_m",
    "--base-position X Y Z": "base_position_m",
    "--base-position": "base_position_m",
    "--baseline-length": "baseline_length_m",
    "--heading-offset": "heading_offset_deg",
    "--mode": "mode",
    "--base": "base",
    "--nav": "navigation",
    "--product": "products",
    "--date": "date",
    "--start": "start",
    "--end": "end",
}
_OPTION = re.compile(rf"(?<![^ (])({'|'.join(_KEYWORDS)})(?![\w/-])")


def solve_files(
    rover: Files,
    *,
    base: Files | None = None,
    navigation: Files | None = None,
    products: Files | None = None,
    settings: EngineSettings | None = None,
    date: str | datetime.date | None = None,
    start: _Time | None = None,
    end: _Time | None = None,
    smooth: bool = False,
) -> Iterator[Solution]:
    """Give a `Solution` for each of the rover's epochs, as `rtengine solve` does.

    Each of the four kinds of input is one path or several, told apart by content. `date` is the day on which
    an RTCM log starts; `start` and `end` are in GPS time. With `smooth`, the files are solved forwards and
    backwards before the first solution comes.

    Bad input raises `InputError`: at once for an argument or a file that cannot be opened, and otherwise
    while iterating. After the last solution, what is doubtful is issued as warnings, and `InputError` is
    raised if no epoch had a position, or the base never met the rover.
    """
    settings = settings or EngineSettings()
    if isinstance(date, datetime.datetime):
        date = date.date()
    with _errors_naming_keywords():
        settings = replace(settings, mode=parse_mode(settings.mode))
        day = None if date is None else parse_date(str(date))
        inputs = gather_inputs(rover, base, navigation, products, settings, day=day, start=start, end=end)
        return _solutions(Session(inputs, settings, smooth=smooth))


def gather_inputs(
    rover: Files,
    base: Files | None,
    navigation: Files | None,
    products: Files | None,
    settings: EngineSettings,
    *,
    day: datetime.date | None,
    start: _Time | None,
    end: _Time | None,
) -> Inputs:
    """Refuse what can be refused without opening a file."""
    rovers, bases = expanded(rover), expanded(base)
    if not rovers:
        raise InputError("no file of the rover's is given")
    check_base_settings(settings, has_base=bool(bases))
    limits = [None if limit is None else str(limit) for limit in (start, end)]
    return Inputs(
        rovers[0],
        bases[0] if bases else None,
        expanded(navigation),
        tuple(dict.fromkeys(expanded(products) + paths_of(settings.rover_antenna_file))),
        day,
        more_rover=rovers[1:],
        more_base=bases[1:],
        window=None if start is None and end is None else Window.parse(*limits),
    )


def _solutions(session: Session) -> Iterator[Solution]:
    with _errors_naming_keywords():
        yield from session.solutions()
        for warning in session.warnings():
            warnings.warn(_naming_keywords(warning), stacklevel=2)
        if failure := session.failure():
            raise InputError(failure)


@contextmanager
def _errors_naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (_naming_keywords(str(error)),)
        raise


def _naming_keywords(message: str) -> str:
    return _OPTION.sub(lambda option: f"`{_KEYWORDS[option[0]]}`", message)
