"""A plan as a page, and as a table for a terminal."""

from collections.abc import Iterator

import numpy as np

from receivers.model.signals import SYSTEM_LETTERS, satellite_name
from rtengine.reports import charts
from rtengine.reports.axes import axis_from_zero, time_axis
from rtengine.reports.clock import brief_span_text, calendar_text, duration_text
from rtengine.reports.markup import Html, card, folded, joined, legend, note, number_text, page, table, tiles
from rtengine.reports.places import describe_point
from rtengine.reports.planning import DOP_NAMES, Plan
from rtengine.reports.systems import NAMES, system_legend

_HIGHEST_DOP = 10
# A whole day of tracks would fill the disc.
_SKY_SPAN_S = 3 * 3600
_MOST_SKY_PLOTS = 8
_PDOP = DOP_NAMES.index("PDOP")


def plan_page(plan: Plan, steps: Plan, source: str, warnings: list[str]) -> str:
    """`plan` is finely spaced, for the charts; `steps` has the rows of the table."""
    titles, *rows = _rows(steps)
    first, *later = _skies(plan)
    sections = [
        tiles(_tiles(plan)),
        card("Sky", first, system_legend(plan.satellite.tolist()), half=True),
        card("Satellites and geometry", _counts_and_dops(plan), half=True),
        card("Table", table(titles, rows[:50]), folded("The later rows", table(titles, rows[50:]))),
        card("Sky, later", charts.multiples(later) if later else ""),
        card("When each satellite is above the mask", _passes(plan), note(_left_out(plan))),
    ]
    return page("Session plan", _place(plan), f"{_span(plan)} · orbits from {source}", warnings, *sections)


def plan_lines(plan: Plan) -> Iterator[str]:
    yield f"{_place(plan)}; {_span(plan)}"
    rows = _rows(plan)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for time, *cells in rows:
        yield "  ".join([time.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
    if plan.unhealthy:
        yield _left_out(plan)


def _place(plan: Plan) -> str:
    return describe_point(plan.request.ecef_m, 4)


def _span(plan: Plan) -> str:
    return f"{brief_span_text(plan.utc_s[0], plan.utc_s[-1])} UTC, above {plan.request.mask_deg:g}°"


def _left_out(plan: Plan) -> str:
    return f"Left out as unhealthy: {' '.join(plan.unhealthy)}" if plan.unhealthy else ""


def _time_text(plan: Plan, row: int) -> str:
    is_one_day = plan.utc_s[0] // 86_400 == plan.utc_s[-1] // 86_400
    return calendar_text(plan.utc_s[row], "%H:%M" if is_one_day else "%m-%d %H:%M")


def _rows(plan: Plan) -> list[list[str]]:
    counts, total = plan.counts(), plan.visible.sum(axis=1)
    rows = [["UTC", "Visible", *DOP_NAMES, *(NAMES[system] for system in counts)]]
    for row, dop in enumerate(plan.dop.tolist()):
        seen = (str(count[row]) for count in counts.values())
        rows.append(
            [_time_text(plan, row), str(total[row]), *(number_text(value, 2) for value in dop), *seen]
        )
    return rows


def _tiles(plan: Plan) -> Iterator[tuple[str, str, str]]:
    total, pdop = plan.visible.sum(axis=1), plan.dop[:, _PDOP]
    for name, row in (("Fewest satellites", int(total.argmin())), ("Most satellites", int(total.argmax()))):
        yield name, str(total[row]), f"at {_time_text(plan, row)} UTC"
    for name, row in (("Best PDOP", int(pdop.argmin())), ("Worst PDOP", int(pdop.argmax()))):
        value = number_text(pdop[row], 2) if np.isfinite(pdop[row]) else "no position"
        yield name, value, f"at {_time_text(plan, row)} UTC"


def _skies(plan: Plan) -> Iterator[Html]:
    names = [satellite_name(satellite) for satellite in plan.satellite.tolist()]
    elevation_deg = np.where(plan.visible, plan.elevation_deg, np.nan)
    for start_s in np.arange(plan.utc_s[0], max(plan.utc_s[-1], plan.utc_s[0] + 1), _SKY_SPAN_S)[
        :_MOST_SKY_PLOTS
    ]:
        rows = np.flatnonzero((plan.utc_s >= start_s) & (plan.utc_s <= start_s + _SKY_SPAN_S))
        title = f"{_time_text(plan, rows[0])} to {_time_text(plan, rows[-1])} UTC; a dot ends each track"
        yield charts.sky_plot(
            title, plan.azimuth_deg[rows], elevation_deg[rows], names, plan.request.mask_deg
        )


def _counts_and_dops(plan: Plan) -> Html:
    time = time_axis(plan.utc_s[0], plan.utc_s[-1])
    across, total = time.share(plan.utc_s), plan.visible.sum(axis=1)
    counts = {"ink": ("All", total)} | {SYSTEM_LETTERS[s]: (NAMES[s], n) for s, n in plan.counts().items()}
    if len(counts) == 2:
        del counts["ink"]
    y = axis_from_zero(total, least_step=1)
    layers = [charts.line(kind, across, y.share(count.astype(float))) for kind, (_, count) in counts.items()]
    visible = charts.chart("Visible satellites", time, y, layers, "tall")
    y = axis_from_zero(plan.dop, _HIGHEST_DOP)
    layers = [charts.line(f"c{place}", across, y.share(dop)) for place, dop in enumerate(plan.dop.T)]
    return joined([
        visible,
        legend((kind, name) for kind, (name, _) in counts.items()),
        charts.chart("Dilution of precision (lower is better)", time, y, layers, "tall"),
        legend((f"c{place}", name) for place, name in enumerate(DOP_NAMES)),
    ])  # fmt: skip


def _passes(plan: Plan) -> Html:
    rows, span_s = [], plan.utc_s[-1] - plan.utc_s[0]
    for satellite, visible, elevation in zip(
        plan.satellite.tolist(), plan.visible.T, plan.elevation_deg.T, strict=True
    ):
        if visible.any():
            name, lasts = satellite_name(satellite), duration_text(round(visible.mean() * span_s / 60) * 60)
            rows.append((name, [charts.bars(name[0], visible)], f"{lasts}, to {np.nanmax(elevation):.0f}°"))
    return charts.timeline(time_axis(plan.utc_s[0], plan.utc_s[-1]), rows, "dense") if rows else Html()
