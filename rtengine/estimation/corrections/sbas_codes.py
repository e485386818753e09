"""Codes less all that an SBAS service knows. Phases stay as they are: the corrections come in steps."""

import math

import numpy as np

from receivers.model.arrays import FloatArray
from receivers.model.signals import L1_HZ
from rtengine.estimation.corrections.sbas_view import View
from rtengine.estimation.measurements.prefit import Prefit
from rtengine.estimation.parameters.sbas import Sbas
from rtengine.models.ionosphere import slant_factor
from rtengine.models.sbas import troposphere
from rtengine.models.troposphere import niell_mapping, zenith_delays_m
from rtengine.settings import Troposphere


def sbas_corrected(rover: Prefit, view: View, own_troposphere: Troposphere, limits: Sbas) -> Prefit:
    """Other systems join in with the grid's ionosphere, so that SBAS never costs them their part."""
    satellites, signals, usual = rover.satellites, rover.signals, limits.usual_share
    slant, covered = slant_factor(satellites.elevation_rad), np.isfinite(view.vertical_m)
    weight = 1 / view.vertical_variance_m2[covered]
    mean_m = float(view.vertical_m[covered] @ weight / weight.sum())
    shared_m = max(usual / math.sqrt(weight.mean()), limits.least_vertical_m)
    uncovered_m2 = shared_m**2 + (limits.uncovered_share * mean_m) ** 2
    vertical_m2 = np.where(covered, usual**2 * view.vertical_variance_m2, uncovered_m2)
    variance_m2 = np.where(view.is_gps, usual**2 * view.range_variance_m2, satellites.orbit_variance_m2)
    variance_m2 += np.maximum(vertical_m2 - shared_m**2, limits.least_own_share * vertical_m2) * slant**2
    range_m = np.where(view.is_gps, view.correction_m, 0.0) + _troposphere_change_m(rover, own_troposphere)
    ionosphere_m, own = np.where(covered, view.vertical_m, mean_m) * slant, signals.names.satellite_index
    code_m = signals.code_m + range_m[own] - ionosphere_m[own] * (L1_HZ / signals.frequency_hz) ** 2
    return rover._replace(
        satellites=satellites._replace(orbit_variance_m2=variance_m2),
        signals=signals._replace(code_m=code_m),
        ionosphere_sigma_m=shared_m,
    )


def _troposphere_change_m(rover: Prefit, own_troposphere: Troposphere) -> FloatArray:
    """Puts back the engine's own model, and takes out the one that the service assumes."""
    site, elevation_rad = rover.site, rover.satellites.elevation_rad
    place = site.latitude_rad, site.height_m
    dry_m, wet_m = zenith_delays_m(own_troposphere, *place)
    dry, wet = niell_mapping(rover.time_ns, *place, elevation_rad)
    assumed_m = troposphere.zenith_delay_m(rover.time_ns, *place) * troposphere.mapping(elevation_rad)
    return dry_m * dry + wet_m * wet - assumed_m
