from dataclasses import replace

import numpy as np
import pytest

from rtengine.antenna_view.sectors import Obstruction, find_obstruction
from rtengine.antenna_view.sky_map import SkyMap
from rtengine.solution import SkyView
from tests.support.skies import sector, spread_sky

CLIFF = sector(293, 67, 60)
NORTHERN = "north-west", "north", "north-east"


def found(skies, latitude_deg=50):
    sky_map = SkyMap()
    for sky in skies:
        sky_map.add(sky)
    return find_obstruction(sky_map, latitude_deg)


def hours(**how):
    return (spread_sky(seed=seed, **how) for seed in range(40))


@pytest.mark.parametrize("scale", [0.7, 1, 1.3])
@pytest.mark.parametrize(
    ("shade", "expected"),
    [
        (lambda *at: np.where(CLIFF(*at), 60, 0.3), Obstruction(NORTHERN, 60)),
        (lambda *at: np.where(CLIFF(*at), 150, 20), Obstruction(NORTHERN, 90, True)),
        (lambda _, elevation_deg: np.where(elevation_deg < 50, 30, 1), Obstruction((), 50, True)),
        (lambda _, elevation_deg: np.where(elevation_deg < 20, 30, 1), None),
        (lambda *_: 2, None),
    ],
)
def test_shaded_signals_tell_the_sector_and_its_height(shade, expected, scale):
    assert found(hours(shade=lambda *at: scale * shade(*at))) == expected


def test_one_poor_satellite_is_no_obstruction():
    sky = spread_sky()
    assert found([replace(sky, obstruction=np.where(sky.satellite == 12, 500.0, 0.1))]) is None


@pytest.mark.parametrize(
    ("wall", "latitude_deg", "expected"),
    [
        (sector(200, 340), 50, Obstruction(("south-west", "west", "north-west"), 80)),
        (sector(110, 250, 50), 50, Obstruction(("south-east", "south", "south-west"), 50)),
        (sector(245, 115), 50, Obstruction(("west", *NORTHERN, "east"), 80)),
        (sector(290, 70), -35, Obstruction(NORTHERN, 80)),
        (sector(290, 70), 50, None),
        (sector(110, 250), -35, None),
    ],
)
def test_a_wall_is_named_but_not_the_hole_towards_the_pole(wall, latitude_deg, expected):
    assert found(hours(count=40, hide=wall), latitude_deg) == expected


def test_a_few_satellites_on_one_side_prove_no_wall():
    wall = sector(180, 360)
    assert found([spread_sky(12, hide=wall)] * 50) is None
    assert "west" in found([spread_sky(30, hide=wall)] * 50).sectors


def test_unknown_angles_and_obstructions_are_passed_over():
    sky = spread_sky()
    unplaced = replace(sky, azimuth_rad=sky.azimuth_rad * np.nan, elevation_rad=sky.elevation_rad * np.nan)
    assert found([SkyView(), unplaced]) is found([replace(sky, obstruction=np.empty(0))]) is None


@pytest.mark.parametrize(
    ("obstruction", "place", "remedy"),
    [
        (Obstruction(("east",), 40), "to the east, up to 40°", "away from"),
        (Obstruction(NORTHERN, 60, True), "all around, most to the north-west, north and north-east", "open"),
        (Obstruction((), 90, True), "all around, up to the zenith", "interference"),
    ],
)
def test_the_words(obstruction, place, remedy):
    assert f"is obstructed {place}" in obstruction.symptom and remedy in obstruction.remedy
