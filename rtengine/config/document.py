"""A configuration file as people save it, parsed."""

import re
import tomllib
from pathlib import Path
from typing import Any

from receivers.text import wide_encoding
from rtengine.config.table import ConfigError

SIZE_LIMIT_BYTES = 1 << 20
BASE_TABLES = frozenset(("station", "caster", "push"))
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_CURLY_QUOTES = re.compile("[\u201c\u201d\u201e\u2018\u2019]")
_ODD_SPACES = re.compile("[\u00a0\u202f\u200b]")


def read_document(path: Path) -> dict[str, Any]:
    text = _read_text(path)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path}: not valid TOML: {error}{_advice(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise ConfigError(f"{path}: not valid TOML: a value is too long or nested too deeply") from None
    _refuse_unreadable(path, "", document)
    return document


def is_for_a_base(path: Path) -> bool:
    return not BASE_TABLES.isdisjoint(read_document(path))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(SIZE_LIMIT_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {(error.strerror or '').lower()}") from None
    # TOML begins with an ASCII character, which is enough to tell UTF-16 without a mark.
    text = raw.decode(wide_encoding(raw[:4]) or "utf-8", "replace").rstrip("\x1a\0")
    if len(raw) > SIZE_LIMIT_BYTES or "\0" in text:
        raise ConfigError(f"{path}: this is not a configuration, which is TOML text of under 1 MiB")
    return re.sub(r"\r+\n|\r", "\n", re.sub(r"(?m)^\ufeff+", "", text))


def _refuse_unreadable(path: Path, key: str, value: object) -> None:
    """A legacy code page does no harm in a comment, but in a password it cannot be guessed."""
    if isinstance(value, str) and _UNREADABLE in value:
        raise ConfigError(f"{path}: {key} has a letter that is not UTF-8; save the file as UTF-8")
    if isinstance(value, dict):
        for name, item in value.items():
            _refuse_unreadable(path, name, item)
    elif isinstance(value, list):
        for item in value:
            _refuse_unreadable(path, key, item)


def _advice(text: str, message: str) -> str:
    """The line itself is not shown: it may hold a password."""
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    if _CURLY_QUOTES.search(line.partition("#")[0]):
        return '; use straight quotes ("), not curly ones'
    if _ODD_SPACES.search(line):
        return "; the line has a no-break or invisible space: type it again"
    if line.strip().startswith("[") and "output" in line:
        return "; begin each output with [[output]], in double brackets"
    assignment = re.match(r"\s*([\w-]+)\s*=\s*(.*)", line)
    if assignment is None:
        return "; a line is a [table], a key = value, or a # comment"
    key, value = assignment.groups()
    if "overwrite" in message:
        return f"; {key} is given twice"
    if "\\" in value:
        return f"; put {key} in single quotes, where a backslash is an ordinary character"
    if re.match(r"-?\d+,\d", value):
        return f"; write {key} with a decimal point"
    return f'; write {key} as "text" in quotes, a number, true, false or a [list]'
