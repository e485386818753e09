"""The report on a solution file: its page, and its summary for a terminal."""

from collections.abc import Callable, Iterator

import numpy as np

from rtengine.reports.clock import brief_span_text, duration_text, gps_to_utc_s, instant_text
from rtengine.reports.markup import (
    MISSING,
    Html,
    card,
    count_text,
    folded,
    joined,
    length_text,
    note,
    page,
    share_text,
    swatch,
    table,
    tag,
    tiles,
)  # fmt: skip
from rtengine.reports.places import describe_point
from rtengine.reports.solution_charts import SolutionCharts, status_name
from rtengine.reports.stanford import READING, stanford_diagram
from rtengine.reports.statistics import Accuracy, Analysis, accuracy_of, truth_rows
from rtengine.reports.track import FIXED, NONE, STATUSES, Column, Track
from rtengine.solution import EXPLANATIONS

_MOST_ROWS = 10
_FURTHEST_ROWS = 16
_FIGURES: dict[str, Callable[[Accuracy], float]] = {
    "CEP (50 %)": lambda figures: figures.cep_m,
    "Horizontal RMS": lambda figures: figures.drms_m,
    "2DRMS": lambda figures: 2 * figures.drms_m,
    "Horizontal 95 %": lambda figures: figures.horizontal_95_m,
    "Horizontal, largest": lambda figures: figures.horizontal_max_m,
    "Vertical 95 %": lambda figures: figures.vertical_95_m,
    "Vertical, largest": lambda figures: figures.vertical_max_m,
    "MRSE (3D RMS)": lambda figures: figures.mrse_m,
    "3D 95 %": lambda figures: figures.spatial_95_m,
    "RMS east": lambda figures: figures.rms_enu_m[0],
    "RMS north": lambda figures: figures.rms_enu_m[1],
    "RMS up": lambda figures: figures.rms_enu_m[2],
    "Mean east": lambda figures: figures.mean_enu_m[0],
    "Mean north": lambda figures: figures.mean_enu_m[1],
    "Mean up": lambda figures: figures.mean_enu_m[2],
}


def solution_page(analysis: Analysis) -> str:
    track, draw, has_truth = analysis.track, SolutionCharts(analysis), analysis.truth is not None
    sections = [tiles(_tiles(analysis))]
    if track.has_position.any():
        origin = "the truth" if isinstance(analysis.truth, np.ndarray) else "the mean position"
        ground = draw.ground_track(analysis.local_m, f"East and north of {origin}")
        sections.append(card("Track", ground, half=True))
    sections.append(card(_heading(analysis), _accuracy(analysis), half=True))
    sections.append(
        card("Status", draw.statuses(), table(["Why no better", "Epochs"], _reasons(track), True))
    )
    if analysis.accuracy:
        sections.append(
            card("Error against time" if has_truth else "Position against time", draw.components())
        )
    sections.append(card("Error and stated accuracy" if has_truth else "Stated accuracy", draw.bounds()))
    if has_truth and analysis.accuracy:
        sections.append(card("Error against protection level", _stanford(analysis)))
    sections.append(card("Satellites and corrections", draw.conditions()))
    if analysis.accuracy and (has_truth or not analysis.has_moved):
        close_up = draw.ground_track(analysis.offsets_m, f"East and north of {_reference(analysis)}", False)
        sections.append(card("Scatter, close up", close_up, half=True))
        sections.append(card("Furthest epochs", _furthest(analysis), half=True))
    sections += [card("The run", table([], _facts(analysis), True)), card("Events", _events(track))]
    return page("Solution report", track.name, _subtitle(analysis), warnings(analysis), *sections)


def summary(analysis: Analysis) -> Iterator[str]:
    yield f"{analysis.track.name}: {_subtitle(analysis)}"
    for status, count in analysis.status_counts.items():
        yield f"  {STATUSES[status]:6}{count:9}  {share_text(count, len(analysis.track)):>7}"
    yield from (f"{name.lower()}: {value}" for name, value in _facts(analysis))
    if figures := analysis.accuracy:
        yield f"{_heading(analysis).lower()}, {count_text(figures.count, 'epoch')}:"
        yield from (f"  {name:20}{length_text(read(figures)):>10}" for name, read in _FIGURES.items())


