"""Charts as SVG without scripts. The drawing stretches to the screen; labels are HTML and keep their size."""

from collections.abc import Iterable, Sequence

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray, IntArray
from rtengine.reports.axes import Axis
from rtengine.reports.markup import Html, tag

SIDE = 1000  # of the square in which every chart is drawn
_MOST_MARKS = 8000  # of one colour in one chart; it bounds the size of a page
_BAND_COLUMNS = 500
_COLUMN = 4 * SIDE  # packs a point into one number, with room enough that no stroke leaves its column
# Outlines about the pen's place, by status, as on the live page. They keep their form in a square chart only.
_OUTLINES = {
    "float": "m0-8l8 14h-16z",
    "dgnss": "m-6-6h12v12h-12z",
    "sbas": "m0 8l8-14h-16z",
    "ppp": "m0-8l8 8-8 8-8-8z",
    "spp": "m-8 0h16m-8-8v16",
}
_MOST_OUTLINES = 3000


def chart(title: str, x: Axis, y: Axis, layers: Iterable[str], kind: str = "") -> Html:
    across, up = x.tick_shares(), y.tick_shares()
    lines = [f"M{share * SIDE:.0f} 0v{SIDE}" for share, _ in across]
    lines += [f"M0 {(1 - share) * SIDE:.0f}h{SIDE}" for share, _ in up]
    labels = [tag("span", text, kind="x", style=f"left:{share:.2%}") for share, text in across]
    labels += [tag("span", text, kind="y", style=f"bottom:{share:.2%}") for share, text in up]
    plot = tag("div", drawing(title, path("grid", "".join(lines)), *layers), *labels, kind=f"plot {kind}")
    return tag("figure", tag("figcaption", title), plot)


def drawing(title: str, *layers: str) -> Html:
    box = f"0 0 {SIDE} {SIDE}"
    return tag("svg", *layers, viewBox=box, preserveAspectRatio="none", role="img", aria_label=title)


def path(kind: str, steps: str) -> Html:
    return tag("path", kind=kind, d=Html(steps)) if steps else Html()


