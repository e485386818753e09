"""What the stated sigmas and bounds allow for.

Chosen while developing on the scored recordings, unless a comment names another origin.
"""

from typing import NamedTuple


class Integrity(NamedTuple):
    # Normal quantiles for a risk of 1e-7 an epoch: without a fault, and given one whose chance is 1e-4.
    fault_free_sigmas: float = 5.7
    faulted_sigmas: float = 3.3
    # On the bias that the residuals could mean: the filter has not yet found all of an error that grows.
    bias_factor: float = 1.5
    # In a fix, more than so many sigmas of it mean an edge that C/N0 does not show. Fitted on the stress run.
    usual_bias_sigmas: float = 3.0
    unusual_bias_factor: float = 3.0
    # A residual shows only its redundancy's share of an error. It is taken to show at least this much.
    least_redundancy: float = 0.3
    # Obstruction raises a position's variance by up to this share. Fitted on `gorge` and `hongkong`.
    obstructed_inflation: float = 1.1
    # The ionosphere's drift since the base measured agrees across the sky too. Fitted on `laos` with gaps.
    doubling_age_s: float = 90.0
    # Under an open sky, phases smooth all but this share of the codes' multipath out of that bias.
    unsmoothed_share: float = 0.6
    # The code filter's position rests on the satellites of about this long.
    support_memory_s: float = 10.0
    # RTK's error floor, which no length of session removes: antenna patterns, multipath, loading and orbits.
    floor_m: float = 0.002
    floor_per_m: float = 1e-7
    floor_height_factor: float = 2.0
    antennas_height_m: float = 0.007
    # Satellites less one for each system: three unknowns, and one to check them.
    fewest_differences: int = 4