def warnings(analysis: Analysis) -> Iterator[str]:
    track = analysis.track
    yield from track.findings.warnings
    if isinstance(analysis.truth, Track):
        yield from (f"{analysis.truth.name}: {text}" for text in analysis.truth.findings.warnings)
        if flat := int((analysis.truth.has_position & np.isnan(analysis.truth[Column.HEIGHT_M])).sum()):
            yield f"{analysis.truth.name}: left out for want of a height: {count_text(flat, 'epoch')}"
    if not track.has_position.any():
        yield "no epoch has a position"
    elif not analysis.accuracy:
        yield "no epoch has both a position and a truth"
    if invalid := int((track.has_position & ~track.is_valid).sum()):
        yield f"marked as not valid, yet counted in the figures: {count_text(invalid, 'position')}"
    if len(track.label_counts(Column.FRAME)) > 1:
        yield "the reference frame changes during the run, and positions are compared as they stand"


def _subtitle(analysis: Analysis) -> str:
    track = analysis.track
    first_s, last_s = analysis.utc_s([0, -1]).tolist()
    span = brief_span_text(first_s, last_s, track.findings.is_dated)
    return f"{span} UTC · {count_text(len(track), 'epoch')} · {track.format}"


def _reference(analysis: Analysis) -> str:
    return "the mean position" if analysis.truth is None else "the truth"


def _heading(analysis: Analysis) -> str:
    if analysis.truth is not None:
        return "Error against the truth"
    return "Spread of the route (not accuracy)" if analysis.has_moved else "Scatter about the mean position"


def _tiles(analysis: Analysis) -> Iterator[tuple[str, str, str]]:
    track, figures = analysis.track, analysis.accuracy
    best, count = next(iter(analysis.status_counts.items()))
    yield status_name(best), share_text(count, len(track)), count_text(count, "epoch")
    first_s, losses = analysis.first_s(track.status == FIXED), analysis.fix_outages_s()[0]
    remark = f"lost {count_text(losses, 'time')}" if losses else "never lost"
    yield (
        ("Time to fix", MISSING, "never fixed")
        if first_s is None
        else ("Time to fix", duration_text(first_s), remark)
    )
    if figures and (analysis.truth is not None or not analysis.has_moved):
        remark = "scatter, not error" if analysis.truth is None else "against the truth"
        yield "Horizontal 95 %", length_text(figures.horizontal_95_m), remark
        yield "Vertical 95 %", length_text(figures.vertical_95_m), remark
    elif np.isfinite(analysis.horizontal_sigma_m).any():
        yield (
            "Stated sigma",
            length_text(float(np.nanmedian(analysis.horizontal_sigma_m))),
            "horizontal, median",
        )
    if analysis.truth is not None and np.isfinite(analysis.horizontal_m[track.status == FIXED]).any():
        yield "Wrong fixes", count_text(int(analysis.wrong_fixes.sum())), "10 cm off, 20 cm up"
    interval = f"every {duration_text(track.interval_s)}" if track.interval_s else "one instant"
    yield "Duration", duration_text(track.time_s[-1] - track.time_s[0]), interval


def _accuracy(analysis: Analysis) -> Html:
    if not analysis.accuracy:
        return Html()
    columns = {"All": analysis.accuracy}
    statuses = [status for status in analysis.status_counts if status != NONE]
    for status in statuses if len(statuses) > 1 else ():
        if figures := accuracy_of(analysis.offsets_m, analysis.track.status == status):
            columns[swatch(STATUSES[status], status_name(status))] = figures
    rows = [["Epochs compared", *(count_text(figures.count) for figures in columns.values())]]
    rows += [
        [name, *(length_text(read(each)) for each in columns.values())] for name, read in _FIGURES.items()
    ]
    remark = "Percentiles are counted from the epochs."
    if analysis.truth is None:
        remark = "Without --truth, an error that all epochs share cannot be seen."
    return joined([table(["", *columns], rows), note(remark)])


def _stanford(analysis: Analysis) -> Html:
    diagrams = (
        stanford_diagram("Horizontal", analysis.horizontal_m, analysis.track[Column.HPL_M]),
        stanford_diagram(
            "Vertical", np.abs(analysis.offsets_m[:, 2], dtype=np.float32), analysis.track[Column.VPL_M]
        ),
    )
    if not any(diagrams):
        return note("The file states no protection level for these epochs, so there is no Stanford diagram.")
    return joined([tag("div", *diagrams, kind="stanford"), note(READING)])


