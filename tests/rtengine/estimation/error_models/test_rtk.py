"""RTK's error states give the covariance that the manual's table describes."""

import numpy as np
import pytest

from receivers.model.signals import SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from rtengine.estimation.corrections.baseline import Baseline
from rtengine.estimation.error_models.rtk import RtkErrors
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import State
from rtengine.estimation.parameters import Parameters
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.ionosphere import slant_factor
from tests.support.one_epoch import SITE, against_itself, modelled


def glonass_channel(differences):
    frequency_mhz = SPEED_OF_LIGHT_M_S / differences.wavelength_m / 1e6
    channel = np.where(frequency_mhz > 1500, (frequency_mhz - 1602) / 0.5625, (frequency_mhz - 1246) / 0.4375)
    return channel * is_fdma(differences)


def is_fdma(differences):
    return (differences.satellite // SATELLITES_A_SYSTEM == System.GLONASS) & (differences.band % 10 <= 2)


def sources(differences, satellites, baseline, age_s):
    """For each source of error: who shares it, its variance, and its effect on the code and on the phase."""
    usual, own, length_m = Parameters(), differences.satellite_index, baseline.effective_m
    noise, air, age, factor = (
        usual.noise.rtk,
        usual.atmosphere.rtk,
        usual.base.age,
        differences.variance_factor,
    )
    reach_m = min(length_m, 10_000 * (length_m / 10_000) ** air.ionosphere_power)
    slant, wet = slant_factor(satellites.elevation_rad)[own], satellites.wet_mapping[own]
    vertical_m2, everyone = (air.ionosphere_per_m.sigma * reach_m) ** 2, 0 * own
    spread, towards_m = differences.ionosphere_factor, satellites.partials @ baseline.vector_m
    tilt = (towards_m * np.sin(satellites.elevation_rad))[own] / 6.371e6
    zenith_m = air.wet_at_1_km_m * np.cbrt(length_m / 1000) * min(length_m / air.wet_in_full_from_m, 1)
    code_multipath_m = noise.code_multipath_m.sigma * np.where(is_fdma(differences), 3, 1)
    yield differences.signal, code_multipath_m**2 * factor, 1, 0
    yield differences.signal, noise.phase_multipath_m.sigma**2 * factor, 0, 1
    yield own, vertical_m2 * slant**2, spread, -spread
    tropics = 1 + (air.equatorial_factor - 1) * np.exp(-((np.degrees(SITE.latitude_rad) / 25) ** 4))
    yield everyone, vertical_m2 * (tropics * air.shared_gradient_factor) ** 2, 0, -spread * slant
    yield everyone, (tropics * air.vertical_delay_m) ** 2, 0, -spread * slant**3 * tilt
    yield everyone, (zenith_m + air.wet_per_m_of_rise * baseline.rise_m) ** 2, 0, wet
    yield everyone, noise.channel_bias_m**2, 0, glonass_channel(differences)
    if length_m > air.range_errors_from_m:
        turbulence_m2 = air.turbulence_m_per_root_km**2 * length_m / 1000 * wet**2
        yield own, (turbulence_m2 + (air.orbit_per_m * length_m) ** 2) * air.range_error_factor.sigma**2, 0, 1
    lasting = usual.obstruction.lasting
    yield differences.signal, lasting.code_m**2 * lasting.first_share * differences.obstruction, 1, 0
    yield differences.signal, lasting.phase_m**2 * lasting.first_share * differences.obstruction, 0, 1
    if age_s:
        wander_m = CLOCK_WANDER_M[differences.satellite // SATELLITES_A_SYSTEM] * np.sqrt(age_s)
        yield own, 1.0, 0, np.hypot(wander_m, age.range_drift_m_s * age_s)
        yield own, (age.ionosphere_drift_m_s * slant) ** 2, 0, -spread * age_s


@pytest.mark.parametrize(("length_m", "age_s"), [(50.0, 0.0), (20_000.0, 0.0), (20_000.0, 5.0)])
def test_the_error_model_gives_the_sum_of_its_sources(data, length_m, age_s):
    rover, errors, state, noise = modelled(data), RtkErrors(Parameters()), State(6), Parameters().noise.rtk
    differences = against_itself(rover, age_s)
    differences.obstruction[::3] = 100.0
    baseline, count = Baseline(length_m * SITE.rotation[0], 40.0, length_m, False), len(differences.signal)
    expected = np.zeros((2 * count, 2 * count))
    for sharers, variance, *effects in sources(differences, rover.satellites, baseline, age_s):
        sigma = np.concatenate([np.sqrt(variance) * effect * np.ones(count) for effect in effects])
        expected += np.outer(sigma, sigma) * np.tile(sharers[:, None] == sharers, (2, 2))
    for _ in ("the states are made", "the states exist"):
        design = Design(2, count)
        errors.add_to(design, state, differences, rover, baseline)
        dense = design.model().design_matrix(len(state.value))
        np.testing.assert_allclose(dense @ state.covariance @ dense.T, expected, atol=1e-12)
        np.testing.assert_allclose(design.variance[CODE], noise.code_m.sigma**2 * differences.variance_factor)
        np.testing.assert_allclose(
            design.variance[PHASE], noise.phase_m.sigma**2 * differences.variance_factor
        )
