"""The place where an antenna rests brings fixes back, and never keeps one that has left."""

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks import faults_in_data as faults
from benchmarks.knobs import changed
from benchmarks.stress import tally
from rtengine.estimation.ambiguity.at_rest import RestingPlace
from rtengine.estimation.kalman.conditioned import Conditioned
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.parameters.ambiguity import Rest
from rtengine.solution import Status
from tests.support.cases import case

HERE, CENTIMETRES = np.array([3.8e6, 1.2e6, 4.9e6]), 0.02**2 * np.eye(3)
# Of `gorge-05-16`: after this many epochs no ordinary search passes for two hours.
LOST_AT, EPOCHS = 860, 1200


def rested(seconds):
    place, random = RestingPlace(Rest()), np.random.default_rng(1)
    for _ in range(seconds + 1):
        place.note(1.0, HERE + random.normal(0, 0.02, 3), CENTIMETRES)
    return place


def test_the_place_is_the_mean_of_a_minute_or_more():
    assert rested(50).position_m is None
    assert math.dist(rested(400).position_m, HERE) < 0.004


@pytest.mark.parametrize(("rest_s", "kept_s"), [(100, 50), (1000, 500), (5000, 1800)])
def test_it_is_kept_for_half_as_long_as_the_rest(rest_s, kept_s):
    place = rested(rest_s)
    place.elapse(kept_s)
    assert place.position_m is not None
    place.elapse(1.0)
    assert place.position_m is None


def test_one_fix_elsewhere_ends_it():
    place = rested(400)
    place.note(1.0, HERE + np.array([0.2, 0, 0]), CENTIMETRES)
    assert place.position_m is None


def test_conditioning_is_a_kalman_update():
    random = np.random.default_rng(2)
    root, design, value = random.normal(size=(6, 6)), random.normal(size=(2, 6)), random.normal(size=6)
    covariance, innovation = root @ root.T, np.array([0.3, -1.0])
    spread = design @ covariance @ design.T + np.eye(2)
    gain = covariance @ design.T @ np.linalg.inv(spread)
    given = Conditioned.on_nothing(value, covariance).given(design @ covariance, spread, innovation)
    np.testing.assert_allclose(given.value, value + gain @ innovation)
    np.testing.assert_allclose(given.covariance_of(np.arange(6)), covariance - gain @ design @ covariance)


def test_it_brings_fixes_whose_level_does_not_count_on_it(data):
    gorge = case(data, "gorge-05-16")
    without = replace(gorge, parameters=changed(Parameters(), "ambiguity.rest.shortest_s", math.inf))
    pairs = list(islice(zip(gorge.solutions(), without.solutions(), strict=True), LOST_AT, EPOCHS))
    gained = [own for own, other in pairs if own.status is Status.FIXED and other.hpl_m > 3]
    assert len(gained) > 60
    assert max(math.hypot(*gorge.error_enu_m(each)[:2]) for each in gained) < 0.1
    assert np.median([each.hpl_m for each in gained]) > 3


@pytest.mark.parametrize("shift_m", [0.15, 0.5])
def test_an_antenna_that_leaves_while_there_is_no_fix_is_not_kept_there(data, shift_m):
    def track(elapsed_s):
        return np.clip((elapsed_s - 15 * (LOST_AT + 20)) / 60, 0, 1) * np.array([shift_m, 0, 0]), np.zeros(3)

    gorge = case(data, "gorge-05-16")
    result = tally(gorge, faults.moved(gorge, track), track, most_epochs=EPOCHS)
    assert (result.misled, result.wrong <= 2) == (0, True)
