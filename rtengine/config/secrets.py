"""A login: in the configuration, in the environment, or in a file of its own."""

import codecs
import os
from pathlib import Path
from typing import Any

from receivers.links.link import cause
from rtengine.config import values
from rtengine.config.table import Reader, Table

LARGEST_FILE_BYTES = 4096
_ALTERNATIVES = {"user": ("user", "user_env"), "password": ("password", "password_env", "password_file")}


def login_readers(folder: Path) -> dict[str, Reader]:
    return {
        "user": values.secret,
        "user_env": _from_environment,
        "password": values.secret,
        "password_env": _from_environment,
        "password_file": lambda value: _from_file(values.path_from(folder)(value)),
    }


def settle_login(table: Table, keys: dict[str, Any]) -> None:
    """Leave the login under "user" and "password", whichever of their keys gave it."""
    for name, alternatives in _ALTERNATIVES.items():
        given = [key for key in alternatives if key in keys]
        if len(given) > 1:
            raise table.error(given[1], f"{given[0]} is given too; keep one of them")
        if given:
            keys[name] = keys.pop(given[0])


def _from_environment(value: object) -> str:
    """The name is not repeated: it may be the secret itself, put under the wrong key."""
    secret = os.environ.get(values.text(value).removeprefix("$").strip("{}"), "").rstrip("\r\n")
    if not secret:
        raise ValueError("it should be the name of an environment variable, and that one is not set")
    return secret


def _from_file(path: Path) -> str:
    """Its one line, exactly, but for the byte-order mark and the line ends that an editor adds."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        # The path is not repeated: it may be the password itself, put under the wrong key.
        raise ValueError(f"that file cannot be read: {cause(error)}") from None
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        raise ValueError("that file should be saved as UTF-8") from None
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) != 1 or len(data) > LARGEST_FILE_BYTES or "\0" in text:
        raise ValueError("that file should hold the password alone, on one line")
    return lines[0]


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    return "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
