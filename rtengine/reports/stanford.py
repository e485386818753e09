"""The Stanford diagram: a histogram of epochs by error and protection level, on logarithmic axes.

It is SVG with its own labels, so that it can stand outside a page. Its colours are those of the classes
`ink`, `none`, `dgnss` and `spp`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from receivers.model.arrays import FloatArray, IntArray
from rtengine.reports.axes import Axis, decade_axis, drawn
from rtengine.reports.markup import Html, count_text, share_text, tag

WIDTH, HEIGHT = 454, 508
READING = (
    "Each cell counts the epochs with that error and that protection level. Above the diagonal the level "
    "held, and lower is tighter; below it, in red, the error was beyond its bound."
)

_LEFT, _TOP, _SIDE = 78, 84, 350
_BOTTOM = _TOP + _SIDE
_CELLS_A_DECADE = 10
_DRAWN_M = 1e-3, 9e4  # what lies outside is put on the edge
_MOST_SHADES = 6
_HELD, _BEYOND = "dgnss", "spp"
# A single epoch beyond its bound must catch the eye.
_FAINTEST = {_HELD: 0.3, _BEYOND: 0.7}


@dataclass(frozen=True, slots=True)
class Counts:
    epochs: int  # whose error is known
    bounded: int
    beyond: int
    largest_ratio: float  # of error to level; NaN if no epoch has both


def count_epochs(error_m: FloatArray, level_m: FloatArray) -> Counts:
    """Errors are sizes, without sign. NaN is an unknown error, or no level."""
    epochs = int(np.isfinite(error_m).sum())
    error_m, level_m = _bounded(error_m, level_m)
    ratio = (error_m / np.maximum(level_m, 1e-9)).max() if len(error_m) else math.nan
    return Counts(epochs, len(error_m), int((error_m > level_m).sum()), float(ratio))


def stanford_diagram(title: str, error_m: FloatArray, level_m: FloatArray) -> Html:
    """Takes what `count_epochs` does. Nothing, if no epoch has both an error and a level."""
    counts = count_epochs(error_m, level_m)
    if not counts.bounded:
        return Html()
    axis, histograms = _histograms(*_bounded(error_m, level_m))
    shades = _shades(max(int(each.max()) for each in histograms.values()))
    cells = [path for kind, each in histograms.items() for path in _cells(kind, each, shades)]
    parts = *_heading(title, counts), *cells, *_axes(axis), *_key(shades)
    label = f"{title} error against protection level: {counts.beyond:,} of {counts.bounded:,} beyond it"
    return tag("svg", *parts, viewBox=f"0 0 {WIDTH} {HEIGHT}", role="img", aria_label=label, font_size="12")


def _bounded(error_m: FloatArray, level_m: FloatArray) -> tuple[FloatArray, FloatArray]:
    known = np.isfinite(error_m) & np.isfinite(level_m)
    return error_m[known], level_m[known]


def _histograms(error_m: FloatArray, level_m: FloatArray) -> tuple[Axis, dict[str, IntArray]]:
    """By error, then by level. Held and beyond are counted apart, as they share the diagonal's cells."""
    exponents = [drawn(np.log10(np.clip(each, *_DRAWN_M), dtype=float)) for each in (error_m, level_m)]
    axis = decade_axis(np.array([[each.min(), each.max()] for each in exponents]))
    side = round(axis.high - axis.low) * _CELLS_A_DECADE
    across, up = (np.minimum(axis.share(each) * side, side - 1).astype(np.int32) for each in exponents)
    cell = ((error_m > level_m) * np.int32(side) + across) * side + up
    held, beyond = np.bincount(cell, minlength=2 * side * side).reshape(2, side, side)
    return axis, {_HELD: held, _BEYOND: beyond}


def _shades(fullest: int) -> list[int]:
    """The least count of each."""
    factor = next((factor for factor in (2, 4) if factor**_MOST_SHADES > fullest), 10)
    return [factor**step for step in range(_MOST_SHADES) if factor**step <= fullest]


