"""The obstructed sectors of a sky map: those whose signals are shaded, and those that have none.

The limits were chosen on the recordings of docs/results.md: to name the gorge, the streets of Hong Kong and
a hidden half of the sky, but not the open sites.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from receivers.model.arrays import BoolArray, FloatArray
from rtengine.antenna_view.sky_map import (
    BAND_DEG,
    BANDS,
    COLUMN_DEG,
    COLUMNS,
    COLUMNS_A_SECTOR,
    COMPASS,
    FIRST_AZIMUTH_DEG,
    SkyMap,
)

SHADED = 8.0  # in the units of `SkyView.obstruction`; a car in a suburb has about 1
_FEWEST_SHADED = 2.0  # satellites at a time; one may only be a poor satellite
_FEWEST_IN_SECTOR = 0.2  # likewise
_LOWEST_SHADE_BANDS = 3  # lower signals fade at good sites too, and count for little in a fix
_ALL_AROUND_SHARE = 0.8  # of the sectors that have satellites
_WORST_WITHIN = math.log(3)  # of the most shaded sector
_STRAY_SHARE = 0.03  # of the mean column's sightings: a wall lets an echo through now and then
_FEWEST_BESIDE_GAP = 8  # one system's low satellites may all stand on one side
_NARROWEST_GAP_DEG = 105.0
_LOWEST_WALL_BANDS = 4
_LARGEST_CHANCE = 0.02  # that satellites spread at random leave such a gap
# Orbits inclined by 55 degrees leave a hole towards the nearer pole, and in the tropics towards both.
_POLAR_HOLE_DEG, _TROPICS_DEG = 45.0, 20.0


@dataclass(frozen=True, slots=True)
class Obstruction:
    sectors: tuple[str, ...]  # clockwise; if it is all around, only those that stand out
    up_to_deg: int
    is_all_around: bool = False

    @property
    def symptom(self) -> str:
        places = ["all around"] * self.is_all_around
        if self.sectors:
            *others, last = self.sectors
            places.append(f"to the {', '.join(others)} and {last}" if others else f"to the {last}")
        height = "up to the zenith" if self.up_to_deg >= 90 else f"up to {self.up_to_deg}°"
        return f"the antenna's view is obstructed {', most '.join(places)}, {height}"

    @property
    def remedy(self) -> str:
        if self.is_all_around and self.up_to_deg >= 90:  # a jammer looks the same
            return "uncover it or move it into the open, and look for interference"
        where = "into the open" if self.is_all_around else "away from what stands there"
        return f"move it {where}, or raise it"


def find_obstruction(sky: SkyMap, latitude_deg: float) -> Obstruction | None:
    shaded, hidden = _shaded(sky), _hidden(sky, latitude_deg)
    if shaded and hidden:
        return replace(hidden, is_all_around=shaded.is_all_around)
    return shaded or hidden


def _shaded(sky: SkyMap) -> Obstruction | None:
    """A sector is shaded up to the band at which its excess over the limit, summed upwards, is largest."""
    satellites = _by_sector(sky.sightings).cumsum(axis=1) / sky.samples
    excess = _by_sector(sky.summed_logs).cumsum(axis=1) / sky.samples - satellites * math.log1p(SHADED)
    tops = np.arange(len(COMPASS)), excess.argmax(axis=1)
    is_shaded = (excess[tops] > 0) & (satellites[tops] >= _FEWEST_IN_SECTOR)
    is_shaded &= tops[1] + 1 >= _LOWEST_SHADE_BANDS
    in_shade = _by_sector(sky.sightings * (sky.summed_logs > sky.sightings * math.log1p(SHADED)))
    if in_shade[is_shaded].sum() < _FEWEST_SHADED * sky.samples:
        return None
    is_empty = satellites[:, :-2].max(axis=1) < _FEWEST_IN_SECTOR  # azimuth means little near the zenith
    depth = np.where(is_shaded, excess[tops] / np.maximum(satellites[tops], _FEWEST_IN_SECTOR), -np.inf)
    is_worst = depth >= depth.max() - _WORST_WITHIN
    is_worst |= (is_empty | is_shaded) & _is_between(is_worst)
    is_all_around = _is_all_around(is_shaded, is_empty)
    # A list of scattered directions, or of most of them, would not tell the user where to go.
    stands_out = is_worst.sum() <= len(COMPASS) / 2 and len(_runs(is_worst)) == 1
    if is_all_around and not stands_out:
        return Obstruction((), _top_deg(excess[is_shaded]), True)
    is_named = is_worst if is_all_around or is_worst.sum() > 1 else is_shaded
    return Obstruction(_names(is_named), _top_deg(excess[is_named]), is_all_around)


def _is_all_around(is_shaded: BoolArray, is_empty: BoolArray) -> bool:
    """Most sectors that have satellites are shaded, and they do not all lie on one side."""
    has_wide_gap = any(width >= len(COMPASS) / 2 for _, width in _runs(~is_shaded))
    return bool(is_shaded.sum() >= _ALL_AROUND_SHARE * (is_shaded | ~is_empty).sum()) and not has_wide_gap


def _hidden(sky: SkyMap, latitude_deg: float) -> Obstruction | None:
    """The gap that is least likely by chance, among those below each elevation."""
    is_visited = _visited_columns(latitude_deg)
    best_chance, best = _LARGEST_CHANCE, None
    for bands in range(_LOWEST_WALL_BANDS, BANDS):
        sightings, count = sky.sightings[:, :bands].sum(axis=1), sky.satellites_below(bands)
        if count < _FEWEST_BESIDE_GAP:
            continue
        for start, width in _runs(sightings < _STRAY_SHARE * sightings.mean()):
            is_gap = ((np.arange(COLUMNS) - start) % COLUMNS < width) & is_visited
            chance = count * (1 - is_gap.sum() / is_visited.sum()) ** (count - 1)
            if is_gap.sum() * COLUMN_DEG >= _NARROWEST_GAP_DEG and chance <= best_chance:
                is_named = _by_sector(is_gap.astype(float)) > COLUMNS_A_SECTOR / 2
                is_named |= _is_between(is_named)  # the polar hole, if the gap passes it
                best_chance, best = chance, Obstruction(_names(is_named), bands * BAND_DEG)
    return best


def _visited_columns(latitude_deg: float) -> BoolArray:
    """Those in which an open sky has satellites."""
    from_north_deg = abs((FIRST_AZIMUTH_DEG + (np.arange(COLUMNS) + 0.5) * COLUMN_DEG + 180) % 360 - 180)
    if abs(latitude_deg) < _TROPICS_DEG:
        return np.less(abs(from_north_deg - 90), 90 - _POLAR_HOLE_DEG / 2)
    return np.greater_equal(from_north_deg if latitude_deg > 0 else 180 - from_north_deg, _POLAR_HOLE_DEG)


def _by_sector(columns: FloatArray) -> FloatArray:
    sectors: FloatArray = columns.reshape(len(COMPASS), COLUMNS_A_SECTOR, *columns.shape[1:]).sum(axis=1)
    return sectors


def _top_deg(excess: FloatArray) -> int:
    return (int(excess.sum(axis=0).argmax()) + 1) * BAND_DEG


def _names(is_named: BoolArray) -> tuple[str, ...]:
    return tuple(
        COMPASS[(at + step) % len(COMPASS)] for at, width in _runs(is_named) for step in range(width)
    )


def _is_between(ring: BoolArray) -> BoolArray:
    return np.roll(ring, 1) & np.roll(ring, -1)


def _runs(ring: BoolArray) -> list[tuple[int, int]]:
    """The start and the length of each stretch of true values on a circle that also has a false one."""
    starts = np.flatnonzero(ring & ~np.roll(ring, 1)).tolist()
    return [(start, int(np.roll(ring, -start).argmin())) for start in starts]
