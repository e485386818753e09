"""Header labels, and the one that a mistyped, shifted or shortened label stands for."""

import difflib
import re
from collections.abc import Collection

# The rest of RINEX 2.11's, 3.05's and 4.01's: none moves a position that the engine computes.
_PASSED_OVER = (
    "PGM / RUN BY / DATE", "COMMENT", "MARKER NUMBER", "OBSERVER / AGENCY", "ANTENNA: PHASECENTER",
    "ANTENNA: B.SIGHT XYZ", "ANTENNA: ZERODIR AZI", "ANTENNA: ZERODIR XYZ", "CENTER OF MASS: XYZ",
    "SIGNAL STRENGTH UNIT", "INTERVAL", "TIME OF LAST OBS", "RCV CLOCK OFFS APPL", "SYS / DCBS APPLIED",
    "SYS / PCVS APPLIED", "SYS / PHASE SHIFT", "SYS / PHASE SHIFTS", "LEAP SECONDS", "# OF SATELLITES",
    "PRN / # OF OBS", "DOI", "LICENSE OF USE", "STATION INFORMATION", "CRINEX VERS / TYPE",
    "CRINEX PROG / DATE",
)  # fmt: skip
_SHORTEST_STUMP = 6
_LEAST_LIKENESS = 0.8
_LABEL_COLUMNS = 20
_WORD = re.compile(r"[#A-Za-z]\S*")


def _squeezed(text: str) -> str:
    return "".join(text.upper().split())


_SQUEEZED_PASSED_OVER = frozenset(map(_squeezed, _PASSED_OVER))


def is_passed_over(label: str) -> bool:
    return _squeezed(label) in _SQUEEZED_PASSED_OVER or label.startswith("COMMENT")


def meant_label(line: str, wanted: Collection[str]) -> tuple[str, str] | None:
    """The line's content and the label that its end most resembles, if any does."""
    best, found = _LEAST_LIKENESS, None
    for word in _WORD.finditer(line, max(len(line) - 2 * _LABEL_COLUMNS, 0)):
        tail = _squeezed(line[word.start() :])
        for label in (*wanted, *_PASSED_OVER):
            if (likeness := _likeness(tail, _squeezed(label))) > best:
                best, found = likeness, (line[: word.start()].ljust(60), label)
    return found


def _likeness(tail: str, label: str) -> float:
    if len(tail) >= _SHORTEST_STUMP and label.startswith(tail):
        return 1.0 if tail == label else 0.9 + len(tail) / 1000
    return difflib.SequenceMatcher(None, tail, label).ratio()
