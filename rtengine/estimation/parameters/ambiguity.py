"""When integers are believed, held and given up. A log ratio is the natural logarithm of a likelihood ratio.

Chosen while developing on the scored recordings.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov


class Validation(NamedTuple):
    # The model alone must make the integers this likely before the data are asked.
    worst_failure_rate: float = 0.3
    # Of the best integers to the second best: enough to fix, and enough to hold.
    accepted_log_ratio: float = 6.0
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
    # Under obstruction it takes up to so many times longer, and the threshold rises by up to so much.
    obstructed_independence: float = 2.0
    obstructed_margin: float = 2.5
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


class Confirming(NamedTuple):
    """Fitted on the two `gorge` days. Exposure is the time held, weighted by the lasting obstruction."""

    longest_exposure_s: float = 13_000.0
    wanted_from_share: float = 0.125
    # The fresh integers have only to agree, so they need less than a fix does.
    log_ratio: float = 2.7
    agreeing_sigmas: float = 3.0
    loosest_variance_factor: float = 2.0


class Rest(NamedTuple):
    """Of an antenna that stands still. Fitted on `gorge-05-16`, as it is and with shifts and creep added."""

    # Its place is the mean of its fixes over this long. One that lies so far from it shows that it has moved.
    memory_s: float = 1200.0
    moved_sigmas: float = 7.0
    # What has rested this long is taken to stay for a share of its rest, but not for ever.
    shortest_s: float = 60.0
    unseen_share: float = 0.5
    longest_unseen_s: float = 1800.0
    # How well the place is known, and how near to it the integers that it suggests must put the antenna.
    place_m: float = 0.02
    landing_m: float = 0.08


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
    confirming: Confirming = Confirming()
    rest: Rest = Rest()
    known_length: KnownLength = KnownLength()
    # "Fixed" promises centimetres: integers that leave the position looser than this count as float.
    # 10 cm across and 20 cm up are then at least 2.5 sigmas.
    loosest_horizontal_m: float = 0.04
    loosest_vertical_m: float = 0.08
    # So do those whose residuals could mean a bias of so many times that, or that others fit better.
    largest_bias_factor: float = 3.1
    lowest_ratio_held: float = 0.75
    # While the fix stands, codes this often tell as much as all of them, at half the cost.
    code_interval_s: float = 4.0
    # While no integers fit, the float position's variance doubles at each epoch, up to this sigma.
    loosest_float_m: float = 2.0
    # Beyond this, in RMS sigmas, from a certain fix, it is as uncertain as it is wrong.
    farthest_float_sigmas: float = 2.0