def _cells(kind: str, histogram: IntArray, shades: list[int]) -> Iterator[Html]:
    size = _SIDE / len(histogram)
    square = f"v{-size:.2f}h{size:.2f}v{size:.2f}z"
    half = f"v{-size:.2f}h{size:.2f}z" if kind == _HELD else f"h{size:.2f}v{-size:.2f}z"
    shade = np.digitize(histogram, shades) - 1
    for step in range(len(shades)):
        outlines = [
            f"M{_LEFT + across * size:.2f} {_BOTTOM - up * size:.2f}{half if across == up else square}"
            for across, up in np.argwhere(shade == step).tolist()
        ]
        if outlines:
            yield _filled(kind, "".join(outlines), step / max(len(shades) - 1, 1))


def _heading(title: str, counts: Counts) -> Iterator[Html]:
    yield _text("ink", _LEFT, 16, title, font_size="14", font_weight="600")
    unbounded = counts.epochs - counts.bounded
    yield _text("ink", _LEFT, 36, f"{count_text(counts.epochs, 'epoch')}, {unbounded:,} without a bound")
    beyond = f"{counts.beyond:,} beyond their bound ({share_text(counts.beyond, counts.bounded)})"
    yield _text(_BEYOND if counts.beyond else "ink", _LEFT, 54, beyond)
    yield _text("ink", _LEFT, 72, f"Largest error / bound: {counts.largest_ratio:.2f}")


def _axes(axis: Axis) -> Iterator[Html]:
    lines = [f"M{_LEFT} {_TOP}h{_SIDE}v{_SIDE}h{-_SIDE}z"]
    for share, label in axis.tick_shares():
        x, y = _LEFT + share * _SIDE, _BOTTOM - share * _SIDE
        lines.append(f"M{x:.1f} {_TOP}v{_SIDE}M{_LEFT} {y:.1f}h{_SIDE}")
        yield _text("none", x, _BOTTOM + 16, label, text_anchor="middle")
        yield _text("none", _LEFT - 6, y + 4, label, text_anchor="end")
    stroke = "fill:none;stroke:currentColor"
    yield tag("path", kind="none", d=Html("".join(lines)), style=f"{stroke};opacity:.3")
    yield tag("path", kind="ink", d=f"M{_LEFT} {_BOTTOM}l{_SIDE} {-_SIDE}", style=stroke)
    yield _text("ink", _LEFT + _SIDE / 2, _BOTTOM + 36, "Error", text_anchor="middle")
    yield _text(
        "ink", -_TOP - _SIDE / 2, 12, "Protection level", text_anchor="middle", transform="rotate(-90)"
    )
    yield _text("none", _LEFT + _SIDE - 8, _BOTTOM - 8, "beyond the bound", text_anchor="end")


def _key(shades: list[int]) -> Iterator[Html]:
    yield _text("none", _LEFT - 6, HEIGHT - 19, "Epochs", text_anchor="end")
    width = _SIDE // _MOST_SHADES
    for step, least in enumerate(shades):
        x = _LEFT + step * width
        yield _filled(_HELD, f"M{x} {HEIGHT - 27}h{width}v8h{-width}z", step / max(len(shades) - 1, 1))
        yield _text("none", x, HEIGHT - 5, f"{least:,}+")


def _filled(kind: str, outlines: str, depth: float) -> Html:
    opacity = _FAINTEST[kind] + (1 - _FAINTEST[kind]) * depth
    return tag(
        "path", kind=kind, d=Html(outlines), style=f"fill:currentColor;stroke:none;opacity:{opacity:.2f}"
    )


def _text(kind: str, x: float, y: float, words: str, **attributes: str) -> Html:
    return tag("text", words, kind=kind, x=f"{x:.0f}", y=f"{y:.0f}", fill="currentColor", **attributes)
