"""The fused kernels, each against the same thing said plainly."""

from dataclasses import replace

import numpy as np
import pytest

from receivers.files import open_recording
from receivers.model.epoch import Epoch
from receivers.model.navigation import Ephemeris
from receivers.model.records import DecodeContext
from receivers.model.signals import L1_HZ, SATELLITES_A_SYSTEM, SPEED_OF_LIGHT_M_S, System
from rtengine.estimation.ambiguity.partial_fixing import Conditioned
from rtengine.estimation.corrections.base_station import Corrections
from rtengine.estimation.error_models import rtk as model
from rtengine.estimation.kalman.design import CODE, PHASE, Design
from rtengine.estimation.kalman.state import FOREVER_S, Kind, Process, States, multipath
from rtengine.estimation.measurements.model import Observer
from rtengine.estimation.measurements.single_differences import single_differences
from rtengine.geodesy.site import Site
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.clock_wander import CLOCK_WANDER_M
from rtengine.models.geometry import sight_lines
from rtengine.models.ionosphere import slant_factor
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import EngineSettings, Troposphere
from rtengine.solution import Use

SITE = Site.at(np.array([-3817681.38, 3562839.98, 3650158.38]))
MASK_DEG = 15.0


@pytest.fixture(scope="module")
def sky(data):
    context, orbits = DecodeContext(), BroadcastOrbits()
    for record in open_recording(data / "pairs/nagoya/base.nav", context).records():
        if isinstance(record, Ephemeris):
            orbits.add(record)
    records = open_recording(data / "pairs/nagoya/rover.obs", context).records()
    return orbits, next(record for record in records if isinstance(record, Epoch))


def modelled(sky, settings=None):
    orbits, epoch = sky
    observer = Observer(orbits, settings or EngineSettings(), MASK_DEG)
    return observer.model(epoch, np.ones(len(epoch), np.int64), SITE, epoch.time_ns)


def against_itself(rover, age_s):
    """As a base, the rover with a known amount taken off."""
    own = rover.signals
    time_ns = np.full(len(own.signal), rover.time_ns - int(age_s * 1e9))
    base = Corrections(
        own.signal, own.code_m - 3, own.phase_m - 5, 3 * own.noise, own.arc, own.half_cycle, time_ns
    )
    return single_differences(rover, base, 60.0)


