"""The source of corrections: how old they may be, and when the base is not where it says.

Chosen while developing on the scored recordings, unless a comment names another origin.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov, VariancePrior


class AgeErrors(NamedTuple):
    """What has changed in a phase since the base measured it."""

    modelled_from_s: float = 0.1
    estimated_from_s: float = 3.0
    # A clock's rate, the orbit and the base's own position are all slightly wrong.
    range_drift_m_s: float = 0.0005
    ionosphere_drift_m_s: float = 0.0008
    ionosphere_drift: GaussMarkov = GaussMarkov(200.0, linger_s=2.0)
    factor: VariancePrior = VariancePrior(1.0, 0.5, 20.0, 60.0, memory_s=60.0, weight=4.0)


class Jumps(NamedTuple):
    """Of a base that moves before it says so."""

    least_shift_m: float = 0.05
    threshold_sigmas: float = 5.0
    phase_change_m: float = 0.005
    drift_m_s: float = 0.002  # what the ionosphere and the satellites' clocks add
    fewest_satellites: int = 6
    no_outage_s: float = 5.0


class RangeErrors(NamedTuple):
    """Of RTCM 2 range corrections. The scored recordings have none: these were tried in simulation only."""

    # Half a marine beacon's reach, for a station that has not said where it is.
    unknown_baseline_m: float = 150_000.0
    # The best class of UDRE is "1 m or less", and stations in it do far better.
    share_of_best_bound: float = 0.3
    rate_error_m_s: float = 0.01
    process: GaussMarkov = GaussMarkov(200.0, linger_s=5.0)
    fewest_differences: int = 3


class Moving(NamedTuple):
    velocity_sigma_m_s: float = 0.3
    # Physics: an error in the base's position turns the baseline by its ratio to the satellites' distance.
    turn_sigma_rad: float = 10.0 / 2e7


class Base(NamedTuple):
    oldest_code_s: float = 120.0
    oldest_phase_s: float = 60.0
    # Lower than the rover's, so that a satellite which the rover uses is not lost at a distant base.
    mask_deg: float = 3.0
    # How far the base's own code solution may lie from its stated position, beyond so many of its sigmas.
    doubtful_offset_m: float = 20.0
    impossible_offset_m: float = 100.0
    offset_sigmas: float = 3.0
    # No baseline counts as shorter. A virtual station carries the errors of interpolating across a network.
    shortest_baseline_m: float = 300.0
    virtual_baseline_m: float = 3000.0
    age: AgeErrors = AgeErrors()
    jumps: Jumps = Jumps()
    ranges: RangeErrors = RangeErrors()
    moving: Moving = Moving()
