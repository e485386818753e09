"""The charts of a solution report."""

from collections.abc import Callable

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.reports import charts
from rtengine.reports.axes import (
    Axis,
    axis_from_zero,
    decade_axis,
    drawn,
    length_unit,
    linear_axis,
    time_axis,
    usual_range,
)
from rtengine.reports.markup import Html, count_text, joined, legend, length_text, note, share_text
from rtengine.reports.statistics import Analysis
from rtengine.reports.track import NONE, STATUSES, Column, in_blocks

_LEAST_SPAN_M = 0.004
_MOST_JOINED = 5000
_HIGHEST_DOP = 20


def status_name(status: int) -> str:
    name = STATUSES[status].value
    return name.capitalize() if name in ("fixed", "float", "none") else name.upper()


class SolutionCharts:
    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._track = analysis.track
        self._time = time_axis(*analysis.utc_s([0, -1]).tolist())
        self._across = np.concatenate(
            [drawn(self._time.share(analysis.utc_s(rows))) for rows in in_blocks(len(self._track))]
        )
        self._keys = [(STATUSES[s].value, status_name(s)) for s in analysis.status_counts if s != NONE]
        if analysis.truth is not None and analysis.wrong_fixes.any():
            self._keys.append(("spp ring", "Wrong fix"))

    def ground_track(self, local_m: FloatArray, title: str, whole: bool = True) -> Html:
        """East and north at one scale."""
        level_m = drawn(local_m[:, :2])
        ranges = [(np.nanmin(a), np.nanmax(a)) if whole else usual_range(a) for a in level_m.T]
        half_m = max(*(high - low for low, high in ranges), _LEAST_SPAN_M) * 0.55
        size, unit = length_unit(2 * half_m)
        middles_m = [(low + high) / 2 for low, high in ranges]
        x, y = (linear_axis((m - half_m) / size, (m + half_m) / size, ticks=7) for m in middles_m)
        across, up = x.share(level_m[:, 0] / size), y.share(level_m[:, 1] / size)
        is_route = local_m is self._analysis.local_m and self._analysis.has_moved and len(up) <= _MOST_JOINED
        layers = [charts.line("faint", across, up) if is_route else ""]
        layers += self._by_status(across, up, charts.symbols)
        keys = [(kind if " " in kind else f"symbol {kind}", name) for kind, name in self._keys]
        beyond = int((abs(level_m - middles_m) > half_m).any(axis=1).sum())
        remark = f"Beyond the axes, and drawn on their edge: {count_text(beyond, 'epoch')}." if beyond else ""
        return joined([charts.chart(f"{title} ({unit})", x, y, layers, "square"), legend(keys), note(remark)])

    def statuses(self) -> Html:
        """A row for each, so that one epoch in a million still shows."""
        track, rows = self._track, []
        starts = np.minimum(self._across * charts.SIDE, charts.SIDE - 1).astype(np.int16)
        ends = np.append(np.where(track.after_gap[1:], starts[:-1], starts[1:]), starts[-1])
        ends = np.maximum(ends, starts + 1)
        for status, count in self._analysis.status_counts.items():
            opened, closed = (
                np.bincount(at[track.status == status], None, charts.SIDE + 1) for at in (starts, ends)
            )
            layer = charts.bars(f"marks {STATUSES[status]}", np.cumsum(opened - closed)[:-1] > 0)
            rows.append((status_name(status), [layer], share_text(count, len(track))))
        return charts.timeline(self._time, rows)

    def components(self) -> Html:
        names = "East", "North", "Up"
        sigma = [("faint", "±1 sigma, as stated")] * bool(np.isfinite(self._track.sigma_enu_m).any())
        return joined([legend(self._keys + sigma), *(self._component(*each) for each in enumerate(names))])

    def _component(self, axis: int, name: str) -> Html:
        values_m, sigma_m = (
            drawn(self._analysis.offsets_m[:, axis]),
            self._track.sigma_enu_m[:, axis],
        )
        if not np.isfinite(values_m).any():
            return Html()
        low_m, high_m = usual_range(values_m)
        usual_sigma_m = np.nanmedian(sigma_m) if np.isfinite(sigma_m).any() else 0
        room_m = max((high_m - low_m) * 0.08, _LEAST_SPAN_M / 2) + usual_sigma_m
        low_m, high_m = low_m - room_m, high_m + room_m
        size, unit = length_unit(high_m - low_m)
        y = linear_axis(low_m / size, high_m / size)
        edges = y.share((values_m - sigma_m) / size), y.share((values_m + sigma_m) / size)
        up, beyond = y.share(values_m / size), (values_m < low_m) | (values_m > high_m)
        layers = [charts.band("none", self._across, *edges, self._track.after_gap)]
        layers += [
            charts.dots("large ink", self._across[beyond], up[beyond]),
            *self._by_status(self._across, up),
        ]
        title = f"{name} ({unit})"
        if beyond.any():
            worst = length_text(values_m[beyond][abs(values_m[beyond]).argmax()])
            count = count_text(int(beyond.sum()), "epoch")
            title += f" · ringed on the edge: {count} off the scale, out to {worst}"
        return charts.chart(title, self._time, y, layers)

    def bounds(self) -> Html:
        """On a logarithmic scale, where millimetres and kilometres both show."""
        analysis = self._analysis
        lengths_m = analysis.horizontal_m, analysis.horizontal_sigma_m, self._track[Column.HPL_M]
        exponents = np.array([drawn(np.log10(np.maximum(each, 1e-3, dtype=float))) for each in lengths_m])
        if analysis.truth is None:
            exponents[0] = np.nan
        if not np.isfinite(exponents).any():
            return Html()
        y = decade_axis(exponents)
        error, sigma, level = map(y.share, exponents)
        lines = [("none", "Stated sigma", sigma), ("ink", "Protection level", level)]
        lines = [each for each in lines if np.isfinite(each[2]).any()]
        layers = self._by_status(self._across, error)
        layers += [charts.series(kind, self._across, up, self._track.after_gap) for kind, _, up in lines]
        shown = "bounds" if analysis.truth is None else "error (dots) and bounds (lines)"
        keys = self._keys if analysis.truth is not None else []
        figure = charts.chart(f"Horizontal {shown}, on a logarithmic scale", self._time, y, layers, "tall")
        return joined([legend(keys + [each[:2] for each in lines]), figure])

    def conditions(self) -> Html:
        dops = {"PDOP": Column.PDOP, "VDOP": Column.VDOP, "HDOP": Column.HDOP}
        return joined([
            self._lines("Satellites used", {"": Column.SATELLITES}, least_step=1),
            self._lines("Dilution of precision", dops, most=_HIGHEST_DOP),
            self._lines("Correction age (s)", {"": Column.AGE_S}),
        ])  # fmt: skip

    def _lines(
        self, title: str, columns: dict[str, Column], most: float = np.inf, least_step: float = 0
    ) -> Html:
        shown = {
            name: self._track[column] for name, column in columns.items() if (self._track[column] > 0).any()
        }
        if not shown:
            return Html()
        y: Axis = axis_from_zero(np.array(list(shown.values())), most, least_step)
        layers = [
            charts.series(f"c{place}", self._across, y.share(values), self._track.after_gap)
            for place, values in enumerate(shown.values())
        ]
        keys = legend((f"c{place}", name) for place, name in enumerate(shown)) if len(columns) > 1 else ""
        return joined([charts.chart(title, self._time, y, layers), keys])

    def _by_status(
        self,
        across: FloatArray,
        up: FloatArray,
        draw: Callable[[str, FloatArray, FloatArray], Html] = charts.dots,
    ) -> list[Html]:
        """The rarest on top."""
        counts, status = self._analysis.status_counts, self._track.status
        order = sorted(counts, key=lambda each: -counts[each])
        layers = [draw(STATUSES[each], across[status == each], up[status == each]) for each in order]
        if self._analysis.truth is not None and (wrong := self._analysis.wrong_fixes).any():
            layers += [charts.dots(kind, across[wrong], up[wrong]) for kind in ("large spp", "fixed")]
        return layers
