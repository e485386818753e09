"""The parts of a self-contained page. Text is escaped unless it is `Html`, which only this package makes."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

# What XML forbids, what steers a terminal or the direction of text, and the bytes of undecodable file names.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_LONGEST_TEXT = 500
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
MISSING = "\N{EN DASH}"


class Html(str):
    """Markup that is ready for the page."""


def plain(text: str) -> str:
    return _UNPRINTABLE.sub("?", text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)


def escaped(text: str) -> str:
    return text if isinstance(text, Html) else escape(plain(text))


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(map(escaped, parts)))


def tag(name: str, *children: str, kind: str = "", **attributes: str) -> Html:
    """`kind` is the class. Empty attributes are left out."""
    pairs = {"class": kind, **attributes}.items()
    written = "".join(f' {key.replace("_", "-")}="{escaped(value)}"' for key, value in pairs if value)
    return Html(f"<{name}{written}>{joined(children)}</{name}>")


def page(kind: str, title: str, subtitle: str, warnings: Iterable[str], *sections: str) -> str:
    style = Path(__file__).with_name("style.css").read_text("utf-8")
    header = tag("header", tag("p", f"rtengine · {kind}", kind="kicker"), tag("h1", title), note(subtitle))
    alerts = [tag("p", tag("b", "Note: "), warning, kind="alert") for warning in warnings]
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">'
        f"{tag('title', f'{title} · {kind}')}<style>{style}</style></head>\n"
        f"<body>{tag('main', header, *alerts, *sections)}</body></html>\n"
    )


def card(title: str, *content: str, half: bool = False) -> Html:
    """Nothing, if there is no content."""
    return tag("section", tag("h2", title), *content, kind="half" * half) if any(content) else Html()


def note(text: str) -> Html:
    return tag("p", text, kind="note") if text else Html()


def tiles(items: Iterable[tuple[str, str, str]]) -> Html:
    """Each has a name, a value and a remark."""
    made = (tag("div", tag("span", name), tag("b", value), tag("small", more)) for name, value, more in items)
    return tag("div", *made, kind="tiles")


def table(titles: Sequence[str], rows: Iterable[Sequence[str]], words: bool = False) -> Html:
    """Nothing, if there are no rows. `words` sets the cells as text, not as numbers."""
    body = [tag("tr", tag("th", first, scope="row"), *(tag("td", c) for c in rest)) for first, *rest in rows]
    head = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in titles))) if titles else ""
    whole = tag("table", head, tag("tbody", *body), kind="words" * words)
    return tag("div", whole, kind="scroll") if body else Html()


def folded(title: str, content: str) -> Html:
    return tag("details", tag("summary", title), content) if content else Html()


def swatch(colour: str, name: str) -> Html:
    return tag("span", tag("i", kind=colour), name, kind="key")


def legend(keys: Iterable[tuple[str, str]]) -> Html:
    return tag("p", *(swatch(colour, name) for colour, name in keys), kind="legend")


def number_text(value: float, decimals: int = 1, unit: str = "") -> str:
    return f"{round(value, decimals) + 0:.{decimals}f} {unit}".strip() if math.isfinite(value) else MISSING


def length_text(length_m: float) -> str:
    for below_m, unit_m, decimals, unit in ((0.1, 1e-3, 1, "mm"), (10, 1, 3, "m"), (1e4, 1, 1, "m")):
        if abs(length_m) < below_m:
            return number_text(length_m / unit_m, decimals, unit)
    return number_text(length_m / 1000, 1, "km")


def share_text(count: float, total: float) -> str:
    """Never rounds a few to none, or nearly all to all."""
    if not total:
        return MISSING
    percent = 100 * count / total
    return "<0.1 %" if 0 < percent < 0.05 else ">99.9 %" if 99.95 <= percent < 100 else f"{percent:.1f} %"


def count_text(count: int, noun: str = "") -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}" if noun else f"{count:,}"