def dots(kind: str, across: FloatArray, up: FloatArray) -> Html:
    """Takes shares of the axes. In a crowd, neighbours in a column join into a stroke; none is dropped."""
    cells = _cells(across, up)
    if not len(cells):
        return Html()
    if len(cells) > _MOST_MARKS:
        cells = _distinct(cells - cells // _COLUMN % 2 * _COLUMN)
    steps = np.diff(cells)
    reach = np.sort(steps)[-_MOST_MARKS] if len(cells) > _MOST_MARKS else 0
    parted = steps > reach
    first, last = cells[np.append(True, parted)], cells[np.append(parted, True)]
    marks = zip((first // _COLUMN).tolist(), (first % _COLUMN).tolist(), (last - first).tolist(), strict=True)
    return path(f"dots {kind}", "".join(f"M{x} {y}v{length}" for x, y, length in marks))


def symbols(status: str, across: FloatArray, up: FloatArray) -> Html:
    """As `dots`, in the status's own shape. In a crowd, one symbol stands for its near neighbours."""
    if status not in _OUTLINES:
        return dots(status, across, up)
    cells, pitch = _cells(across, up), 1
    while len(cells) > _MOST_OUTLINES:
        pitch += 1
        squares = cells // _COLUMN // pitch * _COLUMN + cells % _COLUMN // pitch
        cells = cells[np.unique(squares, return_index=True)[1]]
    steps = (f"M{cell // _COLUMN} {cell % _COLUMN}{_OUTLINES[status]}" for cell in cells.tolist())
    return path(f"symbols {status}", "".join(steps))


def line(kind: str, across: FloatArray, up: FloatArray) -> Html:
    """Broken at NaN. For series of bounded length."""
    known = np.isfinite(across + up)
    starts = (known & ~np.append(False, known[:-1]))[known].tolist()
    points = zip(starts, _units(across[known]).tolist(), _units(1 - up[known]).tolist(), strict=True)
    return path(f"line {kind}", "".join(f"M{x} {y}h0" if start else f"L{x} {y}" for start, x, y in points))


def series(kind: str, across: FloatArray, up: FloatArray, breaks: BoolArray | None = None) -> Html:
    """A line through the lowest and highest value of every column of the chart."""
    x, low, high = _envelope(across, up, up, breaks, SIDE)
    return line(kind, np.repeat(x, 2), np.column_stack([low, high]).ravel())


def band(
    kind: str, across: FloatArray, low: FloatArray, high: FloatArray, breaks: BoolArray | None = None
) -> Html:
    x, low, high = _envelope(across, low, high, breaks, _BAND_COLUMNS)
    shapes = []
    for start, end in runs(np.isfinite(x)):
        outline_x = _units(np.append(x[start:end], x[start:end][::-1])).tolist()
        outline_y = _units(1 - np.append(low[start:end], high[start:end][::-1])).tolist()
        shapes.append("M" + "L".join(f"{a} {b}" for a, b in zip(outline_x, outline_y, strict=True)) + "z")
    return path(f"band {kind}", "".join(shapes))


def _envelope(
    across: FloatArray, low: FloatArray, high: FloatArray, breaks: BoolArray | None, columns: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Extremes by column, with NaN between columns that a gap or a missing value parts."""
    known = np.isfinite(low + high)
    if not known.any():
        return np.empty(0), np.empty(0), np.empty(0)
    stretch = np.cumsum(~known if breaks is None else ~known | breaks, dtype=np.int32)[known]
    column = np.round(across[known] * columns)
    starts = np.flatnonzero(np.append(True, column[1:] != column[:-1]))
    parted = (
        np.flatnonzero((np.diff(column[starts]) > 1) & (stretch[starts[1:]] != stretch[starts[1:] - 1])) + 1
    )
    extremes = np.minimum.reduceat(low[known], starts), np.maximum.reduceat(high[known], starts)
    x, low, high = (np.insert(values, parted, np.nan) for values in (column[starts] / columns, *extremes))
    return x, low, high


def runs(flags: BoolArray) -> list[tuple[int, int]]:
    """The start and the end, which is not in it, of each stretch of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def bars(kind: str, filled: BoolArray) -> Html:
    """One row of a timeline, from flags for its equal columns."""
    width = SIDE / len(filled)
    steps = (f"M{a * width:.1f} 0H{b * width:.1f}V{SIDE}H{a * width:.1f}z" for a, b in runs(filled))
    return path(f"bars {kind}", "".join(steps))


def ticks(kind: str, marked: BoolArray) -> Html:
    """Upright strokes in a row of a timeline."""
    places = ((np.flatnonzero(marked) + 0.5) * SIDE / len(marked)).tolist()
    return path(f"ticks {kind}", "".join(f"M{x:.0f} 0v{SIDE}" for x in places))


def multiples(figures: Iterable[str]) -> Html:
    return tag("div", *(tag("div", figure) for figure in figures), kind="multiples")


def timeline(x: Axis, rows: Sequence[tuple[str, Sequence[str], str]], kind: str = "") -> Html:
    """Each row has a name, layers and a figure."""
    cells: list[str] = []
    for name, layers, figure in rows:
        cells += [tag("span", name), drawing(f"{name}: {figure}", *layers), tag("span", figure)]
    labels = [tag("span", text, kind="x", style=f"left:{share:.2%}") for share, text in x.tick_shares()]
    scale = [tag("span"), tag("div", *labels, kind="times"), tag("span")]
    return tag("div", *scale * (len(rows) > 20), *cells, *scale, kind=f"timeline {kind}")


def sky_plot(
    title: str,
    azimuth_deg: FloatArray,
    elevation_deg: FloatArray,
    names: Sequence[str],
    mask_deg: float,
    is_named: bool = True,
) -> Html:
    """Rows are times and columns satellites. A name stands where its satellite is last seen."""
    radius = np.where(elevation_deg >= 0, (90 - elevation_deg) / 180, np.nan)
    across, up = (
        0.5 + radius * np.sin(np.radians(azimuth_deg)),
        0.5 + radius * np.cos(np.radians(azimuth_deg)),
    )
    rings = (("mask", 0.0), ("open", mask_deg), ("grid", 30), ("grid", 60))
    layers = [tag("circle", kind=k, cx="500", cy="500", r=f"{(90 - at) / 180 * SIDE:.0f}") for k, at in rings]
    layers.append(path("grid", f"M500 0v{SIDE}M0 500h{SIDE}"))
    marks = [("N", 0.5, 1.03), ("E", 1.03, 0.5), ("S", 0.5, -0.03), ("W", -0.03, 0.5)]
    marks += [("30°", 0.53, 0.85), ("60°", 0.53, 0.685)]
    labels = [tag("span", text, style=f"left:{x:.1%};bottom:{y:.1%}") for text, x, y in marks]
    taken = [(x, y) for _, x, y in marks]
    for column, name in enumerate(names):
        layers.append(line(name[0], across[:, column], up[:, column]))
        if is_named and len(seen := np.flatnonzero(np.isfinite(radius[:, column]))):
            layers.append(dots(f"large {name[0]}", across[seen[-1:], column], up[seen[-1:], column]))
            if spot := _free_spot(across[seen[::-1], column], up[seen[::-1], column], taken):
                taken.append(spot)
                labels.append(tag("b", name, kind=name[0], style=f"left:{spot[0]:.1%};bottom:{spot[1]:.1%}"))
    return tag(
        "figure", tag("figcaption", title), tag("div", drawing("Sky plot", *layers), *labels, kind="sky")
    )


def _free_spot(
    across: FloatArray, up: FloatArray, taken: list[tuple[float, float]]
) -> tuple[float, float] | None:
    """Beside the track, as near to its end as other names allow."""
    for x, y in list(zip(across.tolist(), up.tolist(), strict=True))[:: 1 + len(across) // 30]:
        for spot in ((x, y + 0.028), (x, y - 0.028), (x + 0.05, y), (x - 0.05, y)):
            if all(abs(spot[0] - a) > 0.072 or abs(spot[1] - b) > 0.034 for a, b in taken):
                return spot
    return None


def _cells(across: FloatArray, up: FloatArray) -> IntArray:
    known = np.isfinite(across + up)
    return _distinct(_units(across[known]) * _COLUMN + _units(1 - up[known]))


def _distinct(cells: IntArray) -> IntArray:
    """In order. `np.unique` hashes, which is many times slower here."""
    cells = np.sort(cells)
    return cells[np.diff(cells, prepend=cells[:1] - 1) > 0]


def _units(shares: FloatArray) -> IntArray:
    return np.round(shares * SIDE).astype(np.int32)
