"""The one way in which a command writes a file.

Never over an input or a file of another kind, and an earlier result is replaced only by a finished one.
"""

import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import BinaryIO, NamedTuple

from receivers.formats import Format, format_of
from receivers.model.records import InputError
from rtengine.atomic_file import replacing

STANDARD_OUTPUT = Path("-")
_HEAD_BYTES = 1 << 16


class Kind(StrEnum):
    SOLUTIONS = "solutions in JSON"
    TRACE = "a trace"
    NMEA = "NMEA"
    POS = "solutions in RTKLIB's form"
    HTML = "a web page"
    XML = "a map in XML"
    GEOJSON = "a map in GeoJSON"
    CSV = "exported solutions"
    LOG = "a log"  # never taken for an earlier result: it may be the only copy
    OBSERVATIONS = "RINEX observations"
    NAVIGATION = "RINEX ephemerides"


KINDS_BY_SUFFIX = {
    **dict.fromkeys((".jsonl", ".json", ".ndjson", ""), Kind.SOLUTIONS),
    **dict.fromkeys((".nmea", ".nma"), Kind.NMEA),
    **dict.fromkeys((".html", ".htm"), Kind.HTML),
    **dict.fromkeys((".gpx", ".kml"), Kind.XML),
    ".pos": Kind.POS,
    ".geojson": Kind.GEOJSON,
    ".csv": Kind.CSV,
    ".obs": Kind.OBSERVATIONS,
    ".nav": Kind.NAVIGATION,
}
SOLUTION_SUFFIXES = ".jsonl", ".nmea", ".pos", ".json", ".ndjson", ".nma", ""
HTML_SUFFIXES = ".html", ".htm"
_BY_FORMAT = {
    Format.RINEX_OBSERVATION: Kind.OBSERVATIONS,
    Format.RINEX_NAVIGATION: Kind.NAVIGATION,
    Format.HTML: Kind.HTML,
}
_BY_START = {
    rb'\{[^\n]*"signals"': Kind.TRACE,
    rb'\{[^\n]*"gps_tow_s"': Kind.SOLUTIONS,
    rb'\{\s*"type"\s*:\s*"Feature': Kind.GEOJSON,
    rb"\$[A-Z]{4}": Kind.NMEA,
    rb"% ": Kind.POS,
    rb"<\?xml": Kind.XML,
    rb"utc,gps_week,": Kind.CSV,
    rb"\{": "other data in JSON",
    rb"[^\n]*[,;\t][^\n]*\n[^\n]*[,;\t]": "a table",
    rb"(\s*#[^\n]*\n)*\s*\[+\w+\]": "a configuration",
}


class Output(NamedTuple):
    path: Path
    kind: Kind
    option: str = "--out"

    @classmethod
    def named(cls, path: Path, suffixes: Collection[str]) -> "Output":
        """The name sets the kind."""
        if path.suffix.lower() not in suffixes:
            listed = ", ".join(filter(None, suffixes))
            raise InputError(f"--out {path}: the name must end in one of {listed}, which sets the format")
        return cls(path, KINDS_BY_SUFFIX[path.suffix.lower()])

    @property
    def has_earlier_result(self) -> bool:
        return self.path != STANDARD_OUTPUT and self.path.is_file() and self.path.stat().st_size > 0


def check_outputs(outputs: Iterable[Output], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, an output that would destroy something or cannot be written."""
    taken = list(filter(None, inputs))
    for output in outputs:
        path, name = output.path, f"{output.option} {output.path}"
        if path == STANDARD_OUTPUT:
            continue
        if clash := next((other for other in taken if _is_same_file(path, other)), None):
            raise InputError(f"{name} would overwrite {clash}; choose another name")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{name}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
        if output.has_earlier_result and (found := _other_content(output)):
            raise InputError(f"{name} would overwrite {found}; choose another name, or delete that file")
        taken.append(path)


@contextmanager
def writing(output: Output) -> Iterator[BinaryIO]:
    """A pipe or a device gets the bytes as they come, and a file when the block has ended well."""
    path = output.path
    if path == STANDARD_OUTPUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    is_stream = (path.exists() and not path.is_file()) or path.is_relative_to("/dev/fd")
    is_stream |= path in (Path("/dev/stdout"), Path("/dev/stderr"))
    try:
        with path.open("wb") if is_stream else replacing(path.resolve()) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.filename and not Path(error.filename).name.startswith((path.name, ".rtengine-")):
            raise  # an input's
        raise InputError(f"{output.option} {path}: {error.strerror or error}") from error


def write_text(output: Output, pieces: Iterable[str]) -> None:
    with writing(output) as file:
        file.writelines(piece.encode(errors="replace") for piece in pieces)


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second) and first.is_file()
    return first.resolve() == second.resolve()


def _other_content(output: Output) -> str | None:
    """What the file holds, if that is no earlier result. Plain text of no known kind goes by its name."""
    with output.path.open("rb") as file:
        head = file.read(_HEAD_BYTES).removeprefix(b"\xef\xbb\xbf")
    found: str | None
    if re.search(rb"[\0-\x08\x0e-\x19]", head.rstrip(b"\0")):
        found = "binary data, such as a receiver's log"
    elif (known := format_of(head[:2048])) is not Format.STREAM:
        found = _BY_FORMAT.get(known, f"{known} data")
    else:
        found = next((kind for start, kind in _BY_START.items() if re.match(start, head)), None)
    if found is None:
        suffix = output.path.suffix.lower()
        named = Kind.SOLUTIONS if output.kind is Kind.TRACE else output.kind
        return None if suffix and KINDS_BY_SUFFIX.get(suffix) is named else "some other text"
    return None if found is output.kind else found
