"""When SBAS is used, and how its variances are read.

Chosen while developing on simulated messages and two real logs, unless a comment names another origin.
"""

from typing import NamedTuple


class Coverage(NamedTuple):
    """Unless SBAS was asked for, it must correct this many GPS satellites with a grid this tight."""

    fewest_satellites: int
    least_share: float
    loosest_vertical_m: float


class Sbas(NamedTuple):
    fewest_satellites: int = 4
    # Staying is easier than entering, so that the status does not flicker.
    to_enter: Coverage = Coverage(6, 2 / 3, 3.0)
    to_stay: Coverage = Coverage(5, 1 / 2, 4.0)
    review_s: float = 30.0
    worth_a_change: float = 1.5
    # Standard: DO-229, J.2.1, for precision approach.
    horizontal_sigmas: float = 6.0
    vertical_sigmas: float = 5.33
    # The broadcast sigmas bound the worst case. The filter wants the usual error, which is this share.
    usual_share: float = 0.4
    least_vertical_m: float = 0.3
    # Of a satellite's ionospheric variance, at least this much is its own and not shared.
    least_own_share: float = 0.25
    # Outside the grid the mean delay stands in, with this share of it as its sigma.
    uncovered_share: float = 0.5
    # The service knows nothing of this receiver's noise and multipath: their bound is this many sigmas.
    local_bound_sigmas: float = 2.0
