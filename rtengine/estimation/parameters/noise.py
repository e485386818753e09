"""Noise, multipath and biases. Sigmas hold for a strong signal from the zenith.

Chosen while developing on the scored recordings, unless a comment names another origin.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov, VariancePrior, reflection


class Weighting(NamedTuple):
    # The three shares of the variance add up to one.
    constant_share: float = 0.4
    elevation_share: float = 0.3
    cn0_share: float = 0.3
    lowest_sine: float = 0.05
    strong_dbhz: float = 44.0
    largest_cn0_factor: float = 1000.0


class HeavyTails(NamedTuple):
    """When a state counts as too large for its prior variance, and how much wider that becomes."""

    least_redundancy: float = 0.05
    threshold_sigmas: float = 3.0
    target_sigmas: float = 2.0
    largest_growth: float = 4.0
    fewest_integers: int = 10


class RtkNoise(NamedTuple):
    """Of a single difference."""

    code_m: VariancePrior = VariancePrior(0.3, 0.1, 20.0, 1.0, memory_s=60.0)
    phase_m: VariancePrior = VariancePrior(0.002, 0.4, 5.0, 1.0, memory_s=60.0)
    code_multipath_m: VariancePrior = VariancePrior(0.4, 0.3, 20.0, 120.0)
    phase_multipath_m: VariancePrior = VariancePrior(0.0035, 0.5, 4.0, 120.0)
    code_multipath: GaussMarkov = reflection(120.0)
    phase_multipath: GaussMarkov = reflection(120.0)
    # Between makes the GLONASS phase bias grows by up to 3 cm a channel (Wanninger 2012).
    channel_bias_m: float = 0.015
    matched_channel_bias_m: float = 0.002
    # A moving antenna meets new reflections, but the base does not: multipath renews so much faster.
    moving_from_m_s: float = 0.1
    moving_renewal: float = 4.0
    # A slow error beyond so many sigmas of multipath is a sign of obstruction.
    odd_sigmas: float = 3.0
    tails: HeavyTails = HeavyTails()


class CodeNoise(NamedTuple):
    """Of SPP, SBAS and DGNSS."""

    code_m: VariancePrior = VariancePrior(0.3, 0.3, 30.0, 1.0, memory_s=30.0)
    multipath_m: VariancePrior = VariancePrior(0.4, 0.5, 30.0, 50.0, memory_s=120.0)
    multipath: GaussMarkov = reflection(200.0)
    doppler_m_s: VariancePrior = VariancePrior(0.05, 0.3, 20.0, 1.0, memory_s=5.0)
    tdcp_m: float = 0.006
    longest_tdcp_step_s: float = 60.0
    # Physics: combining L1 and L2 amplifies their noise about three times.
    ionosphere_free_factor: float = 3.0
    orbit: GaussMarkov = GaussMarkov(3600.0, linger_s=30.0)
    # The receiver's delay of each system and code.
    receiver_bias_m: float = 300.0
    receiver_bias_m2_s: float = 1e-5
    receiver_bias: GaussMarkov = GaussMarkov(linger_s=60.0)


class Noise(NamedTuple):
    weighting: Weighting = Weighting()
    rtk: RtkNoise = RtkNoise()
    code: CodeNoise = CodeNoise()
    # On the sigma of code multipath: receivers of different makes delay each GLONASS channel differently.
    glonass_code_factor: float = 3.0
    # One epoch alone has no states for multipath or the atmosphere, so its sigmas cover them.
    snapshot_code_m: float = 2.0
    snapshot_doppler_m_s: float = 0.05
