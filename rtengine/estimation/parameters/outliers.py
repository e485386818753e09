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


class Sanity(NamedTuple):
    """Of a snapshot's scatter, in sigmas. Clean data give under 1, and a phone in a street up to 15."""

    suspect_sigma: float = 1.2  # from here the time tags are tested
    gross_sigma: float = 20.0  # from here they are searched for
    hopeless_sigma: float = 50.0  # from here there is no position, whatever the cause
    fitting_sigma: float = 6.0
    false_alarm_rate: float = 1e-6
    # Codes give a tag's error to a few milliseconds.
    whole_second_s: float = 0.015
    fewest_satellites: int = 6
    zones_every_epochs: int = 100
    most_warnings: int = 5


class Creep(NamedTuple):
    """Of a static antenna, against a kinematic solution. No static session of the recordings trips it."""

    interval_s: float = 1.9
    sigmas: float = 5.0
    floor_m: float = 0.005
    fixes_in_a_row: int = 3


class Outliers(NamedTuple):
    snooping: Snooping = Snooping()
    exclusion: Exclusion = Exclusion()
    sanity: Sanity = Sanity()
    creep: Creep = Creep()
    carrier_rounds: int = 3
    code_rounds: int = 2
    # A filter has diverged when it rejects most of its measurements for so many epochs in a row.
    diverged_code_epochs: int = 3
    diverged_static_phase_epochs: int = 1
