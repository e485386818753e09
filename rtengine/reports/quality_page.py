"""The report on the quality of raw data."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.signals import SYSTEM_LETTERS, System, code_name, satellite_name
from rtengine.reports import charts
from rtengine.reports.axes import Axis, axis_from_zero, linear_axis, time_axis
from rtengine.reports.clock import brief_span_text, duration_text, instant_text
from rtengine.reports.markup import (
    Html,
    card,
    count_text,
    joined,
    legend,
    note,
    number_text,
    page,
    share_text,
    swatch,
    table,
    tag,
    tiles,
)  # fmt: skip
from rtengine.reports.places import describe_point
from rtengine.reports.quality import BIN_DEG, BINS, MASK_DEG, Quality
from rtengine.reports.systems import NAMES, system_legend

_ELEVATION = Axis(0, 90, tuple((float(degrees), f"{degrees}°") for degrees in range(0, 91, 15)))
_LEAST_IN_A_BIN = 5
_LONGEST_NAMED_S = 4 * 3600  # beyond it, names would bury the tracks
_HIGH = slice(30 // BIN_DEG, BINS)


def quality_page(
    quality: Quality, name: str, is_dated: bool, contents: list[str], warnings: list[str]
) -> str:
    strengths = _by_elevation(quality, "dB-Hz", quality.cn0_dbhz.by_elevation, from_zero=False)
    multipath = _by_elevation(quality, "m", lambda *signal: _multipath_by_elevation_m(quality, *signal))
    method = "RMS of code minus carrier about each unbroken arc's mean; it includes the code's noise."
    sections = [
        tiles(_tiles(quality)),
        card("Sky", _sky(quality), half=True),
        card("Tracking", _against_time(quality), half=True),
        card("Signals", _signals(quality)),
        card("C/N0 by elevation", strengths),
        card("Code multipath by elevation", multipath, note(method) if multipath else ""),
        card("Availability of each satellite", _availability(quality)),
        card("Gaps", _gaps(quality)),
        card(
            "What the file holds", tag("div", tag("pre", *(f"{line}\n" for line in contents)), kind="scroll")
        ),
    ]
    subtitle = f"{brief_span_text(quality.first_s, quality.last_s, is_dated)} GPS time"
    subtitle += f" · seen from {describe_point(quality.viewpoint.ecef_m, 4)}" if quality.viewpoint else ""
    return page("Raw data report", name, subtitle, warnings, *sections)


def quality_warnings(quality: Quality) -> Iterator[str]:
    satellites, elevation_deg = _satellites(quality), quality.elevation_deg
    blind = [satellite_name(each) for each in satellites if np.isnan(elevation_deg[:, each]).all()]
    # Nothing decodes SBAS orbits for this page, so no file would help.
    if quality.viewpoint and (blind := [name for name in blind if name[0] != SYSTEM_LETTERS[System.SBAS]]):
        yield f"no orbits, so no elevations, for {' '.join(blind)}; --nav may supply them"
    if (elevation_deg < -5).sum() > 0.05 * np.isfinite(elevation_deg).sum():
        yield "tracked satellites come out below the horizon: the position, the date or the orbits are wrong"
    if quality.disordered:
        yield f"epochs that repeat a time or go back in it: {quality.disordered}"


def _satellites(quality: Quality) -> list[int]:
    return list(np.flatnonzero(quality.tracked.any(axis=0)).tolist())


def _codes(quality: Quality) -> dict[System, list[int]]:
    found = {
        system: np.flatnonzero(quality.has_phase.count[system].any(axis=1)).tolist() for system in System
    }
    return {system: codes for system, codes in found.items() if codes}


def _tiles(quality: Quality) -> Iterator[tuple[str, str, str]]:
    epochs, satellites = int(quality.epochs.sum()), _satellites(quality)
    yield "Epochs", count_text(epochs), f"every {duration_text(quality.interval_s)}" if epochs > 1 else ""
    yield "Gaps", count_text(quality.gap_count), f"{count_text(quality.missing_epochs, 'epoch')} missing"
    yield "Satellites", str(len(satellites)), f"{quality.tracked.sum() / epochs:.1f} at a time"
    if due := quality.due[:, satellites].sum():
        yield "Tracked", share_text(quality.delivered.sum(), due), f"when above {MASK_DEG:g}°"
    if phases := quality.with_phase.sum():
        slips = int(quality.slips.sum())
        yield "Slips", count_text(slips), f"{1000 * slips / phases:.1f} in 1,000 phases"
    if math.isfinite(dual_m2 := quality.dual_m2.over()):
        yield "Code multipath", number_text(math.sqrt(dual_m2), 2, "m"), "RMS, all signals"


def _sky(quality: Quality) -> Html:
    satellites = [each for each in _satellites(quality) if np.isfinite(quality.elevation_deg[:, each]).any()]
    if not satellites:
        return Html()
    angles_deg = quality.azimuth_deg[:, satellites], quality.elevation_deg[:, satellites]
    names = list(map(satellite_name, satellites))
    is_named = quality.last_s - quality.first_s <= _LONGEST_NAMED_S
    title = "Where satellites were tracked" + "; a dot ends each track" * is_named
    plot = charts.sky_plot(title, *angles_deg, names, MASK_DEG, is_named)
    return joined([plot, system_legend(satellites)])


def _against_time(quality: Quality) -> Html:
    time, epochs = (
        time_axis(quality.first_s, quality.last_s),
        np.where(quality.epochs, quality.epochs, np.nan),
    )
    across = time.share(np.linspace(quality.first_s, quality.last_s, len(epochs)))
    counts = {"c0": quality.tracked.sum(axis=1) / epochs, "c2": quality.with_phase.sum(axis=1) / epochs}
    y = axis_from_zero(counts["c0"], least_step=1)
    layers = [charts.line(kind, across, y.share(count)) for kind, count in counts.items()]
    tracked = charts.chart("Satellites", time, y, layers, "tall")
    slips = np.cumsum(quality.slips.sum(axis=1))
    y = axis_from_zero(slips, least_step=1)
    slipped = charts.chart("Slips so far", time, y, [charts.line("c4", across, y.share(slips))], "tall")
    kinds = f"Of these, {quality.jumps:,} are phase jumps that the receiver did not flag."
    return joined(
        [tracked, legend([("c0", "Tracked"), ("c2", "With a carrier phase")]), slipped, note(kinds)]
    )


def _signals(quality: Quality) -> Html:
    rows, has_single = [], False
    for system, code in ((system, code) for system, codes in _codes(quality).items() for code in codes):
        multipath_m2 = quality.multipath_m2(system, code)
        is_single = multipath_m2 is quality.single_m2
        has_single |= is_single
        count, phases = (
            quality.has_phase.count[system, code].sum(),
            quality.has_phase.total[system, code].sum(),
        )
        rows.append([
            swatch(SYSTEM_LETTERS[system], f"{NAMES[system]} {code_name(code)}"),
            number_text(math.sqrt(multipath_m2.over(system, code)), 2) + "*" * is_single,
            number_text(quality.cn0_dbhz.over(system, code)),
            number_text(quality.cn0_dbhz.over(system, code, _HIGH)),
            count_text(int(quality.flagged.total[system, code].sum())),
            count_text(int(quality.jumped.total[system, code].sum())),
            share_text(phases, count),
            count_text(int(count)),
        ])  # fmt: skip
    titles = (
        "Signal",
        "Multipath (m)",
        "C/N0 (dB-Hz)",
        "C/N0 above 30°",
        "Flagged slips",
        "Phase jumps",
        "With phase",
        "Count",
    )
    remark = "* From one frequency, over two minutes at a time: the ionosphere's drift is included."
    return joined([table(titles, rows), note(remark * has_single)])


def _multipath_by_elevation_m(quality: Quality, system: int, code: int) -> FloatArray:
    return np.sqrt(quality.multipath_m2(system, code).by_elevation(system, code, _LEAST_IN_A_BIN))


def _by_elevation(
    quality: Quality, unit: str, read: Callable[[int, int], FloatArray], from_zero: bool = True
) -> Html:
    """A chart for each system, all on one scale. Lines bridge the elevations that no satellite passed."""
    curves = {
        system: {code: curve for code in codes if np.isfinite(curve := read(system, code)).any()}
        for system, codes in _codes(quality).items()
    }
    if not len(values := np.array([curve for each in curves.values() for curve in each.values()])):
        return Html()
    y = axis_from_zero(values) if from_zero else linear_axis(np.nanmin(values) - 3, np.nanmax(values) + 3)
    across, figures = (np.arange(BINS) + 0.5) / BINS, []
    for system, by_code in curves.items():
        layers, keys = [], []
        for place, (code, curve) in enumerate(by_code.items()):
            kind, points = f"c{place % 8}", (across[np.isfinite(curve)], y.share(curve[np.isfinite(curve)]))
            layers += [charts.line(kind, *points), charts.dots(kind, *points)]
            keys.append((kind, code_name(code)))
        if keys:
            figures.append(
                joined(
                    [charts.chart(f"{NAMES[system]} ({unit})", _ELEVATION, y, layers, "tall"), legend(keys)]
                )
            )
    return charts.multiples(figures)


def _availability(quality: Quality) -> Html:
    rows, systems = [], _codes(quality)
    for satellite in np.flatnonzero((quality.tracked + quality.due).any(axis=0)).tolist():
        name = satellite_name(satellite)
        if SYSTEM_LETTERS.index(name[0]) not in systems:
            continue
        tracked, due, delivered = (
            each[:, satellite] for each in (quality.tracked, quality.due, quality.delivered)
        )
        layers = [
            charts.bars("faint", due > 0),
            charts.bars("float light", tracked > 0),
            charts.bars(
                "fixed light", (quality.with_phase[:, satellite] >= np.maximum(tracked, due)) & (tracked > 0)
            ),
            charts.ticks("ink", quality.slips[:, satellite] > 0),
        ]
        share = (
            share_text(delivered.sum(), due.sum())
            if due.any()
            else f"({share_text(tracked.sum(), quality.epochs.sum())})"
        )
        rows.append((name, layers, share))
    keys = [("fixed light", "With phase"), ("float light", "Code only, or in part")]
    keys += [("faint", f"Above {MASK_DEG:g}°, not tracked"), ("ink tick", "Slip")]
    remark = (
        f"The figure is the share of epochs above {MASK_DEG:g}° in which it was tracked. In brackets "
        "it is the share of all epochs, for a satellite that stayed lower or has no orbit."
    )
    return joined(
        [
            legend(keys),
            charts.timeline(time_axis(quality.first_s, quality.last_s), rows, "dense"),
            note(remark),
        ]
    )


def _gaps(quality: Quality) -> Html:
    gaps = sorted(quality.longest_gaps, key=lambda gap: gap[1])
    rows = [
        [instant_text(time_s), instant_text(time_s + length_s), duration_text(length_s)]
        for length_s, time_s in gaps
    ]
    more = f"These are the longest of {quality.gap_count:,}." * (quality.gap_count > len(gaps))
    return joined([table(["Last epoch before", "First epoch after", "Length"], rows), note(more)])
