"""The report of `rtengine inspect`. A first reading finds the span, orbits and place; a second, the sums."""

from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path

import numpy as np

from receivers.files import open_recording
from receivers.model.arrays import FloatArray
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris, GlonassEphemeris
from receivers.model.records import DecodeContext, InputError, Record
from receivers.model.station import StationPosition
from receivers.model.time import DAY_NS
from rtengine.batch.inventory import Contents, describe
from rtengine.reports.places import parse_point
from rtengine.reports.quality import Quality
from rtengine.reports.quality_page import quality_page, quality_warnings
from rtengine.reports.sky import REACH_NS, Sky, Viewpoint

_EARTH_RADIUS_M = 6.3e6, 6.5e6
_MOST_EPOCHS_TO_LOCATE = 3000
_STALE_NS = 14 * DAY_NS


def assess(
    path: Path, day: date | None, navigation: list[Path], position: str | None
) -> tuple[list[str], list[str], str]:
    """The text of `inspect`, warnings, and the page."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: the report reads its input twice, so it needs a file, not a pipe")
    given_m = parse_point(position, "--position", needs_height=False) if position else None
    found = _Surroundings()
    contents = describe(path, day, found.add)
    if not contents.epochs.count:
        raise InputError(
            f"{path}: it holds no observations to report on; leave out --out to see what it holds"
        )
    warnings = [line.removeprefix("warning: ") for line in contents.lines if line.startswith("warning: ")]
    for each in navigation:
        warnings += found.sky.load(each, contents.epochs.first_ns)
    viewpoint = _viewpoint(path, contents, found, given_m, warnings)
    span = contents.epochs
    quality = Quality(span.first_ns, span.last_ns, contents.interval_s or 1.0, found.sky, viewpoint)
    for epoch in _epochs(path, contents, found.sky):
        quality.add(epoch)
    warnings += quality_warnings(quality)
    shown = [f"file: {path.name}", *contents.lines[1:]]
    return contents.lines, warnings, quality_page(quality, path.name, contents.is_dated, shown, warnings)


class _Surroundings:
    def __init__(self) -> None:
        self.sky = Sky()
        self.stated_m: FloatArray | None = None

    def add(self, record: Record) -> None:
        if isinstance(record, Ephemeris):
            self.sky.add(record)
        elif isinstance(record, StationPosition) and self.stated_m is None:
            is_on_earth = _EARTH_RADIUS_M[0] < np.linalg.norm(record.ecef_m) < _EARTH_RADIUS_M[1]
            self.stated_m = np.array(record.ecef_m) if is_on_earth else None


def _viewpoint(
    path: Path, contents: Contents, found: _Surroundings, given_m: FloatArray | None, warnings: list[str]
) -> Viewpoint | None:
    first_ns = contents.epochs.first_ns
    age_ns = min((abs(each.orbit_time_ns - first_ns) for each in found.sky.nearest(first_ns)), default=None)
    if age_ns is None:
        lack = "the file has no ephemerides; give a navigation file or an almanac with --nav"
    elif not contents.is_dated:
        lack = "the log states no date; give it with --date"
    elif age_ns > REACH_NS:
        lack = f"the orbits are {age_ns // DAY_NS} days from the observations"
    else:
        if age_ns > _STALE_NS:
            warnings.append(
                f"the orbits are {age_ns // DAY_NS} days from the observations, so angles are rough"
            )
        place_m = found.stated_m if given_m is None else given_m
        if (place_m := _located_m(path, contents, found.sky) if place_m is None else place_m) is not None:
            return Viewpoint(place_m)
        lack = "the receiver's place is unknown; give it with --position"
    warnings.append(f"no elevations and no sky plot: {lack}")
    return None


def _located_m(path: Path, contents: Contents, sky: Sky) -> FloatArray | None:
    """The first code solution; 10 km of error would turn the sky by a tenth of a degree."""
    from rtengine.engine import Engine
    from rtengine.settings import EngineSettings, Mode

    engine = Engine(EngineSettings(mode=Mode.SPP))
    for by_slot in sky.ephemerides.values():
        for ephemeris in by_slot.values():
            engine.feed(ephemeris)
    for epoch in islice(_epochs(path, contents, sky), _MOST_EPOCHS_TO_LOCATE):
        if (solution := engine.feed(epoch)) and solution.ecef_m:
            return np.array(solution.ecef_m)
    return None


def _epochs(path: Path, contents: Contents, sky: Sky) -> Iterator[Epoch]:
    context = DecodeContext(contents.reference_time_ns)
    for ephemeris in sky.nearest(contents.epochs.first_ns):
        if isinstance(ephemeris, GlonassEphemeris):
            context.glonass_channel[ephemeris.satellite] = ephemeris.channel
    return (record for record in open_recording(path, context).records() if isinstance(record, Epoch))
