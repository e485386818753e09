"""A real epoch's prefit residuals and single differences, against the models applied one by one."""

from dataclasses import replace

import numpy as np
import pytest

from receivers.model.signals import L1_HZ, SPEED_OF_LIGHT_M_S
from rtengine.models.geometry import sight_lines
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import EngineSettings, Troposphere
from rtengine.solution import Use
from tests.support.one_epoch import MASK_DEG, SITE, against_itself, modelled, sky


@pytest.mark.parametrize("troposphere", Troposphere)
def test_residuals_are_observed_minus_each_model(data, troposphere):
    (orbits, epoch), found = sky(data), modelled(data, replace(EngineSettings(), troposphere=troposphere))
    satellites, first, own = np.unique(epoch.satellite, return_index=True, return_inverse=True)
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
    code_m = epoch.pseudorange_m - range_m[own] - selection.group_delay_m(own, epoch.code)
    np.testing.assert_allclose(signals.code_m, code_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        signals.phase_m, epoch.phase_cycles * wavelength_m - range_m[own], rtol=0, atol=1e-6
    )
    np.testing.assert_allclose(
        signals.rate_m_s, -epoch.doppler_hz * wavelength_m - rate_m_s[own], rtol=0, atol=1e-9
    )
    np.testing.assert_allclose(found.satellites.partials[used], -lines.direction[used], atol=2e-3)


def test_single_differences_stand_under_the_right_names(data):
    rover = modelled(data)
    found, own = against_itself(rover, age_s=2.0), rover.signals
    rows = found.signal_index
    assert len(set(zip(found.satellite, found.band, strict=True))) == len(rows) > 80
    np.testing.assert_array_equal(found.signal, own.names.signal[rows])
    np.testing.assert_array_equal(found.satellite, rover.satellites.satellite[found.satellite_index])
    np.testing.assert_allclose(found.wavelength_m * own.frequency_hz[rows], SPEED_OF_LIGHT_M_S)
    np.testing.assert_allclose(found.ionosphere_factor, (L1_HZ / own.frequency_hz[rows]) ** 2)
    np.testing.assert_allclose(found.variance_factor, 2 * own.variance_factor[rows])
    np.testing.assert_allclose(
        [found.code_m - 3, np.nan_to_num(found.phase_m - 5), found.age_s - 2], 0, atol=1e-6
    )
