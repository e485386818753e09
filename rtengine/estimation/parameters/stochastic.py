"""The two records with which every topic describes a source of error."""

import math
from typing import NamedTuple


class GaussMarkov(NamedTuple):
    """How the states of one source of error behave. With an infinite correlation time they are constants."""

    correlation_time_s: float = math.inf
    # A state is dropped when no measurement has needed it for this long.
    linger_s: float = 0.0
    # If its stated variance changes by this factor at once, the error has come or gone. Zero for never.
    abrupt_change: float = 0.0

    def faster(self, factor: float) -> "GaussMarkov":
        return GaussMarkov(self.correlation_time_s / factor, *self[1:])


CONSTANT = GaussMarkov()


def reflection(correlation_time_s: float) -> GaussMarkov:
    """Multipath appears and vanishes as abruptly as the signal fades."""
    return GaussMarkov(correlation_time_s, linger_s=5.0, abrupt_change=2.5)


class VariancePrior(NamedTuple):
    """What is assumed of a variance component until the data say otherwise."""

    sigma: float  # in the unit that the parameter's name gives
    lowest_factor: float  # the limits of the estimated sigma, as multiples of this one
    highest_factor: float
    correlation_time_s: float  # samples this far apart count as independent
    memory_s: float = 600.0
    weight: float = 10.0  # the prior counts as this many samples
    largest_square: float = 16.0  # one sample counts for at most this many times its expectation
    notable_change: float = 1.3  # the states' priors follow the variance once it has moved by this factor
