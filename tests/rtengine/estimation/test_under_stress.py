"""A short cut of benchmarks/stress.py, on the stretches that have given wrong fixes."""

import numpy as np
import pytest

from benchmarks import faults_in_data as faults
from benchmarks.stress import FAULTS, TRACKS, cold_starts, street_starts, tally
from tests.support.cases import case


@pytest.mark.parametrize("fault", ["clean", "slips", "half sky"])
def test_a_covered_antenna_gives_no_wrong_fix(data, fault):
    recording = case(data, "shanghai-vrs")
    result = tally(recording, FAULTS[fault](recording), most_epochs=260)
    assert result.wrong == 0
    assert result.good >= 190


@pytest.mark.parametrize("fault", sorted(FAULTS.keys() - {"clean", "half sky"}))
def test_faults_cost_no_fixes_on_a_drive(data, fault):
    recording = case(data, "fujisawa-drive")
    result = tally(recording, FAULTS[fault](recording), most_epochs=130)
    assert (result.wrong, result.good_percent > 98) == (0, True)


@pytest.mark.parametrize("track", TRACKS)
def test_added_motion_is_followed(data, track):
    recording = case(data, "galway-static")
    result = tally(recording, faults.moved(recording, TRACKS[track]), TRACKS[track], most_epochs=200)
    assert (result.wrong, result.good_percent > 97) == (0, True)


@pytest.mark.parametrize(
    ("name", "median_epochs"), [("shanghai-vrs", 1), ("fujisawa-drive", 1), ("galway-static", 4)]
)
def test_cold_starts(data, name, median_epochs):
    result = cold_starts(case(data, name), 12)
    assert result.first_fixes.wrong == 0
    assert np.median(result.epochs_to_fix) <= median_epochs


def test_a_long_base_gap_under_an_active_ionosphere_gives_no_wrong_fix(data):
    recording = case(data, "laos")
    result = tally(recording, faults.base_gaps(recording, silent_s=55), most_epochs=1000)
    assert result.wrong == 0
    assert result.good_percent > 70


@pytest.mark.parametrize("seed", [1, 6])
def test_slips_that_mask_each_other_on_one_band(data, seed):
    recording = case(data, "galway-static")
    result = tally(recording, faults.unflagged_slips(recording, seed))
    assert (result.wrong, result.good_percent > 98) == (0, True)


@pytest.mark.parametrize("fault", ["diffraction", "the same, no fading", "drifts"])
@pytest.mark.parametrize("name", ["dominican-f9p", "paris-12km"])
def test_smooth_errors_on_many_signals_stay_within_the_levels(data, name, fault):
    recording = case(data, name)
    result = tally(recording, FAULTS[fault](recording), most_epochs=300)
    assert (result.misled, result.wrong, result.good_percent > 85) == (0, 0, True)


@pytest.mark.parametrize(("name", "seed"), [("paris-12km", 2), ("biscay-22km", 2), ("delft-35km", 1)])
def test_a_drift_does_not_pass_for_ionosphere(data, name, seed):
    recording = case(data, name)
    result = tally(recording, faults.slow_drifts(recording, seed), most_epochs=480)
    assert (result.misled, result.wrong < 0.01 * result.good, result.good_percent > 55) == (0, True, True)


def test_a_storm_does_not_pass_for_drifts(data):
    recording = case(data, "paris-12km")
    result = tally(recording, faults.storm(recording))
    assert (result.misled, result.wrong, result.good_percent > 95) == (0, 0, True)


@pytest.mark.parametrize("name", ["hongkong-m8t", "hongkong-phone"])
def test_a_start_among_reflections_stays_within_the_levels(data, name):
    result = street_starts(case(data, name), epochs=25)
    assert (result.misled, result.epochs > 350) == (0, True)
