"""What counts as an outlier, and as a lost filter. Chosen while developing on the scored recordings."""

from typing import NamedTuple


class Snooping(NamedTuple):
    # Past the first a measurement loses weight; past the second it is in effect left out.
    doubtful_sigmas: float = 3.5
    faulty_sigmas: float = 5.0
    # Its variance is raised until it lies this far out.
    doubtful_left_sigmas: float = 1.5
    faulty_left_sigmas: float = 0.05
    # Two hypotheses whose chi-squares are closer than this cannot be told apart.
    inseparable_chi_square: float = 6.0
    # The search for several faults at once.
    joint_search_from_faults: int = 3
    most_joint_faults: int = 5
    beam_width: int = 8


class Exclusion(NamedTuple):
    """A snapshot's worst measurement goes if it passes both, the second in sigmas of the others' scatter."""

    threshold_sigmas: float = 5.0
    threshold_scatters: float = 2.0


class Outliers(NamedTuple):
    snooping: Snooping = Snooping()
    exclusion: Exclusion = Exclusion()
    carrier_rounds: int = 3
    code_rounds: int = 2
    # A filter has diverged when it rejects most of its measurements for so many epochs in a row.
    diverged_code_epochs: int = 3
    diverged_static_phase_epochs: int = 1
