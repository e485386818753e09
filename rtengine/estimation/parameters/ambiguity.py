"""When integers are believed, held and given up. A log ratio is the natural logarithm of a likelihood ratio.

Chosen while developing on the scored recordings.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov


class Validation(NamedTuple):
    # The model alone must make the integers this likely before the data are asked.
    worst_failure_rate: float = 0.3
    # Of the best integers to the second best: enough to fix, and enough to hold.
    accepted_log_ratio: float = 7.0
    certain_log_ratio: float = 16.0
    lowest_ratio: float = 1.3
    # Of integers to floats that fall anywhere.
    log_ratio_against_chance: float = 5.0
    # The stated noise counts as this many ambiguities, against the squared norm that is seen.
    prior_weight: float = 8.0
    # The chi-square test leaves room for noise this many times the stated sigma.
    chi_square_noise_factor: float = 1.5
    chi_square_sigmas: float = 3.0


class PartialFixing(NamedTuple):
    fewest_integers: int = 4
    most_cuts: int = 6
    most_exclusions: int = 3
    non_integer_sigmas: float = 3.0


class Holding(NamedTuple):
    # The same integers seen again after this long count as new evidence: multipath has moved on.
    independent_after_s: float = 60.0
    revalidation_s: float = 5.0
    revalidation_epochs: int = 4
    # Other integers must be this much likelier to overturn the held ones.
    overturning_log_ratio: float = 10.0
    fewest_held: int = 4
    # With this many held, and this many times the rest, the rest is searched only at a revalidation.
    plenty_held: int = 16
    plenty_factor: int = 3
    # If more than this share of the held integers is out of line, the revalidation judges them as a whole.
    most_dropped_share: float = 0.25
    held_variance_cycles2: float = 1e-6
    settled_variance_cycles2: float = 2e-5
    # The share of the phases that slipped or were rejected: its moving average raises the threshold.
    threshold_per_disturbance: float = 15.0
    disturbance_pace: float = 0.1
    most_counted_disturbance: float = 0.3
    hopeless_disturbance: float = 0.6


class KnownLength(NamedTuple):
    """Of a moving base's baseline."""

    # A tape between two housings, whose phase centres are not where their middles are.
    sigma_m: float = 0.007
    # Far looser than a fix, so that the fixed length comes from the phases and can still contradict.
    guiding_sigma_m: float = 0.03
    contradicting_sigmas: float = 3.5
    # On the variance of the error's square, which has a long tail.
    tail_factor: float = 4.0
    most_contradictions: int = 5


class Ambiguity(NamedTuple):
    unknown_m: float = 30.0
    process: GaussMarkov = GaussMarkov(linger_s=30.0)
    validation: Validation = Validation()
    partial: PartialFixing = PartialFixing()
    holding: Holding = Holding()
    known_length: KnownLength = KnownLength()
    # "Fixed" promises centimetres: integers that leave the position looser than this count as float.
    loosest_horizontal_m: float = 0.03
    loosest_vertical_m: float = 0.065
    fewest_fixed_satellites: int = 5
    # While the fix stands, codes this often tell as much as all of them, at half the cost.
    code_interval_s: float = 4.0
    # The filter restarts when no integers have fitted for so many epochs; if in vain, it waits longer.
    patience_epochs: int = 20
    patience_growth: int = 3
    # A longer baseline would lose too much by starting again.
    restarts_up_to_m: float = 15_000.0