@pytest.mark.parametrize("troposphere", Troposphere)
def test_residuals_are_observed_minus_each_model(sky, troposphere):
    (orbits, epoch), found = sky, modelled(sky, replace(EngineSettings(), troposphere=troposphere))
    satellites, first, owner = np.unique(epoch.satellite, return_index=True, return_inverse=True)
    selection = orbits.select(satellites, epoch.time_ns)
    states = selection.at_transmission(epoch.time_ns, epoch.pseudorange_m[first])
    lines = sight_lines(states, SITE.ecef_m)
    dry_m, wet_m = zenith_delays_m(troposphere, SITE.latitude_rad, SITE.height_m)
    dry, wet = niell_mapping(epoch.time_ns, SITE.latitude_rad, SITE.height_m, lines.elevation_rad)
    used = (lines.elevation_rad >= np.radians(MASK_DEG)) & (selection.use == Use.USED)
    range_m = np.where(
        used, lines.range_m + dry * dry_m + wet * wet_m - SPEED_OF_LIGHT_M_S * states.clock_s, np.nan
    )
    rate_m_s = np.where(used, lines.range_rate_m_s - SPEED_OF_LIGHT_M_S * states.clock_drift_s_s, np.nan)
    wavelength_m, signals = SPEED_OF_LIGHT_M_S / epoch.frequency_hz, found.signals

    assert 20 < used.sum() < len(used)
    np.testing.assert_array_equal(found.satellites.use == Use.USED, used)
    code_m = epoch.pseudorange_m - range_m[owner] - selection.group_delay_m(owner, epoch.code)
    np.testing.assert_allclose(signals.code_m, code_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        signals.phase_m, epoch.phase_cycles * wavelength_m - range_m[owner], rtol=0, atol=1e-6
    )
    np.testing.assert_allclose(
        signals.rate_m_s, -epoch.doppler_hz * wavelength_m - rate_m_s[owner], rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(found.satellites.gradient[used], -lines.direction[used], atol=2e-3)


def test_links_hold_the_differences_under_the_right_names(sky):
    rover = modelled(sky)
    links, own = against_itself(rover, age_s=2.0), rover.signals
    assert len(set(zip(links.satellite, links.band, strict=True))) == len(links.row) > 80
    np.testing.assert_array_equal(links.signal, own.signal[links.row])
    np.testing.assert_array_equal(links.satellite, rover.satellites.satellite[links.owner])
    np.testing.assert_allclose(links.wavelength_m * own.frequency_hz[links.row], SPEED_OF_LIGHT_M_S)
    np.testing.assert_allclose(links.dispersion, (L1_HZ / own.frequency_hz[links.row]) ** 2)
    np.testing.assert_allclose(links.noise, 2 * own.noise[links.row])
    np.testing.assert_allclose(
        [links.code_m - 3, np.nan_to_num(links.phase_m - 5), links.age_s - 2], 0, atol=1e-6
    )


def plain_sources(errors, links, rover, age_s):
    """For each source of error: who shares it, its variance, and its effect on the code and on the phase."""
    satellites, owner, baseline = rover.satellites, links.owner, errors.baseline
    slant, wet, length_m = (
        slant_factor(satellites.elevation_rad)[owner],
        satellites.wet_mapping[owner],
        baseline.effective_m,
    )
    vertical_m2, everyone, spread = errors.ionosphere.variance[0] * length_m**2, 0 * owner, links.dispersion
    towards_m = (satellites.gradient @ baseline.vector_m * np.sin(satellites.elevation_rad))[owner]
    system = links.satellite // SATELLITES_A_SYSTEM
    channel = np.where(system == System.GLONASS, 1.0, 0.0)
    channel *= (
        SPEED_OF_LIGHT_M_S / links.wavelength_m - model._FIRST_CHANNEL_HZ[links.band]
    ) * model._CHANNELS_PER_HZ[links.band]
    zenith_m = 0.003 * np.sqrt(length_m / 1000) * min(length_m / 5000, 1) + 5e-5 * baseline.rise_m
    yield links.signal, (errors.code_multipath.variance * model._CODE_FACTOR)[links.band] * links.noise, 1, 0
    yield links.signal, errors.phase_multipath.variance[links.band] * links.noise, 0, 1
    yield owner, vertical_m2 * slant**2, spread, -spread
    yield everyone, vertical_m2 * model._SHARED_SLOPE_FACTOR**2, 0, -spread * slant
    yield everyone, model._VERTICAL_DELAY_M**2, 0, -spread * slant**3 * towards_m / 6.371e6
    yield everyone, zenith_m**2, 0, wet
    yield everyone, model._CHANNEL_BIAS_M**2, 0, channel
    if length_m > model._RANGE_ERRORS_FROM_M:
        yield owner, 0.0007**2 * length_m / 1000 * wet**2 + (5e-8 * length_m) ** 2, 0, 1
    if age_s:
        yield owner, 1.0, 0, np.hypot(CLOCK_WANDER_M[system] * np.sqrt(age_s), model._RANGE_DRIFT_M_S * age_s)
        yield owner, (model._IONOSPHERE_DRIFT_M_S * slant) ** 2, 0, -spread * age_s


@pytest.mark.parametrize(("length_m", "age_s"), [(50.0, 0.0), (20_000.0, 0.0), (20_000.0, 5.0)])
def test_the_error_model_gives_the_sum_of_its_sources(sky, length_m, age_s):
    rover, errors, states = modelled(sky), model.ErrorModel(), States(6)
    links = against_itself(rover, age_s)
    count = len(links.row)
    errors.baseline = model.Baseline(length_m * SITE.rotation[0], 40.0)
    expected = np.zeros((2 * count, 2 * count))
    for sharers, variance, *effects in plain_sources(errors, links, rover, age_s):
        sigma = np.concatenate([np.sqrt(variance) * effect * np.ones(count) for effect in effects])
        expected += np.outer(sigma, sigma) * np.tile(sharers[:, None] == sharers, (2, 2))
    for _ in ("the states are made", "the states exist"):
        design = Design(2, count, errors.most_terms)
        errors.describe(states, design, links, rover)
        rows, dense = design.rows(), np.zeros((2 * count, len(states.value)))
        np.add.at(dense, (np.arange(2 * count)[:, None], rows.place), rows.coefficient)
        np.testing.assert_allclose(dense @ states.covariance @ dense.T, expected, atol=1e-12)
        np.testing.assert_allclose(
            design.variance[CODE], errors.code_noise.variance[links.band] * links.noise
        )
        np.testing.assert_allclose(
            design.variance[PHASE], errors.phase_noise.variance[links.band] * links.noise
        )


def test_requiring_all_sources_at_once_equals_one_by_one():
    processes = [
        multipath(Kind.CODE_MULTIPATH, 20.0),
        Process(Kind.IONOSPHERE, 50.0, 3.0),
        Process(Kind.AMBIGUITY, FOREVER_S),
    ]
    together, apart, random = States(1), States(1), np.random.default_rng(0)
    for step in range(40):
        names, variance = np.tile(np.arange(4) + step // 5, (3, 1)), random.lognormal(size=(3, 4))
        places = together.require_each(np.array(processes, float), names, variance)
        expected = [apart.require_multipath(Kind.CODE_MULTIPATH, names[0], variance[0], 20.0)]
        expected += [
            apart.require(processes[row].kind, names[row], variance[row], *processes[row][1:3])
            for row in (1, 2)
        ]
        np.testing.assert_array_equal(places, expected)
        for states in (together, apart):
            states.predict(1.0)
        np.testing.assert_array_equal(together.covariance, apart.covariance)


def test_conditioned_covariance_is_the_matrix_product():
    random = np.random.default_rng(0)
    root, gain, places = random.normal(size=(9, 9)), random.normal(size=(4, 9)), np.array([7, 0, 3])
    states, expected = Conditioned(np.zeros(9), root @ root.T, gain), root @ root.T - gain.T @ gain
    np.testing.assert_allclose(states.covariance_of(places), expected[np.ix_(places, places)])
    np.testing.assert_allclose(states.variance, expected.diagonal())
