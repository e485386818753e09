from types import SimpleNamespace

import numpy as np
import pytest

from rtengine.estimation.measurements.obstruction import ObstructionMeter
from rtengine.estimation.parameters.obstruction import Fading

EIGHT = np.arange(8)
NAMES = SimpleNamespace(slot=64 + EIGHT, satellite_index=EIGHT)
ELEVATION_RAD = np.radians([15, 25, 35, 45, 52, 55, 58, 80])
OPEN_DBHZ = 38 + 12 * np.sin(ELEVATION_RAD)
SHADED = 5


def measured(course_dbhz, step_s=1.0, slowness=1.0):
    meter = ObstructionMeter(Fading())
    sky = SimpleNamespace(elevation_rad=ELEVATION_RAD, slowness=np.where(EIGHT == SHADED, slowness, 1.0))
    return [meter.measure(1e9 + step_s * count, NAMES, sky, each) for count, each in enumerate(course_dbhz)]


def course(scatter_db, shortfall_db=0.0):
    noise_db = np.random.default_rng(1).normal(size=(120, 8)) * scatter_db
    return OPEN_DBHZ + noise_db - shortfall_db * (EIGHT == SHADED)


def test_a_weak_satellite_at_a_quiet_site_is_not_obstructed():
    assert not np.any(measured(np.rint(course(0.2, shortfall_db=9))))


def test_among_scatterers_the_variance_grows_with_the_shortfall():
    usual, low, lower = (np.mean(measured(course(2.5, db))[60:], axis=0) for db in (0, 6, 16))
    assert (usual > 0.5).all() and (usual < 10).all()
    assert low[SHADED] > 3 * usual[SHADED]
    assert lower[SHADED] > 10 * low[SHADED]
    assert lower[0] == pytest.approx(usual[0])


def test_a_weak_antenna_is_judged_against_itself():
    np.testing.assert_allclose(measured(course(2.5, 8) - 15), measured(course(2.5, 8)))


@pytest.mark.parametrize("step_s", [0.05, 1.0, 30.0])
def test_a_sudden_fade_counts_at_once_at_any_rate(step_s):
    *_, before, after = measured([*course(0.0), course(0.0, 14)[0]], step_s)
    assert before[SHADED] == 0
    assert after[SHADED] > 10


def test_a_satellite_that_stands_still_is_trusted_less_among_scatterers():
    moving, still = (measured(course(2.5, 9), slowness=slowness)[-1][SHADED] for slowness in (1.0, 100.0))
    assert still > 2 * moving


@pytest.mark.parametrize("nonsense", [np.nan, 0.0, 99.0, 1e300])
def test_a_missing_or_impossible_cn0_leaves_no_trace(nonsense):
    assert not np.any(measured([OPEN_DBHZ, np.full(8, nonsense), OPEN_DBHZ]))
