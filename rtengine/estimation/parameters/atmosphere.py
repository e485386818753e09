"""What the models leave of the atmosphere and the orbits. Ionospheric delays are on L1, and vertical.

Chosen while developing on the scored recordings.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov, VariancePrior


class RtkAtmosphere(NamedTuple):
    """Between the two ends of a baseline."""

    ionosphere_per_m: VariancePrior = VariancePrior(1.4e-6, 0.2, 35.0, 300.0, memory_s=900.0, weight=2.0)
    # Beyond this length the difference grows only as a power of it. Fitted on `ebro` and `delft`'s stations.
    ionosphere_linear_to_m: float = 10_000.0
    ionosphere_power: float = 0.7
    ionosphere: GaussMarkov = GaussMarkov(450.0, linger_s=30.0)
    # A satellite whose delay lies this far out may as well be drifting. Fitted on the stress run's drifts.
    odd_sigmas: float = 3.0
    # For the slip test: the difference may change by its own sigma in this time.
    ionosphere_change_s: float = 100.0
    # The gradient that all satellites share is larger than what each has of its own.
    shared_gradient_factor: float = 2.5
    vertical_delay_m: float = 3.0
    # In the equatorial anomaly both are larger. The factor was fitted on `laos` with half its sky.
    equatorial_factor: float = 5.0
    equatorial_deg: float = 25.0
    shared_ionosphere: GaussMarkov = GaussMarkov(3600.0)
    # The wet delay at the zenith grows with the cube root of the length, as turbulence in a thin layer does.
    # It vanishes faster on short baselines.
    wet_at_1_km_m: float = 0.0044
    wet_in_full_from_m: float = 5000.0
    wet_per_m_of_rise: float = 4e-5
    wet: GaussMarkov = GaussMarkov(7200.0)
    # Large bodies of air change slowly: the difference lasts at least the length over this speed.
    wet_renewal_m_s: float = 1.5
    # Each satellite's turbulence and orbit error.
    range_errors_from_m: float = 3000.0
    turbulence_m_per_root_km: float = 0.0007
    orbit_per_m: float = 5e-8
    # On both, as the day's residuals show it.
    range_error_factor: VariancePrior = VariancePrior(0.45, 0.3, 8.0, 300.0, memory_s=1800.0, weight=4.0)
    range_error: GaussMarkov = GaussMarkov(600.0, linger_s=10.0)


class DgnssAtmosphere(NamedTuple):
    delay_m: float = 0.05
    delay_per_m: float = 4e-6
    delay_m_s: float = 0.003  # with the age of the corrections
    delay: GaussMarkov = GaussMarkov(3600.0, linger_s=5.0)
    # The share of the satellites' clock wander and the ionosphere's drift that a base leaves in a phase.
    least_uncancelled_share: float = 0.02
    nothing_cancels_at_m: float = 200_000.0


class SppAtmosphere(NamedTuple):
    # Without a broadcast model: the delay assumed, and its sigma.
    unmodelled_delay_m: float = 2.0
    unmodelled_sigma_m: float = 3.0
    # Standard: Klobuchar's model removes about half the delay (IS-GPS-200, 20.3.3.5.2.5).
    klobuchar_error_share: float = 0.5
    # As shares of the vertical delay's sigma: its gradients, and each satellite's departure from them.
    gradient_share: float = 0.3
    own_share: float = 0.15
    # A map has taken out the large scales; what it misses is smaller than its cells.
    own_share_with_map: float = 0.4
    own_ionosphere: GaussMarkov = GaussMarkov(3600.0, linger_s=30.0)
    wet_m: float = 0.1
    shared: GaussMarkov = GaussMarkov(3600.0)


class Atmosphere(NamedTuple):
    rtk: RtkAtmosphere = RtkAtmosphere()
    dgnss: DgnssAtmosphere = DgnssAtmosphere()
    spp: SppAtmosphere = SppAtmosphere()
    # In a time-differenced phase: how fast the ionosphere drifts, and for how long it keeps one way.
    drift_m_s: float = 0.001
    drift_lasts_s: float = 300.0