def _furthest(analysis: Analysis) -> Html:
    distance_m = np.hypot(analysis.horizontal_m, np.nan_to_num(analysis.offsets_m[:, 2]))
    compared = np.flatnonzero(np.isfinite(analysis.horizontal_m))
    rows = []
    for row in compared[np.argsort(-distance_m[compared])[:_FURTHEST_ROWS]].tolist():
        status = analysis.track.status[row]
        lengths_m = analysis.horizontal_m[row], analysis.offsets_m[row, 2]
        key = swatch(STATUSES[status], status_name(status))
        rows.append([instant_text(analysis.utc_s([row])[0]), key, *map(length_text, lengths_m)])
    return table(["UTC", "Status", "Horizontal", "Up"], rows)


def _reasons(track: Track) -> Iterator[tuple[str, str]]:
    explanations = {reason.value: sentence for reason, sentence in EXPLANATIONS.items()}
    for reason, count in track.label_counts(Column.REASON).most_common(_MOST_ROWS):
        yield explanations.get(reason, reason), f"{count:,} ({share_text(count, len(track))})"


def _facts(analysis: Analysis) -> Iterator[tuple[str, str]]:
    track = analysis.track
    for name, rows in (("First position", track.has_position), ("First fix", track.status == FIXED)):
        first_s = analysis.first_s(rows)
        yield name, "never" if first_s is None else f"after {duration_text(first_s)}"
    losses, outages_s = analysis.fix_outages_s()
    if losses:
        back = [duration_text(each) for each in np.percentile(outages_s, [50, 100])] if len(outages_s) else []
        after = f"; back after {back[0]} (median), {back[1]} (longest)" if back else ""
        yield (
            "Fix lost",
            count_text(losses, "time") + after + "; not fixed at the end" * (losses > len(outages_s)),
        )
    gaps_s = np.diff(track.time_s)[track.after_gap[1:]]
    yield "Gaps", f"{len(gaps_s):,}, the longest {duration_text(gaps_s.max())}" if len(gaps_s) else "none"
    if frames := track.label_counts(Column.FRAME):
        yield "Frame", ", ".join(name for name, _ in frames.most_common(_MOST_ROWS))
    if track.has_position.any():
        point = describe_point(analysis.origin_m)
        point = (
            f"{point} ellipsoidal" if np.isfinite(track[Column.HEIGHT_M]).any() else point.rpartition(",")[0]
        )
        yield "Truth" if isinstance(analysis.truth, np.ndarray) else "Mean position", point
    if isinstance(truth := analysis.truth, Track):
        yield (
            "Truth",
            f"{truth.name}: {int(truth_rows(truth).sum()):,} of its {count_text(len(truth), 'epoch')}",
        )
    if analysis.truth is not None:
        yield from _honesty(analysis)


def _honesty(analysis: Analysis) -> Iterator[tuple[str, str]]:
    """Whether the errors kept to what the solution claimed."""
    error_m = analysis.horizontal_m
    if checked := int(np.isfinite(error_m[analysis.track.status == FIXED]).sum()):
        yield "Wrong fixes", f"{int(analysis.wrong_fixes.sum()):,} of {checked:,} checked"
    limits = {
        "twice the sigma": 2 * analysis.horizontal_sigma_m,
        "the protection level": analysis.track[Column.HPL_M],
    }
    for name, limit_m in limits.items():
        if checked := int(np.isfinite(error_m + limit_m).sum()):
            beyond = int((error_m > limit_m).sum())
            yield (
                f"Beyond {name}",
                f"{count_text(beyond, 'epoch')} ({share_text(beyond, checked)}), horizontally",
            )


def _events(track: Track) -> Html:
    events, counts = track.findings.events, track.findings.event_counts
    times = map(instant_text, gps_to_utc_s(np.array([event[0] for event in events])).tolist())
    listed = table([], ((time, event[2]) for time, event in zip(times, events, strict=True)), True)
    kinds = ((kind.replace("_", " "), count_text(count)) for kind, count in counts.most_common(_MOST_ROWS))
    title = "Every event" if len(events) == counts.total() else f"The first {len(events)} events"
    return joined([table([], kinds, True), folded(title, listed)])
