"""Where satellites were tracked and how obstructed they were, summed by cell of the sky."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from receivers.model.arrays import FloatArray
from rtengine.solution import SkyView

COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
# Columns run clockwise from the western edge of the northern sector, and bands up from the horizon.
COLUMNS_A_SECTOR = 3
COLUMNS = COLUMNS_A_SECTOR * len(COMPASS)
COLUMN_DEG, BAND_DEG, BANDS = 360 / COLUMNS, 10, 9
FIRST_AZIMUTH_DEG = -COLUMN_DEG * COLUMNS_A_SECTOR / 2


@dataclass(slots=True, eq=False)
class SkyMap:
    samples: int = 0
    sightings: FloatArray = field(default_factory=lambda: np.zeros((COLUMNS, BANDS)))
    # Of log(1 + obstruction): it spans decades, and one deep fade must not outweigh the rest.
    summed_logs: FloatArray = field(default_factory=lambda: np.zeros((COLUMNS, BANDS)))
    tracked: set[tuple[int, int]] = field(default_factory=set)  # satellite and band

    def add(self, sky: SkyView) -> None:
        self.samples += 1
        obstructions = sky.obstruction.tolist() or [0.0] * len(sky.satellite)
        places = sky.satellite.tolist(), sky.azimuth_rad.tolist(), sky.elevation_rad.tolist()
        for satellite, azimuth_rad, elevation_rad, obstruction in zip(*places, obstructions, strict=True):
            # The lowest band is ragged at any site.
            if elevation_rad >= math.radians(BAND_DEG) and math.isfinite(azimuth_rad + obstruction):
                column = int((math.degrees(azimuth_rad) - FIRST_AZIMUTH_DEG) // COLUMN_DEG) % COLUMNS
                band = min(int(math.degrees(elevation_rad) / BAND_DEG), BANDS - 1)
                self.sightings[column, band] += 1
                self.summed_logs[column, band] += math.log1p(obstruction)
                self.tracked.add((satellite, band))

    def satellites_below(self, band: int) -> int:
        return len({satellite for satellite, own in self.tracked if own < band})


def merged(maps: Sequence[SkyMap]) -> SkyMap:
    whole = SkyMap()
    for each in maps:
        whole.samples += each.samples
        whole.sightings += each.sightings
        whole.summed_logs += each.summed_logs
        whole.tracked |= each.tracked
    return whole
