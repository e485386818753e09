"""What cliffs, trees and buildings do to the signals.

Fitted on the two `gorge` days, `galway-moving` and the `hongkong` drive, unless a comment names another
origin. A signal's obstruction is the variance that they add, in units of a strong signal's from the zenith.
"""

from typing import NamedTuple

from rtengine.estimation.parameters.stochastic import GaussMarkov


class Fading(NamedTuple):
    """From C/N0 to a signal's obstruction."""

    # The fluctuation is a moving variance of C/N0, over this long but at least a few epochs.
    memory_s: float = 30.0
    fastest_pace: float = 0.2
    largest_swing_db: float = 6.0
    # Receivers round C/N0 to a dB, so this much is no sign of anything.
    steady_db2: float = 0.5
    variance_per_db2: float = 0.34
    # Scattered power fills the whole site: a signal takes this share of its fluctuation from all the others.
    site_share: float = 0.67
    # The open-sky C/N0 is the best seen at each elevation. It sinks unless it is seen again.
    forgotten_db_s: float = 0.0005
    steepest_db_per_10_deg: float = 3.0
    # The shortfall counts beyond this, since satellites differ in power, and by at most so much.
    usual_shortfall_db: float = 3.2
    deepest_shortfall_db: float = 25.0
    # A geostationary satellite's interference stands still, so its fluctuation cannot be seen.
    unseen_shortfall_db: float = 2.8
    # An edge shades all of a satellite's bands: a signal takes this share of its shortfall from their mean.
    satellite_share: float = 0.8
    # Brunner's SIGMA-delta has 1: the variance grows as the power falls.
    exponent: float = 1.27


class Lasting(NamedTuple):
    """RTK's errors that outlast minutes. Each variance is for one unit of lasting obstruction."""

    phase_m: float = 0.004
    code_m: float = 1.05
    # For a satellite in a medium orbit; longer for one that crosses the sky more slowly.
    process: GaussMarkov = GaussMarkov(1000.0, linger_s=30.0)
    most_slowness: float = 30.0
    # A signal with less needs no such states.
    least_obstruction: float = 0.05
    drift_cycles2_s: float = 3.2e-5
    # Satellites pass the same edges, so their drifts do not average out of the float position.
    position_drift_m2_s: float = 8.7e-4
    # The share of the obstruction that lasts starts here, and grows by up to a factor of e in this time.
    first_share: float = 0.006
    growth_s: float = 400.0
    # The most and the least by which a fix speeds that up, and the integers that it needs to have a say.
    fastest_growth: float = 4.0
    fastest_decay: float = 0.1
    fewest_integers: int = 6
    # At this obstruction a signal has half its say in how active the ionosphere is.
    half_say: float = 0.5
    # This share of an odd error's square counts as lasting variance.
    residual_share: float = 0.8
    residual_memory_s: float = 120.0
    most_from_residuals: float = 100.0


class Street(NamedTuple):
    """The code filter among reflections. Fitted on the three receivers of the `hongkong` drive."""

    # A reflected code is always late. One that is later than this loses weight, and one that stays so too.
    late_sigmas: float = 1.1
    stays_late_sigmas: float = 1.2
    # A reflected Doppler or phase errs either way, by up to twice the speed.
    odd_rate_sigmas: float = 0.9
    rounds: int = 2
    largest_growth: float = 2.5
    # A wall's detour goes with the cosine of the elevation. At this cosine, multipath is as the weights say.
    usual_cosine: float = 0.63
    detour_exponent: float = 1.6
    least_redundancy: float = 0.05
    # What moves among obstacles keeps to the ground, unless it has been seen to climb.
    climb_m_s: float = 0.15
    # Where most signals are weaker than this, all may be reflections. For each dB the height's sigma gains so
    # much. Fitted on cold starts every 45 s of the drive.
    direct_dbhz: float = 33.0
    height_m_per_db: float = 5.0
    # The filter carries such an error on for about this long.
    carried_s: float = 60.0
    # Obstruction shows only after some epochs. At the first it is taken to be so much, and fades from there.
    assumed_obstruction: float = 10.0
    unknown_epochs: float = 3.0


class Obstruction(NamedTuple):
    fading: Fading = Fading()
    lasting: Lasting = Lasting()
    street: Street = Street()
    # With less on the median signal, the view counts as open.
    negligible: float = 0.01
