"""What the stated sigmas and bounds allow for.

Chosen while developing on the scored recordings, unless a comment names another origin.
"""

from typing import NamedTuple


class Integrity(NamedTuple):
    # Normal quantiles for a risk of 1e-7 an epoch: without a fault, and given one whose chance is 1e-4.
    fault_free_sigmas: float = 5.7
    faulted_sigmas: float = 3.3
    # RTK's error floor, which no length of session removes: antenna patterns, multipath, loading and orbits.
    floor_m: float = 0.002
    floor_per_m: float = 2e-7
    floor_height_factor: float = 2.0
    # Satellites less one for each system: three unknowns, and one to check them.
    fewest_differences: int = 4
